"""Thermo Chromeleon: a summary whose header stacks quantity, unit, channel and compound."""

import re
from dataclasses import replace
from itertools import takewhile, zip_longest

from brothsense.errors import InputError
from brothsense.files.instruments.chromatographs.peaks import (
    interpret_summary,
    names_by_detector,
    skip_statistics,
)
from brothsense.files.instruments.contract import Head, Header, Instrument, rename, take
from brothsense.files.tables.cells import is_missing, is_value
from brothsense.files.tables.headers import Column, column_from, folded
from brothsense.files.tables.table import Sheet

_NAME = "Chromeleon"
_IDS = ("Injection Name", "Sample Name", "Name")
_NAMES = {
    "Injection Name": "sample id",
    "Injection Type": "type",
    **dict.fromkeys(["Inject Time", "Injection Date/Time", "Inj. Date/Time"], "injection time"),
}
_QUANTITIES = ("Amount", "Area", "Height", "Ret.Time", "Rel.Area")
_AMOUNTS = ("amount", "concentration")
_UNIT = re.compile(r".*[/*%].*|ppm|ppb|min|[mµμu]?M")


def _stack(head: Head) -> range:
    """The rows of the header, from that of the quantities down."""
    tops = [row for name in _QUANTITIES if (row := head.row_with(name)) is not None]
    if not tops or not any(map(head.has, _IDS)):
        return range(0)

    def is_label(row: list[str]) -> bool:
        """The first injection has a name, even if none of its peaks was found."""
        own = [cell for cell in row[: _first_peak(head.rows[top])] if cell]
        is_unnamed = not own or any(folded(cell) in map(folded, _IDS) for cell in own)
        return any(row) and is_unnamed and not any(map(is_value, row))

    top = min(tops)
    return range(top, top + 1 + len(list(takewhile(is_label, head.rows[top + 1 : top + 4]))))


def _first_peak(row: list[str]) -> int:
    known = set(map(folded, _QUANTITIES))
    return next((i for i, cell in enumerate(row) if folded(column_from(0, cell).name) in known), 0)


def _is_stacked(head: Head) -> bool:
    rows = _stack(head)
    return any(not _is_units(head.rows[row]) for row in rows[1:]) and (
        len(rows) > 2 or head.has("Injection Name")
    )


def _is_units(row: list[str]) -> bool:
    cells = [cell.strip("[]()") for cell in row if not is_missing(cell)]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in cells) >= len(cells)


def _header(head: Head) -> Header:
    rows = _stack(head)
    top, *below = (head.rows[row] for row in rows)
    first_peak = _first_peak(top)
    units = next(
        (row for row in below if _is_units(row[first_peak:])), below[0] * (len(below) == 3)
    )
    names = [row for row in below if row is not units and row != units]
    columns, quantity = [], ""
    for index, (own, unit, *parts) in enumerate(zip_longest(top, units, *names, fillvalue="")):
        if index < first_peak or not any(parts):
            label = own or next(filter(None, (*parts, unit)), "")
            columns.append(column_from(index, label, unit if own else ""))
            continue
        quantity = own or quantity  # a merged cell has its text in its first column
        described = column_from(index, quantity, unit)
        label = " ".join(filter(None, (described.name, *parts)))
        is_amount = folded(described.name) in _AMOUNTS
        columns.append(Column(index, label, parts[-1] if is_amount else label, described.unit))
    return Header(columns, rows.stop)


def _interpret_stacked(sheet: Sheet) -> None:
    rename(sheet, {**_NAMES, "Name": "sample name"})
    take(sheet, "Dilution", "Dilution Factor", "Dil.Factor", "Weight")  # the amounts include them
    skip_statistics(sheet)
    amounts = [c for c in sheet.columns if c.label.casefold().startswith(_AMOUNTS)]
    if not amounts:
        raise InputError("has peak areas and no amounts; export the amounts", sheet.name)
    filled = [column for column in amounts if not sheet.is_missing(column).all()]
    peaks = [(c.name, c.label.removesuffix(c.name).partition(" ")[2].strip()) for c in filled]
    names = dict(zip(filled, names_by_detector(sheet, peaks), strict=True))
    found = {column.name for column in filled}
    sheet.columns = [
        replace(column, name=names.get(column, column.name))
        for column in sheet.columns
        if column in filled or column not in amounts or column.name not in found
    ]


def _interpret_flat(sheet: Sheet) -> None:
    rename(sheet, _NAMES)
    interpret_summary(sheet, ["Peak Name", "Component", "Name"], ["Amount"], ["Channel"])


STACKED = Instrument(
    _NAME, _is_stacked, header=_header, interpret=_interpret_stacked, is_analyser=False
)
FLAT = Instrument(
    _NAME, lambda head: head.has("Injection Name"), interpret=_interpret_flat, is_analyser=False
)
