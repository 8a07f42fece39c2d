"""Causal Savitzky-Golay filtering and spike removal, for unevenly spaced readings."""

import math

import numpy as np

from brothsense.arrays import Bools, Floats, Ints
from brothsense.jit import inner, kernel

# A reading is compared with the median of itself and the readings just before it.
SPIKE_WINDOW = 7
_SPIKE_FEWEST = 5
_SPIKE_SPAN_MS = 20 * 60_000
MAD_TO_SD = 1.4826


@inner
def median(values: Floats) -> float:
    """Reorders `values`. Quickselect, since NumPy's median takes seconds to compile."""
    middle, low, high = len(values) // 2, 0, len(values) - 1
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = (i if j < middle else low), (j if middle < i else high)
    if len(values) % 2:
        return float(values[middle])
    below = values[0]
    for i in range(middle):
        below = max(below, values[i])
    return float((below + values[middle]) / 2)


@inner
def fit_line(times: Ints, values: Floats) -> tuple[float, float, float]:
    """A Savitzky-Golay filter of first order, at the last reading.

    Returns the least-squares line's value there, its slope per millisecond, and the number of
    independent readings that the value is as precise as.
    """
    count = len(times)
    mean_time = mean_value = 0.0
    for i in range(count):
        mean_time += times[i] - times[-1]
        mean_value += values[i] - values[-1]
    mean_time, mean_value = mean_time / count, mean_value / count
    squares = products = 0.0
    for i in range(count):
        offset = times[i] - times[-1] - mean_time
        squares += offset * offset
        products += offset * (values[i] - values[-1])
    if count == 1:
        return values[-1], math.nan, 1.0
    slope = products / squares
    return (
        values[-1] + (mean_value - slope * mean_time),
        slope,
        1 / (1 / count + mean_time**2 / squares),
    )


@kernel
def find_spikes(
    times: Ints, values: Floats, limit: float, absolute: float, relative: float
) -> Bools:
    """Hampel's test on trailing windows: which values are `limit` deviations from their median.

    The deviation is at least the sensor's stated noise, so a quiet or coarse signal may still
    move. A real step passes once it fills half a window. Readings too far apart to compare are
    left for the estimator to judge.
    """
    spikes = np.zeros(len(values), dtype=np.bool_)
    window = np.empty(SPIKE_WINDOW)
    for i in range(len(values) if limit > 0 else 0):
        count, low, high = 0, values[i], values[i]
        while count <= min(i, SPIKE_WINDOW - 1) and times[i] - times[i - count] <= _SPIKE_SPAN_MS:
            window[count] = values[i - count]
            if math.isnan(window[count]):  # the signal was lost: start afresh
                break
            low, high = min(low, window[count]), max(high, window[count])
            count += 1
        if count < _SPIKE_FEWEST or high - low <= limit * (
            absolute + relative * max(low, -high, 0.0)
        ):
            continue
        centre = median(window[:count])
        for k in range(count):
            window[k] = abs(window[k] - centre)
        deviation = max(MAD_TO_SD * median(window[:count]), absolute + relative * abs(centre))
        spikes[i] = abs(values[i] - centre) > limit * deviation
    return spikes
