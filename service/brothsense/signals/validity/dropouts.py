"""A gas rate that vanishes at once, which no culture's does.

For a channel the estimator sees that, by its prediction. An input has no prediction.
"""

import numpy as np

from brothsense.arrays import Ints
from brothsense.signals.series import Series
from brothsense.signals.smoothing import MAD_TO_SD, SPIKE_WINDOW
from brothsense.signals.validity.lookback import Read, count_until, reaching_back

_CLEARLY = 5.0  # times the floor, and times its own scatter, that the rate was before


def dropped_since(read: Read, start: int, end: int, floor: float) -> Series:
    """For the readings after `start`: when a fall to the `floor` began that still lasts, or NaN."""

    def known(series: Series) -> Series:
        return series.where(~np.isnan(series.values))

    def is_enough(series: Series) -> bool:
        own = known(series)
        above = np.flatnonzero(own.values[: count_until(own, start)] > floor)
        return bool(above.max(initial=-1) + 1 >= SPIKE_WINDOW)

    times, values = known(reaching_back(read, start, end, SPIKE_WINDOW, is_enough))
    edges: Ints = np.flatnonzero(np.diff(values <= floor, prepend=False, append=False))
    since = np.full(len(times), np.nan)
    for first, stop in edges.reshape(-1, 2).tolist():
        if first >= SPIKE_WINDOW:
            before = values[first - SPIKE_WINDOW : first]
            level = np.median(before)
            scatter = MAD_TO_SD * np.median(np.abs(before - level))
            if before.min() > floor and level > _CLEARLY * max(floor, scatter):
                since[first:stop] = times[first]
    return Series(times, since)
