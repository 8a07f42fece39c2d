"""The measurements in a table, whether it has a column for each (wide) or a row (long)."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from brothsense import units
from brothsense.arrays import Ints
from brothsense.errors import InputError
from brothsense.files.tables import roles
from brothsense.files.tables.cells import is_missing
from brothsense.files.tables.headers import Column, column_from, folded
from brothsense.files.tables.layout import qualifiers
from brothsense.files.tables.layout.companions import Companion, find_companions
from brothsense.files.tables.table import Cells, Sheet, called

_REPLICATE = re.compile(r"(?:rep(?:licate)?|inj(?:ection)?|no|#)\.?\d+")
_IN_WATER = {"ppm": "mg/L", "ppb": "ug/L", "%w/v": "g/dL"}
_VALUE_WORDS = set(map(folded, roles.VALUE_WORDS))
_NOT_THE_VALUE = set(map(folded, roles.NOT_THE_VALUE))


@dataclass(frozen=True, eq=False)
class Channel:
    heading: Column  # what the file calls it, with its unit
    column: Column  # where its values are
    rows: Ints | slice
    companions: tuple[Companion, ...] = ()

    @property
    def is_a_column(self) -> bool:
        return self.heading.index == self.column.index

    def verdicts(self, sheet: Sheet, rows: Ints | slice) -> Cells | None:
        """What its qualifiers say about each of the `rows`, if it has any."""
        own = [(c.column, not c.is_certain) for c in self.companions if c.kind == "qualifier"]
        said = None
        for column, is_shared in own + ([(sheet.flags, False)] if sheet.flags else []):
            new = qualifiers.verdicts(sheet, column, rows, is_shared)
            said = new if said is None else np.where((new == "void") | (said == ""), new, said)
        return said


def find_channels(
    sheet: Sheet, taken: Collection[Column], wanted: Collection[str]
) -> tuple[list[Channel], list[Column]]:
    """Returns the channels, and the columns that a long table has besides."""
    free = [column for column in sheet.columns if column not in taken]
    read = [column for column in free if any(called([column], name, wanted) for name in wanted)]
    is_configured = sheet.find(filter(None, [sheet.format.name_column]))
    if (read and not is_configured) or not (long := _long_columns(sheet, free, wanted)):
        _check_not_long(sheet, free, read)
        found = find_companions(sheet, free, read, is_long=False)
        return [
            channel
            for column in free
            if column not in found.columns
            for channel in _split(sheet, column, None, found.of[column] if column in read else [])
        ], []
    names, values = long
    free = [column for column in free if column != names]
    found = find_companions(sheet, free, [values], is_long=True)
    others = [column for column in free if column != values and column not in found.columns]
    return list(_split(sheet, values, names, found.of[values])), others


def _check_not_long(sheet: Sheet, free: list[Column], read: list[Column]) -> None:
    """A long table's one column of values, read as a wide one's, would merge all its analytes."""
    values = next((c for c in read if not c.parts and any(map(c.is_called, roles.VALUE))), None)
    for column in free if values else ():
        if column not in read and any(map(column.is_called, roles.ANALYTE)):
            names = list(dict.fromkeys(filter(None, sheet.text(column, slice(2000)))))
            if values and len(names) > 1:
                raise InputError(
                    f"the column {values.label!r} holds the values of {names[:10]}, as "
                    f"{column.label!r} says; give one of those names in its place. If they do "
                    f"not name analytes or signals, add {column.label!r} to files.ignore_columns",
                    sheet.name,
                )


def _long_columns(
    sheet: Sheet, free: list[Column], wanted: Collection[str]
) -> tuple[Column, Column] | None:
    """Those of the names and of the values."""
    format, known = sheet.format, set(map(folded, wanted))
    given = sheet.find(filter(None, [format.value_column]))
    found = [given] if given else [c for name in roles.VALUE for c in free if c.is_called(name)]
    if not found:
        return None

    def has_wanted(column: Column) -> bool:
        texts = set(sheet.text(column, slice(2000)))
        return any(not known.isdisjoint((folded(t), folded(column_from(0, t).name))) for t in texts)

    usual = [column for name in roles.ANALYTE for column in free if column.is_called(name)]
    texts = (column for column in (*usual, *free) if not sheet.holds_numbers(column))
    names = sheet.find(filter(None, [format.name_column])) or next(filter(has_wanted, texts), None)
    if not (names := names or next(iter(usual), None)):
        return None
    values, *rivals = [column for column in found if not sheet.is_empty(column)] or found
    for rival in () if sheet.analyser else rivals:
        if sheet.holds_numbers(rival) and sheet.text(rival) != sheet.text(values):
            both = " and ".join(repr(column.spelling(free)) for column in (values, rival))
            raise InputError(f"has values in {both}; name one in files.value_column", sheet.name)
    return names, values


def _split(
    sheet: Sheet, values: Column, names: Column | None, companions: list[Companion]
) -> Iterator[Channel]:
    """A channel for each name and unit that the rows give."""
    stating = [own for own in companions if own.kind == "unit" and not sheet.is_empty(own.column)]
    unit = max(stating, key=lambda own: (own.is_configured, own.is_certain), default=None)
    if not names and not unit:
        yield Channel(values, values, slice(None), tuple(companions))
        return
    texts = {
        "name": names,
        "unit": unit.column if unit else None,
        "side": _side_column(sheet, names),
    }
    table = pd.DataFrame({key: sheet.text(column) for key, column in texts.items()})
    stated = [text for text in table["unit"].unique() if not is_missing(text)]
    pairs = table[["name", "unit"]].drop_duplicates().itertuples(index=False)
    unit_of = {name: written for name, written in pairs if not is_missing(written)}
    sides = table.groupby("name")["side"].nunique() if texts["side"] else None
    for index, rows in enumerate(table.groupby([*texts], sort=False).indices.values()):
        name, written, side = table.iloc[rows[0]]
        written = "" if is_missing(written) else written
        if names:
            heading = column_from(-1 - index, name, written or values.unit or "")
            # A unit may be written in an analyte's first row only.
            nearby = heading.nearby_unit or unit_of.get(name) or values.nearby_unit
            heading = replace(heading, nearby_unit=nearby)
            if side and sides is not None and sides[name] > 1:
                label, parts = f"{heading.label} {side}", (side, heading.name)
                heading = replace(heading, label=label, name=f"{heading.name} {side}", parts=parts)
        elif written and unit and unit.is_certain:
            both = column_from(0, f"value [{values.unit or ''}]", written)
            heading = replace(values, unit=both.unit, unit_is_assumed=False)
        else:  # a unit may be written in the first row only
            heading = replace(values, nearby_unit=written or next(iter(stated), None))
        yield Channel(heading, values, np.asarray(rows, dtype=np.int64), tuple(companions))


def _side_column(sheet: Sheet, names: Column | None) -> Column | None:
    """In a long table, the one that does the work of a second row in a header."""
    if names is None or sheet.instrument:
        return None
    found = (c for name in roles.DETECTOR for c in sheet.columns if c.is_called(name))
    return next((c for c in found if c != names and len(sheet.distinct(c)) > 1), None)


def channels_called(
    sheet: Sheet, channels: list[Channel], name: str, rivals: Collection[str]
) -> list[Channel]:
    """A column that is empty, or only repeats another, is left out."""
    headings = called((channel.heading for channel in channels), name, rivals)
    fit = _of_the_value(name, headings) or headings
    found = [channel for channel in channels if channel.heading in fit]
    if len(columns := list(dict.fromkeys(channel.column for channel in found))) > 1:
        by_content = {}
        for column in reversed(columns):
            own_units = frozenset(c.heading.unit for c in found if c.column == column)
            by_content[own_units, *sheet.text(column)] = column
        columns = [column for content, column in by_content.items() if any(content[1:])]
        found = [channel for channel in found if channel.column in columns]
    kinds = {tuple(_other_parts(name, channel.heading)) for channel in found}
    is_unclear = any(_is_unclear(name, channel.heading) for channel in found)
    if len(kinds) > 1 or is_unclear or _stand_in_two_tables(sheet, columns):
        raise unclear_column(sheet, name, headings)
    return found


def _stand_in_two_tables(sheet: Sheet, columns: list[Column]) -> bool:
    """Side by side, each with its own times or ids. Those are no replicates."""
    if len(places := [column.index for column in columns]) < 2:
        return False
    keys = [*roles.SAMPLE_ID, *roles.SAMPLING_TIME, *roles.TIME, *roles.DURATION, roles.ELAPSED]
    between = [column for column in sheet.columns if min(places) < column.index < max(places)]
    names = [folded(column.name) for column in sheet.columns]
    return any(names.count(folded(c.name)) > 1 and any(map(c.is_called, keys)) for c in between)


def _other_parts(name: str, column: Column) -> list[str]:
    """What a header of several rows says about a column besides `name`."""
    parts = list(map(folded, column.parts))
    if folded(name) not in parts or folded(name) == folded(column.name):
        return []
    return [part for part in parts if part != folded(name) and not _REPLICATE.fullmatch(part)]


def _of_the_value(name: str, columns: list[Column]) -> list[Column]:
    """Without those of its setpoint or its peak's area."""
    fit = [column for column in columns if _NOT_THE_VALUE.isdisjoint(_other_parts(name, column))]
    return [column for column in fit if _VALUE_WORDS & {*_other_parts(name, column)}] or fit


