"""Online readings from a table."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from brothsense import units
from brothsense.arrays import Floats, Ints
from brothsense.errors import InputError, unknown
from brothsense.files.lab.dilutions import dilution_factors
from brothsense.files.runs.timing import SignalClocks, check_order
from brothsense.files.tables.cells import is_missing, is_value
from brothsense.files.tables.channels import (
    Channel,
    channels_called,
    check_nearby_unit,
    find_channels,
    unclear_column,
    unit_factor,
    unused,
)
from brothsense.files.tables.clocks import Clock, Times, find_clock, read_times
from brothsense.files.tables.headers import Column
from brothsense.files.tables.layout.titles import vessel_in
from brothsense.files.tables.table import Sheet, line_list
from brothsense.files.tables.zones import zone_column

_MOST_NAMED = 3
_BOOLEANS = dict.fromkeys(("true", "on", "yes", "wahr"), 1.0) | dict.fromkeys(
    ("false", "off", "no", "falsch"), 0.0
)
_Readings = tuple[Times, dict[str, Floats]]


@dataclass(frozen=True)
class Wanted:
    column: str
    unit: str  # to convert to, if the file names another
    unit_is_configured: bool = False
    scale: float = 1.0  # which is applied later, with the signal's other settings
    molar_mass: float | None = None
    label: str | None = None  # as the page shows it

    @property
    def names(self) -> list[str]:
        return [self.column, *filter(None, [self.label])]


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
    names = [name for signal in wanted.values() for name in signal.names]
    clocks = SignalClocks(sheet, clock, names)
    aside = (zone_column(sheet), _volume_column(sheet))  # the volume may be a signal too
    taken = [*clocks.columns, *(c for c in aside if c and not any(map(c.is_called, names)))]
    channels, others = find_channels(sheet, taken, names)
    used: list[Channel] = []
    by_clock: dict[Clock, dict[str, Floats]] = {}
    for name, signal in wanted.items():
        found = next(
            filter(None, (channels_called(sheet, channels, n, names) for n in signal.names)), []
        )
        used += found
        if found:
            own = clocks.of(found[0].column, zone)
            by_clock.setdefault(own, {})[name] = _values(sheet, found, name, signal)
    _note_ignored(
        sheet,
        unused(sheet, channels, used) + [c.label for c in others if c.label],
        [signal.column for signal in wanted.values()],
    )
    parts = [
        _timed(sheet, own, signals, zone) for own, signals in (by_clock or {clock: {}}).items()
    ]
    return parts[0] if len(parts) == 1 else _joined(sheet, parts)


def _timed(sheet: Sheet, clock: Clock, signals: dict[str, Floats], zone: tzinfo) -> _Readings:
    needed = np.zeros(len(sheet.lines), dtype=bool)
    for values in signals.values():
        needed |= ~np.isnan(values)
    head = sheet.text(clock.column, slice(1))
    needed[0] |= is_value(head[0])  # it marks the run's start, even without a value
    if timeless := _without_time(sheet, np.flatnonzero(~needed), clock.column):
        sheet.notes.append(f"skipped {line_list(timeless)}: neither a time nor values")
    times = read_times(sheet, clock, zone, needed, is_log=True)
    if not needed.all():
        times = times._replace(values=times.values[needed])
        signals = {name: values[needed] for name, values in signals.items()}
    check_order(sheet, times, signals, needed)
    return times, signals


def _joined(sheet: Sheet, parts: list[_Readings]) -> _Readings:
    """The rows of each time column after those of the one before."""
    if len({times.elapsed for times, _ in parts if len(times.values)}) > 1:
        raise InputError(
            "times some signals by date and others by hours; put them in files of their own, or "
            "add one of the time columns to files.ignore_columns",
            sheet.name,
        )
    every = np.concatenate([times.values for times, _ in parts])
    signals, start = {}, 0
    for times, own in parts:
        for name, values in own.items():
            signals[name] = np.full(len(every), np.nan)
            signals[name][start : start + len(values)] = values
        start += len(times.values)
    return Times(every, all(times.elapsed for times, _ in parts)), signals


def _values(sheet: Sheet, found: list[Channel], name: str, signal: Wanted) -> Floats:
    """Two columns of one name must agree, as they do if only their units differ."""
    values = np.full(len(sheet.lines), np.nan)
    for place, channel in enumerate(found):
        own = _converted(sheet, channel, name, signal)
        if _has_dilution(sheet, channel) and units.is_per_volume(signal.unit):
            own = own * dilution_factors(sheet, channel, np.arange(len(values))[channel.rows])
        if (verdicts := channel.verdicts(sheet, channel.rows)) is not None:
            if np.isin(verdicts, ("<", ">")).any():
                sheet.notes.append(f"left out limits such as '<0.02' in {channel.heading.label!r}")
            own = np.where(verdicts == "", own, np.nan)
        if place:
            before, is_same_unit = (
                values[channel.rows],
                channel.heading.unit == found[0].heading.unit,
            )
            if (np.abs(before - own) > (0 if is_same_unit else 0.01) * np.abs(own)).any():
                raise unclear_column(sheet, signal.column, [own.column for own in found])
            own = np.where(np.isnan(before), own, before)
        values[channel.rows] = own
    return values


def _has_dilution(sheet: Sheet, channel: Channel) -> bool:
    """In a chemostat's log, `Dilution` is the dilution rate, which starts far below 1."""
    columns = [own.column for own in channel.companions if own.kind == "dilution"]
    texts = [text for column in columns for text in sheet.distinct(column)]
    return bool(texts) and not any(re.match(r"0|[.,]", text) for text in texts)


