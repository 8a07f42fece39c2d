"""Beckman Vi-CELL XR: a workbook with each label over two rows, or one sample as `key : value`."""

import re
from dataclasses import replace
from itertools import pairwise, zip_longest

from brothsense.errors import InputError
from brothsense.files.instruments.contract import (
    Extract,
    Head,
    Header,
    Instrument,
    as_text,
    rename,
    take,
)
from brothsense.files.tables.cells import is_value
from brothsense.files.tables.headers import Column, column_from, folded
from brothsense.files.tables.table import Sheet

_NAME = "Vi-CELL XR"
_DENSITY = re.compile(r"(?:total(?=viable))?(viable|total)cells/ml\(x10\^6\)")
_TIMES = ("Sample date/time", "Sample date", "RunDate")
_PAIR = re.compile(r"^(.{1,80}?)[ \t]:(.*)$", re.MULTILINE)


def _is_table(head: Head) -> bool:
    row = head.row_with("Sample ID")
    return row is not None and any(_DENSITY.fullmatch(folded(own)) for own in _labels(head, row))


def _labels(head: Head, row: int) -> list[str]:
    pairs = zip_longest(*head.rows[row : row + 2], fillvalue="")
    return [" ".join(pair).strip() for pair in pairs]


def _header(head: Head) -> Header:
    row = head.row_with("Sample ID") or 0
    columns = [column_from(index, label) for index, label in enumerate(_labels(head, row))]
    below = [cell for own in head.rows[row + 2 : row + 3] for cell in own if cell]
    are_numbers = all(map(str.isdigit, below)) and all(int(a) < int(b) for a, b in pairwise(below))
    return Header(columns, row + 2 + are_numbers)  # some have a hidden row of column numbers


def _is_report(head: Head) -> bool:
    lines = [" ".join(row) for row in head.rows]
    keys = (key for key, _ in _PAIR.findall("\n".join(lines)))
    return any(line.startswith(_NAME) for line in lines) and any(
        _DENSITY.fullmatch(folded(key)) for key in keys
    )


def _extract(sheet: Sheet, text: str) -> Extract:
    pairs = [(key.strip(), value.strip()) for key, value in _PAIR.findall(text)]
    if sum(folded(key) == "sampleid" for key, _ in pairs) > 1:
        raise InputError(
            "holds the reports of several samples; save each in its own file", sheet.name
        )
    kept = [(key, value) for key, value in pairs if is_value(value) or folded(key) == "sampleid"]
    return Extract(as_text(zip(*kept, strict=True), sheet.format.separator or "\t"), 0)


def _interpret(sheet: Sheet) -> None:
    take(sheet, "Cell type", "Elapsed time")
    sheet.columns = [_described(column) for column in sheet.columns]
    if not sheet.format.time_column:  # "Sample date" is when the instrument took it in
        rename(sheet, dict.fromkeys(_TIMES, "analysis time"))
        sheet.columns = [
            replace(c, label=f"{c.label} (of analysis)") if c.name == "analysis time" else c
            for c in sheet.columns
        ]


def _described(column: Column) -> Column:
    """The plain name goes to the density, and not to the number of cells in the images."""
    if density := _DENSITY.fullmatch(folded(column.label)):
        return replace(column, name=f"{density[1].title()} cells", unit="1e6 cells/mL")
    if folded(column.label) in ("viablecells", "totalcells"):
        counted = f"{column.label} counted"
        return replace(column, label=counted, name=counted, unit="cells")
    return column


INSTRUMENT = Instrument(_NAME, _is_table, header=_header, interpret=_interpret)
REPORT = Instrument(_NAME, _is_report, extract=_extract, interpret=_interpret)