def _is_unclear(name: str, column: Column) -> bool:
    """An unknown word under the name of a column without a unit could be its unit."""
    if not (others := set(_other_parts(name, column))):
        return False
    parts = list(map(folded, column.parts))
    may_be_unit = others.intersection(parts[parts.index(folded(name)) :]) and not column.unit
    return bool(others & _NOT_THE_VALUE or (may_be_unit and not others & _VALUE_WORDS))


def unclear_column(sheet: Sheet, name: str, columns: list[Column]) -> InputError:
    listed = " or ".join(dict.fromkeys(repr(own.spelling(sheet.columns)) for own in columns))
    return InputError(
        f"it is unclear whether {name!r} means the column {listed}; give the name that is meant in "
        "files.analytes.NAME for lab results, or in signals.NAME.column for online data",
        sheet.name,
    )


def check_nearby_unit(heading: Column, target: str, molar_mass: float | None, scale: float) -> None:
    """For a column without a unit of its own. A configured `scale` may be that conversion."""
    if heading.unit or not heading.nearby_unit:
        return
    unit = heading.nearby_unit
    if units.is_per_volume(target):
        unit = _IN_WATER.get(re.sub(r"[ ()]", "", unit), unit)
    try:
        factor = units.written_factor(unit, target, molar_mass or math.pi)
    except ValueError:
        return  # of another kind, and so not meant for this column
    lacks_mass = not units.convertible(unit, target) and molar_mass is None
    is_scaled = scale != 1 and (lacks_mass or math.isclose(scale, factor, rel_tol=0.02))
    if not math.isclose(factor, 1) and not is_scaled:
        raise ValueError(
            f"has no unit of its own, but {heading.nearby_unit!r} stands near it, so the unit must "
            "be given"
        )


