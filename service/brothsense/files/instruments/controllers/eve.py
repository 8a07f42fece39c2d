"""Infors eve: times in UTC, local and elapsed side by side, and each unit after a comma."""

from dataclasses import replace

from brothsense.files.instruments.contract import Instrument, take
from brothsense.files.tables.cells import is_missing
from brothsense.files.tables.headers import Column
from brothsense.files.tables.table import Sheet

_UTC, _LOCAL = "Date Time UTC", "Date Local Time"


def _interpret(sheet: Sheet) -> None:
    sheet.columns = [_described(column) for column in sheet.columns]
    if not sheet.format.time_column:
        take(sheet, _LOCAL, "Batch Time", "Batch Time (since inoc.)")


def _described(column: Column) -> Column:
    if column.is_called(_UTC):
        return replace(column, name="timestamp", unit="UTC")
    name, comma, unit = (column.label + " " * column.label.endswith(",")).rpartition(", ")
    return replace(column, name=name, unit=None if is_missing(unit) else unit) if comma else column


INSTRUMENT = Instrument(
    "Infors eve",
    lambda head: head.has(_UTC, _LOCAL) or head.has(_UTC, "Batch Time, sec"),
    interpret=_interpret,
    is_analyser=False,
)
