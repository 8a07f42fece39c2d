"""Feed rates: held between readings, or derived from a scale or a totaliser."""

import math

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.jit import inner, kernel, routine
from brothsense.signals.series import Series
from brothsense.signals.smoothing import MAD_TO_SD, fit_line, median
from brothsense.units import MS_PER_HOUR

_TICKS_PER_WINDOW = 10
_NOISE_LIMIT = 6.0
_RESOLUTION = 0.002  # of the reading: a step back smaller than this is never a refill
# A feed is unknown once it has been silent for this many of its usual intervals.
_SILENT_INTERVALS = 3
_LONGEST_REST_MS = 60_000  # of a counter, during which its next step may have built up
_SAME_MOMENT_MS = 10


def mean_between(series: Series, starts: Ints, ends: Ints) -> Floats:
    """The mean of a held signal over the known part of each stretch; NaN if none is known."""
    return _mean_between(*series, starts, ends)


@kernel
def _mean_between(times: Ints, values: Floats, starts: Ints, ends: Ints) -> Floats:
    means = np.empty(len(starts))
    following = 0
    for s in range(len(starts)):
        while following < len(times) and times[following] <= starts[s]:
            following += 1
        held = values[following - 1] if following else math.nan
        time, total, known, steady = starts[s], 0.0, 0, True
        while time < ends[s]:
            changes = following < len(times) and times[following] < ends[s]
            until = times[following] if changes else ends[s]
            if not math.isnan(held):
                total, known = total + held * (until - time), known + until - time
            if changes:
                steady = steady and values[following] == held
                held, following = values[following], following + 1
            time = until
        means[s] = held if steady else total / known if known else math.nan
    return means


def tick_ms(window_ms: int) -> int:
    return max(window_ms // _TICKS_PER_WINDOW, 1)


def rate_of(total: Series, start: int, end: int, window_ms: int, max_rate: float) -> Series:
    """The rate per hour at which `total` rises, on a fixed grid that covers `start` to `end`.

    It is the Savitzky-Golay derivative over the past window, so it lags by half of that and adds
    up to what was fed. Refills, resets, and anything faster than `max_rate` are left out.
    """
    tick = tick_ms(window_ms)
    ticks = np.arange(start // tick, end // tick + 1) * tick
    return Series(ticks, _rates(*total, ticks, window_ms, max_rate / MS_PER_HOUR) * MS_PER_HOUR)


@kernel
def _rates(times: Ints, totals: Floats, ticks: Ints, window_ms: int, max_rate: float) -> Floats:
    rates = np.full(len(ticks), math.nan)
    last = -1
    for k in range(len(ticks)):
        while last + 1 < len(times) and times[last + 1] <= ticks[k]:
            last += 1
        if last < 1 or math.isnan(totals[last]):
            continue
        # The window reaches back to the reading before its start, and over one interval at least.
        first = last
        while first > 0 and not math.isnan(totals[first - 1]):
            if first < last and times[first] <= ticks[k] - window_ms:
                break
            first -= 1
        span = times[last] - times[first]
        if last > first and 2 * span >= window_ms:
            silent = ticks[k] - times[last] > max(
                window_ms, _SILENT_INTERVALS * span / (last - first)
            )
            if not silent:
                rates[k] = _slope(times[first : last + 1], totals[first : last + 1], max_rate)
    return rates


@routine
def _slope(times: Ints, totals: Floats, max_rate: float) -> float:
    """The slope of the totals, after bridging what cannot be feeding at the others' mean rate."""
    count = len(times) - 1
    rises, scratch, size = np.empty(count), np.empty(count), abs(totals[count])
    for i in range(count):
        rises[i] = scratch[i] = totals[i + 1] - totals[i]
        size = max(size, abs(totals[i]))
    typical = median(scratch)
    for i in range(count):
        scratch[i] = abs(rises[i] - typical)
    noise = _NOISE_LIMIT * MAD_TO_SD * median(scratch) if count >= 5 else 0.0
    noise += _RESOLUTION * size
    fed = _plausible(times, rises, noise, max_rate)
    amount = duration = 0.0
    for i in range(count):
        if fed[i]:
            amount, duration = amount + rises[i], duration + times[i + 1] - times[i]
    if duration == 0:
        return math.nan
    mended = np.zeros(count + 1)
    for i in range(count):
        mended[i + 1] = mended[i] + (
            rises[i] if fed[i] else amount / duration * (times[i + 1] - times[i])
        )
    return fit_line(times, mended)[1]


@routine
def _plausible(times: Ints, rises: Floats, noise: float, max_rate: float) -> Floats:
    """1 for each rise that can be feeding, 0 for a refill, a reset or a knock on the scale."""
    count = len(rises)
    fed = np.ones(count)
    i = 0
    while i < count:
        if _is_too_fast(times, rises, i, noise, max_rate):
            fed[i] = 0.0
        end, fall = i, 0.0
        while end < count and rises[end] < 0:  # pouring takes several readings
            end, fall = end + 1, fall - rises[end]
        if fall > noise:
            for k in range(i, end):
                fed[k] = 0.0
            # A jump of like size just before or after is the other half of a knock.
            for k in range(max(i - 3, 0), min(end + 3, count)):
                if rises[k] > max(noise, fall / 2):
                    fed[k] = 0.0
        i = max(end, i + 1)
    return fed


@inner
def _is_too_fast(times: Ints, rises: Floats, i: int, noise: float, max_rate: float) -> bool:
    """A rise may have built up while the reading stood still, or come in two at one moment."""
    rise = rises[i]
    for j in range(i, -1, -1):
        span = times[i + 1] - times[j]
        if rise <= noise + max_rate * span:
            return False
        if j == 0 or span >= _LONGEST_REST_MS or (rises[j - 1] != 0 and span > _SAME_MOMENT_MS):
            break
        rise += max(rises[j - 1], 0.0)
    return True
