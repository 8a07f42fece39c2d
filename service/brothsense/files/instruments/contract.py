"""What an instrument's module provides: the steps that turn its export into a plain table.

Numbers, units, times and limits of size are left to the reader of plain tables.
"""

import csv
import io
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from brothsense.files.tables.headers import Column, column_from, folded
from brothsense.files.tables.table import Sheet

_TITLE_ROWS = 40
_WIDEST_HEADER = 500


@dataclass(frozen=True)
class Head:
    """A file's first rows."""

    rows: list[list[str]]

    @cached_property
    def names(self) -> list[set[str]]:
        """For each row near the top, its cells as `folded` names, with and without a unit."""
        rows = (row[:_WIDEST_HEADER] for row in self.rows[:_TITLE_ROWS])
        words = ([column_from(0, cell) for cell in row if not cell[:1].isdigit()] for row in rows)
        return [{folded(text) for c in row for text in (c.label, c.name)} for row in words]

    def row_with(self, *names: str) -> int | None:
        wanted = set(map(folded, names))
        return next((index for index, own in enumerate(self.names) if wanted <= own), None)

    def has(self, *names: str) -> bool:
        """Whether one row has all of these names."""
        return self.row_with(*names) is not None


class Header(NamedTuple):
    columns: list[Column]
    first_data_row: int


class Extract(NamedTuple):
    text: str
    lines_above: int  # in the file, so that messages give the file's own line numbers


@dataclass(frozen=True)
class Instrument:
    """Each step is optional, and they are taken in this order."""

    name: str
    recognises: Callable[[Head], bool]
    # For a report in sections: the text of the one table to read.
    extract: Callable[[Sheet, str], Extract] | None = None
    # For a header that the reader of plain tables cannot describe.
    header: Callable[[Head], Header] | None = None
    # Gives the filled table's columns their usual names and units, and leaves out rows.
    interpret: Callable[[Sheet], None] | None = None
    # An analyser exports all that it holds, and only a column named so has the sampling time.
    is_analyser: bool = True


def rename(sheet: Sheet, names: dict[str, str]) -> None:
    """A column answers to its new name, and still to its label."""
    known = {folded(old): new for old, new in names.items()}
    sheet.columns = [replace(c, name=known.get(folded(c.name), c.name)) for c in sheet.columns]


def take(sheet: Sheet, *names: str) -> list[Column]:
    """Takes out the columns whose meaning is dealt with, such as a time that is given twice."""
    taken = [column for name in names for column in sheet.columns if column.is_called(name)]
    sheet.columns = [column for column in sheet.columns if column not in taken]
    return taken


def imply_units(sheet: Sheet, units: dict[str, str]) -> None:
    """For columns that the instrument always writes in one unit, without saying so."""
    known = {folded(name): unit for name, unit in units.items()}
    sheet.columns = [replace(c, unit=c.unit or known.get(folded(c.name))) for c in sheet.columns]


def flag(sheet: Sheet, name: str, *, unless: Collection[str]) -> None:
    """Makes this column the analyser's remarks, which are noted beside its results."""
    for column in take(sheet, name):
        usual = [cell.casefold() in unless for cell in sheet.text(column)]
        sheet.flags, sheet.data[column.index][usual] = column, ""


def as_text(rows: Iterable[Iterable[str]], separator: str) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue()
