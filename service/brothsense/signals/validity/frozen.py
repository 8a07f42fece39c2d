"""Sensors that repeat one value. A *plateau* is a series of readings that are exactly the same."""

from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.signals.series import Series
from brothsense.signals.smoothing import SPIKE_WINDOW
from brothsense.signals.validity.lookback import Read, count_until, reaching_back

_FEWEST = 3  # readings in a plateau, where the model gives the time
# Where it does not, a plateau must last this long, and be unlike the plateaus before it.
_AFTER_MS = 20 * 60_000
_FEWEST_UNASKED = SPIKE_WINDOW
_TIMES_USUAL = 5  # as many readings as in a long one of those
_COMPARED, _FEWEST_COMPARED = 24, 8
_NOISE_IN_STEPS = 2.5  # rounding alone bends a smooth curve by two steps of the resolution at most


class Watched(NamedTuple):
    series: Series
    frozen_since: Floats  # by reading: when its plateau began, or NaN if the sensor is not frozen


def watched(read: Read, start: int, end: int, after_ms: int | None) -> Watched:
    """The readings after `start`, and enough earlier ones to find spikes, which are not judged.

    A sensor is frozen once a plateau has lasted `after_ms`; never if that is zero. Without it, a
    sensor is frozen if it stands still although it was noisy. A coarse or constant signal is not.
    """
    if after_ms == 0:
        series = read(start, end, SPIKE_WINDOW)
        return Watched(series, np.full(len(series.times), np.nan))
    fewest, compared = (_FEWEST, 0) if after_ms else (_FEWEST_UNASKED, _COMPARED)

    def judged(series: Series) -> Series:
        """A gap in the readings does not thaw a sensor, unless the model's own rule applies."""
        return series if after_ms else series.where(~np.isnan(series.values))

    def is_enough(series: Series) -> bool:
        own = judged(series)
        firsts, before = _firsts(own.values), count_until(own, start)
        stops = np.append(firsts, len(own.times))[1:]
        of_interest = (stops > before) & ((stops - firsts >= fewest) | (firsts == 0))
        return not of_interest[: compared + 1].any()

    series = reaching_back(read, start, end, SPIKE_WINDOW, is_enough)
    own, since = judged(series), np.full(len(series.times), np.nan)
    firsts = _firsts(own.values)
    counts = np.diff(firsts, append=len(own.times))
    for k in np.flatnonzero(counts >= fewest).tolist():
        times = own.times[firsts[k] : firsts[k] + counts[k]]
        late = int(times.searchsorted(times[0] + (after_ms or _AFTER_MS)))
        if late == len(times):
            continue
        earlier = slice(max(k - _COMPARED, 0), k)
        needed = fewest if after_ms else _too_many(own.values[firsts[earlier]], counts[earlier])
        if needed is not None:
            since[series.times.searchsorted(times[max(late, needed - 1) :])] = times[0]
    kept = slice(max(count_until(series, start) - SPIKE_WINDOW, 0), None)
    return Watched(series.where(kept), since[kept])


def _firsts(values: Floats) -> Ints:
    """Where each plateau begins."""
    return np.flatnonzero(np.diff(values, prepend=np.nan) != 0)


def _too_many(levels: Floats, counts: Ints) -> int | None:
    """How many equal readings a working sensor would not give, after these plateaus.

    None unless its noise is larger than its resolution, as it could else stay the same for days.
    """
    if len(levels) < _FEWEST_COMPARED:
        return None
    steps, rounding = np.diff(levels), 1e-6 * np.abs(levels).max()  # as of a 32-bit float
    if steps.min() >= 0 or steps.max() <= 0:  # a counter, which rests whenever its pump does
        return None
    gaps = np.diff(np.sort(np.append(np.abs(steps), 0.0)))
    resolution = gaps[gaps > rounding].min(initial=np.inf)
    bends = np.diff(steps) / resolution
    if min(np.sum(bends > _NOISE_IN_STEPS), np.sum(bends < -_NOISE_IN_STEPS)) < len(levels) / 8:
        return None
    return max(_FEWEST_UNASKED, _TIMES_USUAL * int(np.sort(counts)[-3]))
