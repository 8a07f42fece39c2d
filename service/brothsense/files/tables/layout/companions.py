"""Columns that describe the values in another: their unit, a qualifier such as `<`, a dilution."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import count
from typing import Literal

from brothsense import units
from brothsense.errors import InputError
from brothsense.files.tables import roles
from brothsense.files.tables.cells import is_missing
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.layout import qualifiers
from brothsense.files.tables.table import Sheet

Kind = Literal["unit", "qualifier", "dilution"]
_WORDS: dict[Kind, Collection[str]] = {
    "unit": [folded(name) for name in roles.UNIT],
    "qualifier": qualifiers.WORDS,
    "dilution": ("dilutionfactor", "dilution", "dil.", "dil", "df", "verdünnung"),
}
_MENTIONS_DILUTION = re.compile(
    r"(?!.*(rate|volume))(.*(dilution|verdünnung)|dil\b)", re.IGNORECASE
)


@dataclass(frozen=True)
class Companion:
    kind: Kind
    column: Column
    is_certain: bool = True  # or else it may be meant for another column only
    is_configured: bool = False


@dataclass
class Companions:
    of: dict[Column, list[Companion]] = field(default_factory=lambda: defaultdict(list))
    columns: set[Column] = field(default_factory=set)

    def add(self, companion: Companion, owners: Collection[Column]) -> None:
        self.columns.add(companion.column)
        for owner in owners:
            self.of[owner].append(companion)


def find_companions(
    sheet: Sheet, free: list[Column], read: list[Column], is_long: bool
) -> Companions:
    """For the columns that are `read`, among the `free` ones that have no other role."""
    found = Companions()
    _add_configured(found, sheet, read)
    unowned: dict[Kind, list[Column]] = defaultdict(list)
    for column in free:
        if column in found.columns or (column in read and not column.parts):
            continue
        kind, rest = _by_name(column)
        owners = [c for c in free if c != column and rest and c.is_called(rest)]
        if kind and owners:
            found.add(Companion(kind, column), owners)
        elif kind and _is_meant(sheet, column, kind, rest, is_long):
            unowned[kind].append(column)
        elif qualifiers.remarks_on_values(sheet, column):
            unowned["qualifier"].append(column)
        elif by_content := _by_content(sheet, column):
            beside = column.index + (1 if by_content == "qualifier" else -1)
            if owners := [c for c in sheet.columns if c.index == beside and sheet.holds_numbers(c)]:
                found.add(Companion(by_content, column), owners)
            else:
                unowned[by_content].append(column)
    for kind, columns in unowned.items():
        others = [
            c
            for c in free
            if c not in found.columns and not any(c in own for own in unowned.values())
        ]
        numeric = read if is_long else [c for c in others if c in read or sheet.holds_numbers(c)]
        _add_by_place(found, sheet, kind, columns, numeric, [c for c in read if c in others])
    return found


def _add_configured(found: Companions, sheet: Sheet, read: list[Column]) -> None:
    if column := sheet.find(filter(None, [sheet.format.unit_column])):
        found.add(Companion("unit", column, is_configured=True), read)
    for analyte, source in sheet.format.analytes.items():
        names = [*source.column, analyte]
        owners = [column for column in read if any(map(column.is_called, names))]
        for kind in _WORDS:
            if (name := getattr(source, f"{kind}_column")) and owners:
                column = sheet.require(name, f"files.analytes.{analyte}.{kind}_column")
                found.add(Companion(kind, column, is_configured=True), owners)


def _by_name(column: Column) -> tuple[Kind | None, str]:
    """`Glc unit` is a unit's column, with the rest `glc`."""
    name = re.sub(r"\.?\d+$", "", folded(column.name))
    if roles.DILUTION.fullmatch(column.name):
        return "dilution", ""
    for kind, words in _WORDS.items():
        for word in sorted(words, key=len, reverse=True):
            if name == word:
                return kind, ""
            if name.endswith(word) or name.startswith(word):
                return kind, folded(column.name).replace(word, "", 1).strip(".-:")
    return ("dilution", name) if _MENTIONS_DILUTION.match(column.name) else (None, "")


def _is_meant(sheet: Sheet, column: Column, kind: Kind, rest: str, is_long: bool) -> bool:
    """Whether a column that names no other can be about the values."""
    if kind == "dilution":
        is_rate = re.search(r"/ ?[hdms]|-1", column.unit or "")
        return not is_rate and (not rest or bool(_MENTIONS_DILUTION.match(column.name)))
    if rest and rest not in map(folded, (*roles.VALUE, "data", "qc", "sample")):
        return False
    if kind == "unit":
        return is_long or _holds_units(sheet, column)
    if is_long or qualifiers.is_yes_or_no(column):
        return True
    return not qualifiers.is_loose(column) and not sheet.holds_numbers(column)


def _holds_units(sheet: Sheet, column: Column) -> bool:
    """In a plant, a unit may be a vessel."""
    texts = [text for text in sheet.distinct(column) if not is_missing(text)]
    if not texts or not all(re.fullmatch(r"[\w -]*\d", text) for text in texts):
        return bool(texts)
    if len(texts) > 1:
        raise InputError(
            f"column {column.label!r} holds {texts[:5]}, which are not units; name it in "
            "files.vessel_column or files.ignore_columns",
            sheet.name,
        )
    return False


def _by_content(sheet: Sheet, column: Column) -> Kind | None:
    if sheet.data[column.index].dtype.kind == "f" or not (texts := sheet.distinct(column, 12)):
        return None
    texts = [text for text in texts if not is_missing(text)]
    has_signs = any(text in ("<", ">", "<=", ">=", "≤", "≥") for text in texts)
    # The codes count only among each other, as "LT" may be somebody's initials.
    if has_signs or {"EQ"} < {*texts} <= {"EQ", "LT", "GT"}:
        return "qualifier"
    is_unit = (("/" in text or text == "mM") and units.is_known(text) for text in texts)
    return "unit" if texts and not sheet.holds_numbers(column) and all(is_unit) else None


def _add_by_place(
    found: Companions,
    sheet: Sheet,
    kind: Kind,
    columns: list[Column],
    numeric: list[Column],
    read: list[Column],
) -> None:
    """A lone one at the table's edge is for all values. Several go with their neighbours."""
    passed = {c.index for c in sheet.columns if _by_name(c)[0] not in (None, kind)}
    by_index = {column.index: column for column in numeric}

    def neighbour(column: Column, step: int) -> Column | None:
        places = count(column.index + step, step)
        return by_index.get(next(i for i in places if i in by_index or i not in passed))

    left, right = ([neighbour(column, step) for column in columns] for step in (-1, 1))
    has_a_side = all(left) != all(right) or (all(left) and kind == "unit")
    if len(numeric) > 1 and len(columns) > 1 and has_a_side:
        for column, owner in zip(columns, left if all(left) else right, strict=True):
            found.add(Companion(kind, column), [owner] if owner else [])
        return
    found.columns.update(columns)
    for column, owner in zip(columns, left, strict=True):
        is_at_edge = len({c.index < column.index for c in numeric}) == 1
        is_for_all = len(columns) == 1 and is_at_edge and numeric == read
        for own in read:
            is_its_unit = kind == "unit" and not own.unit and (is_for_all or own == owner)
            found.add(Companion(kind, column, len(numeric) == 1 or is_its_unit), [own])
