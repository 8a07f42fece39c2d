"""A table with a column for each spectrum, turned into one with a row for each."""

import csv
import io
import re
from collections.abc import Iterable
from itertools import zip_longest

import numpy as np

from brothsense.errors import InputError
from brothsense.files.instruments.contract import as_text
from brothsense.files.settings import FileFormat
from brothsense.files.tables import cells, headers, roles
from brothsense.files.tables.sources import ONLINE_LIMITS, decode
from brothsense.files.tables.workbooks import Rows, is_workbook, read_sheets
from brothsense.signals.spectra import FEWEST_POINTS, MOST_POINTS, is_axis

LOWEST_POSITION = 100  # few spectra reach below it, in nm or 1/cm, but counts and hours do
_HIGHEST_POSITION = 60_000
_AXIS_LABEL = re.compile(
    r"\W*(?:wave ?(?:length|number)|wellen(?:l|zahl)|raman ?shift|lambda|λ|nm\b|cm\W*1|1/cm)",
    re.IGNORECASE,
)
_ELAPSED = re.compile(r"(?:t ?= ?)?([\d.,]+) ?(h|min|s|d)")


def names_an_axis(label: str) -> bool:
    return bool(_AXIS_LABEL.match(label))


def turned(content: bytes, name: str, format: FileFormat) -> tuple[str, str] | None:
    """The text of the turned table and its separator, or None if its rows are the spectra."""
    rows, separator = _rows(content, name, format)
    rows = [row for row in rows[(format.header_line or 1) - 1 :] if sum(map(bool, row)) > 1]
    margin = min((next(i for i, cell in enumerate(row) if cell) for row in rows), default=0)
    rows = [row[margin:] for row in rows]
    start = next((i for i, row in enumerate(rows) if cells.is_value(row[0])), 0)
    above, points = rows[:start], rows[start:]
    axis = _axis(row[0] for row in points)
    if not above or axis is None or max(axis) > _HIGHEST_POSITION:
        return None
    if not _has_columns_of_spectra(above, axis, name):
        return None
    if len(points) > MOST_POINTS:
        raise InputError(f"has more than {MOST_POINTS:,} points in a spectrum", name)
    ONLINE_LIMITS.check_shape(len(rows), len(rows) * max(map(len, rows)), name)
    labelled = [_labelled(row, format) for row in above if not _is_unit_row(row, above)]
    header, *spectra = zip_longest(*labelled, *points, fillvalue="")
    if any(own[len(labelled) :] == header[len(labelled) :] for own in spectra):
        raise InputError("has its wavelengths in several columns; keep only the first", name)
    return as_text([header, *spectra], separator), separator


def _rows(content: bytes, name: str, format: FileFormat) -> tuple[Rows, str]:
    if is_workbook(content):
        sheets = list(read_sheets(content, name, format.sheet, ONLINE_LIMITS, []).values())
        return sheets[0] if len(sheets) == 1 else [], "\t"
    text = decode(content, name, format.encoding, [])
    if declared := re.match(r'"?sep=([^\r\n"]).*', text, re.IGNORECASE):
        text = text[declared.end() :]
    separator = declared[1] if declared else format.separator or headers.find_separator(text, [])
    ONLINE_LIMITS.check_shape(text.count("\n"), text.count(separator), name)
    try:
        rows = headers.split_rows(io.StringIO(text, newline=None), separator)
        return [[cell.strip() for cell in row] for row in rows], separator
    except csv.Error:
        return [], separator


def _axis(written: Iterable[str]) -> list[float] | None:
    """What "1,030" means is not known yet, so either reading will do."""
    texts = list(written)
    for decimal, grouping in (".,", ",."):
        try:
            axis = [cells.parse_number(cell, {decimal}, {grouping}) for cell in texts]
        except ValueError:
            continue
        if is_axis(np.array(axis)):
            return axis
    return None


def _has_columns_of_spectra(above: Rows, axis: list[float], name: str) -> bool:
    """Hours or sample numbers rise just as wavelengths do, so labels and sizes must decide."""
    is_named, lowest = any(names_an_axis(row[0]) for row in above), min(axis)
    positions = headers.axis_in(above[-1])
    across = _axis(positions.values()) if len(positions) >= FEWEST_POINTS else None
    is_plain = all(cells.is_value(above[-1][index]) for index in positions)
    if not is_named and _is_role(above[-1][0]):
        # Under "time" or "sample" are the rows' own, unless the header counts from 0 or 1.
        is_count = across is None or not is_plain or (min(across) <= 1 and len(across) < len(axis))
        if lowest < LOWEST_POSITION or not is_count:
            return False
    if across is None or min(across) < LOWEST_POSITION:
        return is_named or lowest >= LOWEST_POSITION
    if not is_named or lowest < LOWEST_POSITION:
        return False
    if is_plain:
        raise InputError(
            "could have its wavelengths in the first row or in the first column; write "
            "'sample id' or 'time [h]' above the first column if its rows are the spectra, or "
            "put a unit after each time in the first row",
            name,
        )
    return True


def _is_role(label: str) -> bool:
    return any(map(headers.column_from(0, label).is_called, roles.ALL_NAMES))


def _is_unit_row(row: list[str], above: Rows) -> bool:
    return len(above) > 1 and len(row) > 2 and len(set(row[1:])) == 1 and not cells.is_value(row[1])


def _labelled(row: list[str], format: FileFormat) -> list[str]:
    """The cell above the wavelengths names them, and not the ids or times beside it."""
    label, *own = row
    if label and not names_an_axis(label) and (_is_role(label) or all(map(cells.is_value, own))):
        return row
    filled = [cell for cell in own if cell]
    if all(map(cells.DATE.match, filled)):
        return ["timestamp", *own]
    counts = [_ELAPSED.fullmatch(cell) for cell in filled]
    if all(counts) and len(units := {count[2] for count in counts if count}) == 1:
        return [f"time [{units.pop()}]", *(_ELAPSED.sub(r"\1", cell) for cell in own)]
    return ["time" if format.time_unit and all(map(cells.is_value, filled)) else "sample id", *own]
