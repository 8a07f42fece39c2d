"""Online readings from a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.errors import InputError, unknown
from brothsense.files.tables.cells import is_value
from brothsense.files.tables.channels import (
    Channel,
    channels_called,
    find_channels,
    unit_factor,
    unused,
)
from brothsense.files.tables.clocks import Times, find_clock, read_times
from brothsense.files.tables.headers import Column
from brothsense.files.tables.table import Sheet, line_list

_MOST_NAMED = 3


@dataclass(frozen=True)
class Wanted:
    column: str
    unit: str  # to convert to, if the file names another
    unit_is_configured: bool = False
    scale: float = 1.0  # which is applied later, with the signal's other settings
    molar_mass: float | None = None


def read_signals(
    sheet: Sheet, wanted: Mapping[str, Wanted], zone: tzinfo
) -> tuple[Times, dict[str, Floats]]:
    """The time of each row that is of use, and each signal's values there or NaN."""
    if not len(sheet.lines):
        raise InputError("has no rows of data", sheet.name)
    clock = find_clock(sheet)
    if clock is None:
        raise InputError(
            "has no column of times; call it 'time_h', or name it in files.time_column", sheet.name
        )
    names = [signal.column for signal in wanted.values()]
    channels, others = find_channels(sheet, clock.columns, names)
    used: list[Channel] = []
    signals: dict[str, Floats] = {}
    for name, signal in wanted.items():
        found = channels_called(sheet, channels, signal.column, names)
        if len({channel.column for channel in found}) > 1:
            raise InputError(f"has two columns named {signal.column!r} that differ", sheet.name)
        used += found
        for channel in found:
            values = signals.setdefault(name, np.full(len(sheet.lines), np.nan))
            values[channel.rows] = _converted(sheet, channel, name, signal)
    _note_ignored(
        sheet, unused(sheet, channels, used) + [c.label for c in others if c.label], names
    )
    needed = np.zeros(len(sheet.lines), dtype=bool)
    for values in signals.values():
        needed |= ~np.isnan(values)
    head = sheet.text(clock.column, slice(1))
    needed[0] |= is_value(head[0])  # it marks the run's start, even without a value
    if timeless := _without_time(sheet, np.flatnonzero(~needed), clock.column):
        sheet.notes.append(f"skipped {line_list(timeless)}: neither a time nor values")
    times = read_times(sheet, clock, zone, needed, is_log=True)
    return (
        times._replace(values=times.values[needed]),
        {name: values[needed] for name, values in signals.items()},
    )


def _without_time(sheet: Sheet, rows: Ints, column: Column) -> list[int]:
    cells = zip(sheet.lines[rows].tolist(), sheet.text(column, rows), strict=True)
    return [line for line, cell in cells if cell and not is_value(cell)]


def _converted(sheet: Sheet, channel: Channel, name: str, signal: Wanted) -> Floats:
    values, written = sheet.numbers(channel.column, channel.rows), channel.heading.unit
    place, is_settled = f"column {channel.heading.label!r}", signal.unit_is_configured
    try:
        factor = unit_factor(written, signal.unit, signal.molar_mass, signal.scale, is_settled)
    except ValueError as error:
        raise InputError(f"{place}: {error}; set signals.{name}.unit", sheet.name) from None
    if factor is None and signal.scale == 1:
        sheet.notes.append(
            f"{place} says {written!r}, but is read in {signal.unit!r} as configured"
        )
    if factor is None or factor == 1:
        return values
    # Rounding to 14 digits removes the conversion's own error, as it does for lab values.
    values = values * factor
    size = np.log10(np.abs(values), out=np.zeros_like(values), where=np.abs(values) > 0)
    shift = 10.0 ** (13 - np.floor(size)).clip(0, 22)
    return np.where(size > -9, np.round(values * shift) / shift, values)


def _note_ignored(sheet: Sheet, labels: list[str], names: list[str]) -> None:
    hints = {label: unknown("signal", label, names) for label in labels}
    if len(hints) <= _MOST_NAMED:
        sheet.notes += [f"ignored {hint}" for hint in hints.values()]
    else:
        sheet.notes.append(f"ignored the columns {', '.join(labels)}; known: {', '.join(names)}")
