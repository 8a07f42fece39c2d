"""An online channel's readings, reduced to one observation a cycle."""

from typing import NamedTuple

import numpy as np

from brothsense.arrays import Bools, Floats, Ints
from brothsense.jit import kernel
from brothsense.models.text.noise import Noise
from brothsense.signals.series import Series
from brothsense.signals.smoothing import find_spikes, fit_line


class Observed(NamedTuple):
    """For each cycle: when the channel was last read, its value then, and what that is worth."""

    times: Ints
    values: Floats
    weights: Floats  # in independent readings: zero if the sensor is frozen, NaN if it was not read


def observe(
    series: Series,
    frozen: Bools,
    edges: Ints,
    noise: Noise,
    correlation_ms: int,
    smooth_ms: int,
    spike_limit: float,
) -> Observed:
    """Reduce the readings in each cycle, from one of the `edges` to the next.

    A sensor's error persists for its correlation time, so a reading sooner than that after the
    one before counts only in proportion. The evidence in an hour is then the same whatever the
    cycle, and however often the sensor is read.
    """
    spikes = find_spikes(*series, spike_limit, noise.absolute, noise.relative)
    gaps = np.diff(series.times, prepend=series.times[:1] - correlation_ms)
    worth = np.minimum(gaps / correlation_ms, 1.0) if correlation_ms else np.ones(len(gaps))
    usable = ~spikes & ~np.isnan(series.values)
    return Observed(
        *_reduce(*series.where(usable), np.where(frozen, 0.0, worth)[usable], edges, smooth_ms)
    )


@kernel
def _reduce(
    times: Ints, values: Floats, worth: Floats, edges: Ints, smooth_ms: int
) -> tuple[Ints, Floats, Floats]:
    cycles = len(edges) - 1
    at, fitted, weights = (
        np.zeros(cycles, dtype=np.int64),
        np.zeros(cycles),
        np.full(cycles, np.nan),
    )
    last = 0
    for c in range(cycles):
        while last < len(times) and times[last] <= edges[c]:
            last += 1
        first, total = last, 0.0
        while last < len(times) and times[last] <= edges[c + 1]:
            total += worth[last]
            last += 1
        if last > first:
            at[c] = times[last - 1]
            while first > 0 and times[first - 1] > at[c] - smooth_ms:
                first -= 1
            fitted[c], _, precision = fit_line(times[first:last], values[first:last])
            weights[c] = min(total, precision)
    return at, fitted, weights
