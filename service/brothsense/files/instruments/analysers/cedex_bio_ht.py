"""Roche Cedex Bio HT: an archive without a header, with a row for each test."""

from brothsense.files.instruments.contract import Head, Header, Instrument, take
from brothsense.files.tables.headers import column_from
from brothsense.files.tables.table import Sheet

# Software up to version 5 writes the test before the sample.
_OLD = "record,analysis time,test,dilution,batch,sample id,type,unit,flag,value"
_NEW = "record,analysis time,sample id,batch,type,dilution,test,rerun dilution,unit,flag,value"


def _recognises(head: Head) -> bool:
    return "#ARC-FILE#" in map(str.upper, next(filter(any, head.rows), []))


def _header(head: Head) -> Header:
    title, *filled = filter(any, head.rows)
    results = [[cell.upper() for cell in row] for row in filled if len(row) > 8]
    version = "".join(title[8:9]).partition(".")[0]
    is_old = any(row[6] == "SAM" for row in results) or (
        version in ("3", "4", "5") and not any(row[4] == "SAM" for row in results)
    )
    labels = (_OLD if is_old else _NEW).split(",")
    labels += ["raw"] * (max(map(len, head.rows)) - len(labels))
    columns = [column_from(index, label) for index, label in enumerate(labels)]
    return Header(columns, head.rows.index(title) + 1)


def _interpret(sheet: Sheet) -> None:
    record, kind, sheet.flags, *_ = take(sheet, "record", "type", "flag", "raw")
    sheet.methods = take(sheet, "dilution", "rerun dilution")
    sheet.keep(sheet.data[record.index] != "0")  # the title of an archive that was appended
    is_sample = (cell.upper() in ("", "SAM") for cell in sheet.text(kind))
    sheet.skip([None if own else "is a control or a calibration" for own in is_sample])
    flags = sheet.data[sheet.flags.index]
    flags[flags == "v"] = ""  # it stands beside the results of diluted samples


INSTRUMENT = Instrument("Cedex Bio HT", _recognises, header=_header, interpret=_interpret)
