"""The measurements in a table, whether it has a column for each (wide) or a row (long)."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brothsense import units
from brothsense.arrays import Ints
from brothsense.files.tables import roles
from brothsense.files.tables.headers import Column, column_from
from brothsense.files.tables.table import Sheet, called


@dataclass(frozen=True, eq=False)
class Channel:
    heading: Column  # what the file calls it, with its unit
    column: Column  # where its values are
    rows: Ints | slice


def find_channels(
    sheet: Sheet, taken: Collection[Column], wanted: Collection[str]
) -> tuple[list[Channel], list[Column]]:
    """Returns the channels, and the columns that a long table has besides."""
    free = [column for column in sheet.columns if column not in taken]
    names, values, unit = (sheet.find(role) for role in (roles.ANALYTE, roles.VALUE, roles.UNIT))
    if not names or not values or any(called(free, name, wanted) for name in wanted):
        return [Channel(column, column, slice(None)) for column in free], []
    pairs = pd.DataFrame({"name": sheet.text(names), "unit": sheet.text(unit)})
    channels = []
    for index, rows in enumerate(pairs.groupby(["name", "unit"], sort=False).indices.values()):
        name, written = pairs.iloc[rows[0]]
        heading = column_from(index, name, written or values.unit or "")
        channels.append(Channel(heading, values, np.asarray(rows, dtype=np.int64)))
    return channels, [column for column in free if column not in (names, values, unit)]


def channels_called(
    sheet: Sheet, channels: list[Channel], name: str, rivals: Collection[str]
) -> list[Channel]:
    """A column that is empty, or only repeats another, is left out."""
    headings = called((channel.heading for channel in channels), name, rivals)
    found = [channel for channel in channels if channel.heading in headings]
    if len(found) < 2 or found[0].column == found[1].column:
        return found
    by_content = {(c.heading.unit, *sheet.text(c.column)): c for c in reversed(found)}
    return [channel for content, channel in by_content.items() if any(content[1:])][::-1]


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
        if is_settled or scale != 1:
            return None
        raise
    if math.isclose(factor, scale):
        return 1.0  # the scale is that very conversion
    if scale != 1 and factor != 1:
        raise ValueError(
            f"it is unclear whether the scale includes turning {written} into {target}"
        )
    return factor


def unused(sheet: Sheet, channels: list[Channel], used: Collection[Channel]) -> list[str]:
    """The headings of the other channels that hold anything."""
    known = {channel.heading.label for channel in used}
    labels = (
        channel.heading.label or f"column {channel.column.index + 1}"
        for channel in channels
        if channel.heading.label not in known
        and (channel.heading != channel.column or not sheet.is_empty(channel.column))
    )
    return list(dict.fromkeys(labels))
