"""Roche Cedex HiRes: a row for each count, in cells/mL without saying so."""

from brothsense.files.instruments.contract import Instrument, imply_units, rename, take
from brothsense.files.tables.table import Sheet, line_list

_NAMES = {
    **dict.fromkeys(["Sample identifer", "Sample identifier"], "sample id"),
    **dict.fromkeys(["Reactor identifer", "Reactor identifier"], "vessel"),
    "Sample draw Time": "sampling time",
    "Date finished": "analysis time",
}
_UNITS = {
    **{f"{cells} Cell Conc.": "cells/mL" for cells in ("Viable", "Dead", "Total")},
    **{f"{cells} Cell Count": "cells" for cells in ("Viable", "Dead", "Total")},
    "Std Dev.": "cells/mL",
    "Viability": "%",
}


def _interpret(sheet: Sheet) -> None:
    rename(sheet, _NAMES)
    imply_units(sheet, _UNITS)
    take(sheet, "Cell type name")
    sheet.methods = take(sheet, "Data set name")
    for data_set in sheet.methods:
        names = [name.casefold() for name in sheet.text(data_set)]
        counts = list(zip(_samples(sheet), names, strict=True))
        redone = {sample for sample, name in counts if name not in ("original", "")}
        is_replaced = (sample in redone and name == "original" for sample, name in counts)
        sheet.skip(["was analysed again" if replaced else None for replaced in is_replaced])
    _note_shared_times(sheet)


def _samples(sheet: Sheet) -> list[tuple[str, ...]]:
    names = ("vessel", "sampling time", "sample id")
    return list(zip(*(sheet.text(sheet.find([name])) for name in names), strict=True))


def _note_shared_times(sheet: Sheet) -> None:
    """The form keeps the last draw time unless someone types another."""
    firsts: dict[tuple[str, str], str] = {}
    rows = zip(sheet.lines.tolist(), _samples(sheet), strict=True)
    if shared := [
        line
        for line, (vessel, time, id) in rows
        if time and firsts.setdefault((vessel, time), id) != id
    ]:
        sheet.notes.append(
            f"{line_list(shared)}: the draw time is that of another sample; if it is wrong, "
            "record the sample under its id, or set files.time_column to 'Date finished'"
        )


INSTRUMENT = Instrument(
    "Cedex HiRes",
    lambda head: any(head.has(name, "Viable Cell Conc.") for name in ("Cedex ID", *_NAMES)),
    interpret=_interpret,
)
