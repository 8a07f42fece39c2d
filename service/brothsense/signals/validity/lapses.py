"""How long a measurement's last value serves, and when it has been without one for too long."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from brothsense import units
from brothsense.arrays import Bools, Floats, Ints
from brothsense.signals.exclusions import Exclusion
from brothsense.signals.measurements import Measurements, Readings
from brothsense.signals.series import Series, combine
from brothsense.signals.settings import SignalSettings
from brothsense.signals.validity.lookback import reaching_back

STALE_AFTER_MS = 10 * 60_000
_LATENESS = 1.1  # so that readings which come just as often as `stale_after` are in time
_HELD_AFTER_TURN_MS = 2 * 60_000

Cause = Literal["frozen", "silent", "no turn", "not begun"]


class Lapse(NamedTuple):
    name: str  # of a channel or an input
    cause: Cause
    since: Floats  # for each time asked about: when it began, or NaN if it does not stand


def patience_ms(signal: SignalSettings) -> int:
    stale_after = units.milliseconds(signal.stale_after or "0 s") or STALE_AFTER_MS
    return round(_LATENESS * stale_after)


def hold_ms(signal: SignalSettings) -> int:
    """For how long a measured input's reading is taken as its present value."""
    return _HELD_AFTER_TURN_MS if signal.gate else patience_ms(signal)


def expiring(series: Series, after_ms: int) -> Series:
    """Unknown from `after_ms` after each reading to the next."""
    ends = series.times + after_ms
    ends = ends[ends < np.append(series.times[1:], np.inf)]
    return combine([series, Series(ends, np.full(len(ends), np.nan))])


def missed_turns(
    measurements: Measurements,
    source: Readings,
    name: str,
    times: Ints,
    exclusions: Sequence[Exclusion],
    *,
    is_input: bool,
) -> Iterator[Lapse]:
    """Of a gated measurement. Where several stand at once, the first says most."""
    signal, start = measurements.settings[measurements.signal_of(name)], int(times[0])
    read = partial(measurements.values, source, name, exclusions)
    series = reaching_back(
        read,
        start,
        int(times[-1]),
        1,
        lambda own: not np.isnan(own.values[own.times <= start]).all(),
    )
    excluded = measurements.excluded(name, exclusions)
    read_at = series.times[~np.isnan(series.values)]
    # The wait begins with the run, and again when an exclusion ends.
    marks = np.unique(np.concatenate([read_at, excluded.ends, [0]]))
    last = marks[marks.searchsorted(times, "right") - 1]
    waited, patience = np.where(excluded.cover(times), 0, times - last), patience_ms(signal)
    stands: dict[Cause, Bools] = {
        "silent": (waited > patience) & measurements.has_turn(source, name, times, patience),
        "no turn": waited > _longest_wait_ms(signal),
        # The model has no value to go on with.
        "not begun": (waited > patience) & is_input & (read_at.searchsorted(times, "right") == 0),
    }
    for cause, during in stands.items():
        yield Lapse(name, cause, np.where(during, last, np.nan))


def frozen_input(
    measurements: Measurements,
    source: Readings,
    name: str,
    times: Ints,
    exclusions: Sequence[Exclusion],
) -> Lapse:
    """It stands from one reading to the next, also between turns."""
    signal = measurements.settings[measurements.signal_of(name)]
    lasts_ms = _longest_wait_ms(signal)
    start, end = int(times[0]) - lasts_ms, int(times[-1])
    series, since = measurements.watched(source, name, start, end, exclusions)
    held = expiring(Series(series.times, since), lasts_ms).held_at(times)
    is_excluded = measurements.excluded(name, exclusions).cover(times)
    return Lapse(name, "frozen", np.where(is_excluded, np.nan, held))


def _longest_wait_ms(signal: SignalSettings) -> int:
    waits = [units.milliseconds(gate.longest_wait) for gate in signal.gate or ()]
    return min(waits, default=patience_ms(signal))
