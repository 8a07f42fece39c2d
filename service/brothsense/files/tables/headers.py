"""Finding a table's separator, its header and its units among a file's first lines."""

import csv
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from brothsense import units
from brothsense.files.tables.cells import is_missing, is_value, parse_number
from brothsense.files.tables.zone_names import ZONE, split_zone
from brothsense.signals.spectra import is_axis

if TYPE_CHECKING:
    from _csv import Reader

HEAD_ROWS = 200
_SEPARATORS = "\t;,|"  # on a tie the earlier wins, as commas also stand in numbers
_WITH_POWER = re.compile(r"(.*?\S)\s*(?:\s|(?=[(\[]))[(\[]?(1e\d+)[)\]]?")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_WITH_UNIT = re.compile(
    r"(.*?\S)[\s_,/]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))"
    r"|(.*?\S)(?:,\s*|\s+in\s+|\s+/\s+|\s+)([^\s/]+/[^\s/]+(?<!/time)|%|mM)",
    re.IGNORECASE,
)
_UNIT_IN_NAME = re.compile(
    r"(?<![^\W_])(?:(?i:([mµμuk]?(?:g|mol)|m?l)(?:[_/]|[_ ]per[_ ])([md]?l|h|min))"
    r"|([mµμu]M)|(?:1e|x?10[\^e])([3-9]))(?![^\W_])"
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
    parts: tuple[str, ...] = ()  # its name in each row of a header that has several
    nearby_unit: str | None = None  # of a title or a neighbour, which may be meant for it too
    zone: str | None = None

    @cached_property
    def _names(self) -> set[str]:
        with_unit = [f"{self.name}[{self.unit}]", f"{self.name}({self.unit})"] if self.unit else []
        return set(map(folded, (self.label, self.name, self.place, *self.parts, *with_unit)))

    @property
    def place(self) -> str:
        return f"column {self.index + 1}"

    def is_called(self, name: str) -> bool:
        return folded(name) in self._names

    def spelling(self, among: Collection["Column"]) -> str:
        """A name that no other column answers to."""
        names = [self.label, *([f"{self.name} [{self.unit}]"] if self.unit else [])]
        unique = (name for name in names if name and sum(c.is_called(name) for c in among) < 2)
        return next(unique, self.place)


@lru_cache(maxsize=65536)
def folded(name: str) -> str:
    """Without regard to case, spaces and underscores."""
    return re.sub(r"[\s_]+", "", name).casefold().replace("\u00b5", "\u03bc")


def column_from(index: int, label: str, unit: str = "") -> Column:
    """`unit` is from another cell than the label."""
    label, zone = " ".join(label.split()), None
    name, written, own = label, without_brackets(unit), ""
    if len(label) < 200:
        # pandas numbers the repeats of a heading after its unit.
        name, zone = split_zone(re.sub(r"(\s*[(\[][^()\[\]]*[)\]])(\.\d+)$", r"\2\1", label))
        if match := _WITH_UNIT.fullmatch(name):
            name, own = match[1] or match[4], (match[2] or match[3] or match[5] or "").strip()
        if (own or written) and (power := _WITH_POWER.fullmatch(units.with_plain_powers(name))):
            name, own = power[1], f"{power[2]} {own}".strip()  # as in "VCD x10^6 cells/mL"
    if ZONE.fullmatch(written):
        written, zone = "", written
    found = _one_unit(own, written)
    nearby = None if found or len(label) >= 200 else _unit_within(name)
    return Column(index, label, name, found, nearby_unit=nearby, zone=zone)


def _unit_within(name: str) -> str | None:
    """What may be a unit in a name such as `glucose_mg_per_L`, `Glc (mM) HPLC` or `VCD_1e5`."""
    if not (found := _UNIT_IN_NAME.search(name)):
        return None
    amount, per, molar, power = found.groups()
    return f"{amount}/{per}" if amount else molar or f"1e{power} cells/mL"


def without_brackets(unit: str) -> str:
    unit = unit.strip()
    return unit[1:-1].strip() if re.fullmatch(r"\[.*\]|\((?:[^()]|\(.*\))*\)", unit) else unit


def _one_unit(in_label: str, apart: str) -> str | None:
    """Two that contradict each other are kept as a unit that no reader knows."""
    given = [unit for unit in (in_label, apart) if not is_missing(unit)]
    if len(given) < 2:
        return given[0] if given else None
    if re.fullmatch(r"1e\d+", units.with_plain_powers(in_label)):
        return apart if units.power_of_ten(apart) else f"{in_label} {apart}"
    with suppress(ValueError):
        if not units.is_known(in_label) or units.written_factor(in_label, apart) == 1:
            return apart
    return f"{in_label}, or {apart}" if folded(in_label) != folded(apart) else apart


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

    best = max(range(len(rows)), key=lambda index: merit(_without_notes(rows, index)))
    return best, count_known(rows[best])


def _without_notes(rows: list[list[str]], index: int) -> list[str]:
    """People type a start time or a weight into a header's spare cells, above no data."""
    row = rows[index]
    values = [place for place, cell in enumerate(row) if is_value(cell)]
    if not 0 < 2 * len(values) < sum(map(bool, row)):
        return row
    below = rows[index + 1 : index + 6]
    filled = {place for own in below for place, cell in enumerate(own) if cell}
    is_spare = filled and filled.isdisjoint(values)
    return [cell for cell in row if not is_value(cell)] if is_spare else row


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