def unit_factor(
    written: str | None, target: str, molar_mass: float | None, scale: float, is_settled: bool
) -> float | None:
    """From the unit that a file names to `target`, which a configured `scale` is applied besides.

    None where the file's unit is of another kind, and the configuration has settled the matter by
    a unit or a scale, as for a pump's % that stand for L/h.
    """
    try:
        factor = units.written_factor(written or target, target, molar_mass)
    except ValueError:
        if scale != 1 or (is_settled and not _changes_the_size(written or "", target)):
            return None
        raise
    if math.isclose(factor, scale):
        return 1.0  # the scale is that very conversion
    if scale != 1 and factor != 1:
        raise ValueError(
            f"it is unclear whether the scale includes turning {written} into {target}"
        )
    return factor


def _changes_the_size(written: str, target: str) -> bool:
    """Whether a unit that cannot be converted still shows that the numbers are not in `target`."""
    if (power := units.power_of_ten(written)) and power != units.power_of_ten(target):
        return True
    for like in (target, f"({target})/L"):
        with suppress(ValueError):
            return bool(units.written_factor(written, like, molar_mass=1))
    return False


def unused(sheet: Sheet, channels: list[Channel], used: Collection[Channel]) -> list[str]:
    """The headings of the other channels that hold anything."""
    known = {channel.heading.label for channel in used}
    labels = (
        channel.heading.label or channel.column.place
        for channel in channels
        if channel.heading.label not in known
        and (not channel.is_a_column or not sheet.is_empty(channel.column))
    )
    return list(dict.fromkeys(labels))