def _without_time(sheet: Sheet, rows: Ints, column: Column) -> list[int]:
    cells = zip(sheet.lines[rows].tolist(), sheet.text(column, rows), strict=True)
    texts = {line: cell for line, cell in cells if cell and not is_value(cell)}
    for line, text in texts.items():
        if vessel_in([[text]]):  # a small file's titles were dealt with when it was parsed
            raise InputError(
                f"the table {text[:60]!r} begins at line {line}. In a file this large, give each "
                "vessel a file of its own, or name the vessels in a column 'Vessel'",
                sheet.name,
            )
    return list(texts)


def _booleans(sheet: Sheet, channel: Channel) -> Floats | None:
    """1 and 0 for a column of true and false, as a gate's may be."""
    words = {text.lower() for text in sheet.distinct(channel.column) if not is_missing(text)}
    if not words or not words <= _BOOLEANS.keys():
        return None
    texts = sheet.text(channel.column, channel.rows)
    return np.array([_BOOLEANS.get(text.lower(), np.nan) for text in texts])


def _converted(sheet: Sheet, channel: Channel, name: str, signal: Wanted) -> Floats:
    if not signal.unit and (states := _booleans(sheet, channel)) is not None:
        return states
    values, written = sheet.numbers(channel.column, channel.rows), channel.heading.unit
    place, is_settled = f"column {channel.heading.label!r}", signal.unit_is_configured
    is_per_volume = written and _is_per_volume(written, signal)
    if is_per_volume and (volume := _volume_column(sheet)):
        per_litre = units.written_factor(written or "", f"({signal.unit})/L", signal.molar_mass)
        return values * per_litre * _litres(sheet, volume)[channel.rows]
    try:
        if not is_settled:
            check_nearby_unit(channel.heading, signal.unit, signal.molar_mass, signal.scale)
        factor = unit_factor(written, signal.unit, signal.molar_mass, signal.scale, is_settled)
    except ValueError as error:
        advice = f"set signals.{name}.unit"
        if is_per_volume:
            advice = (
                "it is per volume of broth, so name the column with that volume in "
                f"files.broth_volume_column, or {advice} to it and give signals.{name}.broth_volume"
            )
        raise InputError(f"{place}: {error}; {advice}", sheet.name) from None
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


def _is_per_volume(written: str, signal: Wanted) -> bool:
    """Such as mmol/L/h where mol/h is wanted, or vvm for L/h."""
    with suppress(ValueError):
        return bool(units.written_factor(written, f"({signal.unit})/L", signal.molar_mass))
    return False


def _volume_column(sheet: Sheet) -> Column | None:
    return sheet.find(filter(None, [sheet.format.broth_volume_column]))


def _litres(sheet: Sheet, column: Column) -> Floats:
    """An empty cell keeps the volume before it."""
    try:
        factor = units.written_factor(column.unit or "L", "L")
    except ValueError as error:
        raise InputError(f"files.broth_volume_column: {error}", sheet.name) from None
    if not column.unit:
        sheet.notes.append(f"column {column.label!r} has no unit, and was read in litres")
    litres = pd.Series(sheet.numbers(column) * factor).ffill()
    if not (litres > 0).all():
        lines = line_list(sheet.lines[~(litres > 0)])
        sheet.notes.append(f"{lines}: no volume yet, so rates per volume are left out")
    return np.asarray(litres.where(litres > 0))


def _note_ignored(sheet: Sheet, labels: list[str], names: list[str]) -> None:
    hints = {label: unknown("signal", label, names) for label in labels}
    if len(hints) <= _MOST_NAMED:
        sheet.notes += [f"ignored {hint}" for hint in hints.values()]
    else:
        sheet.notes.append(f"ignored the columns {', '.join(labels)}; known: {', '.join(names)}")
