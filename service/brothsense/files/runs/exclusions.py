"""The spans in which signals are invalid, from a table and as one."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from brothsense.errors import InputError
from brothsense.files.tables.clocks import Clock, read_times
from brothsense.files.tables.exports import to_spreadsheet_csv
from brothsense.files.tables.headers import Column
from brothsense.files.tables.table import Sheet, line_list
from brothsense.models.model import Model
from brothsense.signals.exclusions import Exclusion, check_signal

_HEADINGS = ("signal", "start_h", "end_h", "reason")
EXCLUSION_COLUMNS = (*_HEADINGS, "start", "end")
_WHAT = "a file of exclusions"


def read_exclusions(
    sheet: Sheet, model: Model, zone: tzinfo, started_at: int | None
) -> list[Exclusion]:
    signal = sheet.require("signal", _WHAT)
    (start_column, starts), (end_column, ends) = (
        _times(sheet, name, zone, started_at) for name in ("start", "end")
    )
    reasons = sheet.text(sheet.find(["reason"]))
    exclusions = []
    for row, (name, start, end) in enumerate(zip(sheet.text(signal), starts, ends, strict=True)):
        try:
            check_signal(model, name)
        except InputError as error:
            raise sheet.error(row, signal, error.cause) from None
        if start is None:
            raise sheet.error(row, start_column, "needs a time")
        if end is not None and end < start:
            raise sheet.error(row, end_column, "is before the start")
        exclusions.append(Exclusion(name, start, end, reasons[row]))
    if bare := [line for line, reason in zip(sheet.lines, reasons, strict=True) if not reason]:
        sheet.notes.append(f"{line_list(bare)}: no `reason` is given")
    return exclusions


def _times(
    sheet: Sheet, name: str, zone: tzinfo, started_at: int | None
) -> tuple[Column, list[int | None]]:
    """Each row may count hours or give a time. If it does both, the hours win.

    The column is needed even if it is empty: a misspelt `end_h` would leave every span open.
    """
    hours, stamps = sheet.find([f"{name}_h"]), sheet.find([name])
    if stamps is None:
        hours = sheet.require(f"{name}_h", _WHAT)
    columns = [c for c in (hours and replace(hours, unit=hours.unit or "h"), stamps) if c]
    found: list[int | None] = [None] * len(sheet.lines)
    for column in columns:
        is_error = np.array([cell.startswith("#") for cell in sheet.text(column)], dtype=bool)
        sheet.refuse(is_error, column, "{} is not a time")  # nor an open end
        needed = ~sheet.is_missing(column) & np.array([time is None for time in found], dtype=bool)
        times = read_times(sheet, Clock(column), zone, needed, is_log=False)
        in_run = times.in_run(started_at, sheet)
        for row in np.flatnonzero(needed):
            found[row] = int(in_run[row])
    return columns[0], found


def exclusions_csv(exclusions: Iterable[Exclusion]) -> str:
    rows = [(e.signal, e.start_h, e.end_h, e.reason) for e in exclusions]
    return to_spreadsheet_csv(_HEADINGS, rows)
