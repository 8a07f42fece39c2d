"""Estimates as a table: what `replay` writes and the history route exports."""

import csv
import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import tzinfo

from brothsense import times
from brothsense.arrays import Floats
from brothsense.engine.archive import Rows
from brothsense.engine.settings import RunSettings


def estimate_columns(
    settings: RunSettings, rows: Rows, names: Collection[str] | None = None
) -> dict[str, Floats]:
    columns = {"time_h": settings.hours(rows.cycles)}
    for index, quantity in enumerate(settings.model.quantities):
        if names is None or quantity.name in names:
            for suffix, table in (("", rows.value), ("_lo", rows.lo), ("_hi", rows.hi)):
                columns[quantity.name + suffix] = table[:, index]
    return columns


def heading(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def with_units(columns: dict[str, Floats], units: Mapping[str, str]) -> dict[str, Floats]:
    """`units` go by quantity."""
    of = {name + end: unit for end in ("_lo", "_hi", "") for name, unit in units.items()}
    return {heading(name, of.get(name, "")): column for name, column in columns.items()}


def clock_times(instants: Iterable[int], zone: tzinfo) -> list[str]:
    """Local times, each with its offset."""
    return [times.to_datetime(instant).astimezone(zone).isoformat() for instant in instants]


def to_csv(columns: dict[str, Floats], clock: Sequence[str] | None = None) -> str:
    """Numbers are written in full, so that they read back exactly. No value is an empty cell."""
    table = ({} if clock is None else {"time": clock}) | {n: c.tolist() for n, c in columns.items()}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    for row in zip(*table.values(), strict=True):
        writer.writerow("" if cell != cell else cell for cell in row)
    return text.getvalue()
