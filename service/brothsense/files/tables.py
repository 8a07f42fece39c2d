"""Reading a CSV file with a time column."""

import csv
import io
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np

from brothsense import times
from brothsense.arrays import Floats, Ints
from brothsense.documents import read_text
from brothsense.engine.lab import finite
from brothsense.errors import InputError
from brothsense.units import MS_PER_HOUR

ELAPSED = "time_h"
_MISSING = {"", "na", "nan"}


@dataclass(frozen=True)
class TextTable:
    path: Path
    lines: list[int]
    columns: dict[str, list[str]]

    @property
    def time_column(self) -> str:
        """`time_h`, or else the first column, which then holds time stamps."""
        return ELAPSED if ELAPSED in self.columns else next(iter(self.columns))

    def cell_error(self, row: int, column: str, cause: str) -> InputError:
        return InputError(f"line {self.lines[row]}, column {column!r}: {cause}", str(self.path))

    def numbers(self, column: str) -> Floats:
        """NaN for an empty cell."""
        numbers = np.full(len(self.lines), np.nan)
        for row, cell in enumerate(self.columns[column]):
            try:
                numbers[row] = np.nan if is_missing(cell) else finite(float(cell))
            except ValueError:
                raise self.cell_error(row, column, f"{cell!r} is not a finite number") from None
        return numbers

    def instants(self, zone: tzinfo) -> Ints:
        """Milliseconds: from the run's start for `time_h`, since 1970 for time stamps."""
        column = self.time_column
        if column == ELAPSED:
            hours = self.numbers(column)
            for row in np.flatnonzero(~(np.abs(hours) < 1e6)).tolist():
                raise self.cell_error(row, column, "needs the hours since the run's start")
            return np.round(hours * MS_PER_HOUR).astype(np.int64)
        instants = np.empty(len(self.lines), dtype=np.int64)
        for row, cell in enumerate(self.columns[column]):
            try:
                instants[row] = times.parse(cell, zone, column)
            except InputError as error:
                raise self.cell_error(
                    row, column, f"{error.cause}, and there is no {ELAPSED!r} column"
                ) from None
        return instants


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def read_table(path: Path) -> TextTable:
    reader = csv.reader(io.StringIO(read_text(path)))
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}", str(path)) from None
    rows = {line: row for line, row in numbered if any(row)}
    if not rows:
        raise InputError("is empty", str(path))
    header = rows.pop(next(iter(rows)))
    for name in header:
        if name and header.count(name) > 1:
            raise InputError(f"has two columns named {name!r}", str(path))
    for line, row in rows.items():
        if len(row) != len(header):
            raise InputError(
                f"line {line} has {len(row)} cells, but the header has {len(header)}", str(path)
            )
    columns = {name: [row[i] for row in rows.values()] for i, name in enumerate(header)}
    return TextTable(path, list(rows), columns)
