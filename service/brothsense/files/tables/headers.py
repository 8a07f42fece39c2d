"""Finding a table's separator, its header and its units among a file's first lines."""

import csv
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from brothsense import units
from brothsense.files.tables.cells import is_missing, is_value, parse_number, split_result
from brothsense.signals.spectra import is_axis

if TYPE_CHECKING:
    from _csv import Reader

HEAD_ROWS = 200
_SEPARATORS = "\t;,|"  # on a tie the earlier wins, as commas also stand in numbers
_MOST_UNIT_ROWS = 3
_FACTOR = re.compile(r"10?[eE][-+]?\d+|1(?:[,' ]?000)+")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_WITH_UNIT = re.compile(
    r"(.*?\S)[\s_,/]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))"
    r"|(.*?\S)(?:,\s*|\s+in\s+|\s+/\s+|\s+)([^\s/]+/[^\s/]+(?<!/time)|%|mM)",
    re.IGNORECASE,
)
_POSITION = re.compile(
    r"(\D*)(\d+(?:[.,' ]\d{3})?(?:[.,]\d+)?(?:[eE][-+]?\d+)?)(\D*(?:-1\D?)?)", re.ASCII
)


@dataclass(frozen=True)
class Column:
    index: int
    label: str  # as written
    name: str  # without the unit
    unit: str | None = None
    unit_is_assumed: bool = False
    needs_mapping: bool = False  # if its label could be mistaken for an analyte of that name

    def is_called(self, name: str) -> bool:
        return folded(name) in (folded(self.label), folded(self.name))


@lru_cache(maxsize=65536)
def folded(name: str) -> str:
    """Without regard to case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", name).casefold().replace("\u00b5", "\u03bc")


def column_from(index: int, label: str, unit: str = "") -> Column:
    label = " ".join(label.split())
    name, written = label, unit[1:-1] if unit[:1] + unit[-1:] in ("[]", "()") else unit
    if len(label) < 200 and (match := _WITH_UNIT.fullmatch(label)):
        name = match[1] or match[4]
        written = written or match[2] or match[3] or match[5] or ""
    return Column(index, label, name, None if is_missing(written.strip()) else written.strip())


def split_rows(lines: Iterable[str], separator: str) -> "Reader":
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def head_rows(text: str, separator: str, count: int = HEAD_ROWS) -> list[list[str]]:
    lines = (line[0] for line in _LINE.finditer(text))  # without copying a large text
    rows = islice(split_rows(lines, separator), count)
    return [[cell.strip() for cell in row] for row in rows]


def find_separator(text: str, known: Collection[str]) -> str:
    """The one that brings out the most `known` names, and then the most rows of data."""

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = [row for row in head_rows(text[:100_000], separator) if len(row) > 1]
        except csv.Error:
            rows = []
        names = find_header(rows, known)[1] if rows else 0
        return names, sum(any(map(is_value, row)) for row in rows)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    return best if any(merits[best]) or not all(merit(" ")) else " "


def find_header(rows: list[list[str]], known: Collection[str]) -> tuple[int, int]:
    """The row that looks most like a header, and how many of the `known` names it has."""
    names = set(map(folded, known))

    def count_known(row: list[str]) -> int:
        columns = (column_from(0, cell) for cell in row if cell and not is_value(cell))
        return len(names & {folded(text) for c in columns for text in (c.name, c.label)})

    def merit(row: list[str]) -> tuple[int, ...]:
        filled, count = [cell for cell in row if cell], count_known(row)
        words = sum(not is_value(cell) for cell in filled)
        return bool(filled), len(filled) > 1, count > 0, words == len(filled), count, words

    best = max(range(len(rows)), key=lambda index: merit(rows[index]))
    return best, count_known(rows[best])


def axis_in(row: list[str]) -> dict[int, str]:
    """By column, the wavelengths in a header: "950", "950,5 nm" or "X950", all spelled alike."""
    by_spelling: dict[tuple[str, str], dict[int, str]] = {}
    for index, cell in enumerate(row):
        if match := _POSITION.fullmatch(cell.lstrip("# ")):
            by_spelling.setdefault((match[1], match[3]), {})[index] = match[2]
    return max(by_spelling.values(), key=len, default={})


def find_axis(rows: list[list[str]]) -> int | None:
    """The header of a table of spectra: the first row of mostly numbers, if those are in order."""
    widest = max(sum(map(bool, row)) for row in rows)
    for index, row in enumerate(rows):
        if 2 * len(positions := axis_in(row)) > widest:
            return index if _may_be_in_order(list(positions.values())) else None
    return None


def _may_be_in_order(numbers: list[str]) -> bool:
    """What "1,030" means is not known yet."""
    for decimal, grouping in (".,", ",."):
        with suppress(ValueError):
            if is_axis(np.array([parse_number(cell, {decimal}, {grouping}) for cell in numbers])):
                return True
    return False


def describe_columns(rows: list[list[str]], header: int) -> tuple[list[Column], int]:
    """The columns, with the units from any rows under the header, and where the data begin."""
    first, unit_row = header + 1, []
    for index, row in islice(enumerate(rows), first, first + _MOST_UNIT_ROWS):
        if any(is_value(c) or _is_amount(c) or (len(c) > 1 and is_missing(c)) for c in row):
            break
        if any(cell[0] in "[(" or units.is_known(cell) for cell in row if cell):
            first, unit_row = index + 1, row
    written = dict(enumerate(unit_row))
    labels = [rows[header][0].lstrip("# "), *rows[header][1:]]
    return [column_from(i, label, written.get(i, "")) for i, label in enumerate(labels)], first


def _is_amount(cell: str) -> bool:
    """Such as "2.5 h", which is data. "1e6 cells/mL" and "1/h" are units."""
    try:
        _, number, unit = split_result(cell)
    except ValueError:
        return False
    is_unit = unit[:1].isalpha() or unit == "%"
    return is_unit and units.is_known(unit) and not _FACTOR.fullmatch(number)
