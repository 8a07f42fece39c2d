"""Any table that people bring, as named columns of text and numbers."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from brothsense.arrays import Bools, Floats, Ints
from brothsense.engine.lab import LARGEST_VALUE
from brothsense.errors import InputError, unknown
from brothsense.files.settings import FileFormat
from brothsense.files.tables import cells
from brothsense.files.tables.headers import Column, folded

_AMOUNT = re.compile(r"[<>]? ?[\d.,]+ (?:\S+/|[mµμ]M$|%$)")
Cells = NDArray[Any]  # of text; in a large file, of floats wherever pandas could read them


@dataclass
class Sheet:
    name: str
    format: FileFormat
    columns: list[Column] = field(default_factory=list)
    data: list[Cells] = field(default_factory=list)
    lines: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    separator: str | None = None  # None in a workbook
    decimal_marks: set[str] = field(default_factory=set)  # as its first rows use them
    wanted: Collection[str] = ()  # the names of the columns that it is read for
    lines_above: int = 0  # of the file, where the table is one of its sections
    instrument: str | None = None  # that wrote the file
    analyser: str | None = None  # the same, if it measures samples
    flags: Column | None = None  # an analyser's remarks on each result
    methods: list[Column] = field(default_factory=list)  # how an analyser ran each test
    skipped: dict[int, str] = field(default_factory=dict)  # reasons by line
    tables: dict[int, str] = field(default_factory=dict)  # if stacked: titles by first line
    titles: list[str] = field(default_factory=list)  # and remarks among the rows
    has_axis: bool = False  # whether its header has the wavelengths of spectra
    notes: list[str] = field(default_factory=list)

    def error(self, row: int, column: Column, cause: str) -> InputError:
        return InputError(f"line {self.lines[row]}, column {column.label!r}: {cause}", self.name)

    def refuse(self, rows: Bools, column: Column, cause: str) -> None:
        """Raise for the first of `rows`, if there is one. `{}` in `cause` stands for its cell."""
        if rows.any():
            row = int(rows.argmax())
            cell = repr(str(self.data[column.index][row]).strip()[:60])
            raise self.error(row, column, cause.replace("{}", cell))

    def find(self, names: Iterable[str]) -> Column | None:
        """The column with the first of these names that any has."""
        return next((c for name in names for c in self.columns if c.is_called(name)), None)

    def labels(self, names: Iterable[str]) -> Column | None:
        """As `find`, for a column of text: "Sample [mL]" holds no sample ids."""
        return self.find(name for name in names if (c := self.find([name])) and not c.unit)

    def table_of_rows(self) -> list[int]:
        """Which of the stacked `tables` each row is in."""
        return [int(place) for place in np.searchsorted([*self.tables][1:], self.lines, "right")]

    def keep(self, rows: Bools) -> None:
        self.data, self.lines = [data[rows] for data in self.data], self.lines[rows]

    def skip(self, reasons: Sequence[str | None]) -> None:
        """Leaves out each row that has a reason."""
        lines = zip(self.lines.tolist(), reasons, strict=True)
        self.skipped |= {line: reason for line, reason in lines if reason}
        self.keep(np.array([not reason for reason in reasons], dtype=bool))

    def require(self, name: str, setting: str) -> Column:
        if column := self.find([name]):
            return column
        labels = [column.label for column in self.columns if column.label]
        raise InputError(f"{setting}: {unknown('column', name, labels)}", self.name)

    def text(self, column: Column | None, rows: Ints | slice = slice(None)) -> list[str]:
        if column is None:
            return [""] * len(self.lines[rows])
        return ["" if c != c else str(c).strip() for c in self.data[column.index][rows].tolist()]

    def distinct(self, column: Column, most: int = 50) -> list[str]:
        """The texts in a column, without the empty one. Empty if there are more than `most`."""
        found = self.data[column.index]
        if len(pd.unique(found[: 20 * most])) > most or len(found := pd.unique(found)) > most:
            return []
        return [text for cell in found.tolist() if cell == cell and (text := str(cell).strip())]

    def holds_numbers(self, column: Column) -> bool:
        found = self.data[column.index]
        if found.dtype.kind == "f":
            return True
        return any(cells.is_value(c) or _AMOUNT.match(c) for c in self.text(column, slice(200)))

    def is_missing(self, column: Column, rows: Ints | slice = slice(None)) -> Bools:
        return np.array([cells.is_missing(cell) for cell in self.text(column, rows)], dtype=bool)

    def is_empty(self, column: Column) -> bool:
        found = self.data[column.index]
        parts = (found[:100], found[100:])  # as the first few rows mostly tell
        return not any(cell != "" for part in parts for cell in part[~pd.isna(part)])

    def numbers(self, column: Column, rows: Ints | slice = slice(None)) -> Floats:
        """NaN where a value is missing."""
        found = self.data[column.index][rows]
        if found.dtype.kind != "f":
            is_text = np.array([not isinstance(cell, float) for cell in found.tolist()], dtype=bool)
            found = np.where(is_text, np.nan, found).astype(float)
            found[is_text] = self._parsed(column, np.arange(len(self.lines))[rows][is_text])
        if (too_large := (found > LARGEST_VALUE) | (found < -LARGEST_VALUE)).any():
            row = np.arange(len(self.lines))[rows][too_large.argmax()]
            raise self.error(row, column, "is not a finite number")
        return found

    def _parsed(self, column: Column, rows: Ints) -> Floats:
        codes, spellings = pd.factorize(np.array(self.text(column, rows), dtype=object))
        known = {cells.MARKS[self.format.decimal]} if self.format.decimal else self.decimal_marks
        if known == {"."} and cells.are_plain(spellings):  # no spelling to weigh
            return np.asarray(np.array(spellings, dtype=float)[codes])
        parse, numbers = self.number_parser(spellings), np.full(len(spellings), np.nan)
        for code, cell in enumerate(spellings):
            try:
                if cell.startswith(("<", ">")) and cells.is_value(cell):
                    self.notes.append(f"left out limits such as '<0.02' in {column.label!r}")
                elif not cells.is_missing(cell):
                    numbers[code] = parse(cell.removesuffix(column.unit or "").rstrip() or cell)
            except ValueError as error:
                raise self.error(rows[(codes == code).argmax()], column, str(error)) from None
        return numbers[codes]

    def number_parser(self, neighbours: Collection[str]) -> Callable[[str], float]:
        """Reads "1.234" as the settings say, or else its `neighbours`, or else the whole file."""
        if self.format.decimal:
            decimals = {cells.MARKS[self.format.decimal]}
            grouping = {".", ","} - decimals
        else:
            grouping = cells.grouping_marks_in(neighbours)
            decimals = cells.marks_in(neighbours) or (self.decimal_marks - grouping)
        return partial(cells.parse_number, decimals=decimals, grouping=grouping)


def called(columns: Iterable[Column], name: str, rivals: Collection[str]) -> list[Column]:
    """In any letter case, unless that alone tells `name` from one of its `rivals`."""
    if any(rival != name and folded(rival) == folded(name) for rival in rivals):
        return [column for column in columns if name in (column.name, column.label, *column.parts)]
    return [column for column in columns if column.is_called(name)]


def line_list(lines: Collection[int]) -> str:
    """Such as "line 4" or "lines 4, 7, 9 and 12 more"."""
    listed = ", ".join(str(line) for line, _ in zip(lines, range(5), strict=False))
    more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {listed}{more}"
