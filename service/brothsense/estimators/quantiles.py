"""Weighted quantiles in linear time. Sorting would cost more than the rest of a cycle."""

import numpy as np

from brothsense.arrays import Floats
from brothsense.jit import inner, kernel, routine

_BINS = 512
_LEVELS = np.array([0.5, 0.025, 0.975])


@kernel
def median_and_interval(values: Floats, weights: Floats) -> Floats:
    """The median, and the ends of the central 95 %, for weights that sum to one."""
    low, high = _extremes(values)
    result = np.full(3, low)
    if not high - low > 1e-290:
        return result
    bins, mass = _histogram(values, weights, low, high)
    members, shares = np.empty(len(values)), np.empty(len(values))
    for q in range(3):
        wanted, level = _locate(mass, _LEVELS[q])
        count = _gather(values, weights, bins, wanted, members, shares)
        while count > 16:  # zoom in on the bin until few values, or only equal ones, are left
            low, high = _extremes(members[:count])
            if not high - low > 1e-290:
                count = 1
                break
            inner_bins, inner_mass = _histogram(members[:count], shares[:count], low, high)
            wanted, level = _locate(inner_mass, level)
            count = _gather(members[:count], shares[:count], inner_bins, wanted, members, shares)
        result[q] = _smallest_reaching(members[:count], shares[:count], level)
    return result


@inner
def _extremes(values: Floats) -> tuple[float, float]:
    low = high = values[0]
    for value in values:
        low, high = min(low, value), max(high, value)
    return low, high


@routine
def _histogram(values: Floats, weights: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    bins, mass = np.empty(len(values)), np.zeros(_BINS + 1)
    scale = _BINS / (high - low)
    for i in range(len(values)):
        bins[i] = np.floor((values[i] - low) * scale)
    for i in range(len(values)):
        mass[np.uint64(bins[i])] += weights[i]
    return bins, mass


@inner
def _locate(mass: Floats, level: float) -> tuple[float, float]:
    """The bin in which the cumulative mass reaches `level`, and how much of that falls in it."""
    for b in range(_BINS):
        if mass[b] >= level and mass[b] > 0:
            return float(b), level
        level -= mass[b]
    return float(_BINS), level


@inner
def _gather(
    values: Floats, weights: Floats, bins: Floats, wanted: float, members: Floats, shares: Floats
) -> int:
    count = 0
    for i in range(len(values)):
        if bins[i] == wanted:
            members[count], shares[count] = values[i], weights[i]
            count += 1
    return count


@inner
def _smallest_reaching(values: Floats, weights: Floats, level: float) -> float:
    best = _extremes(values)[1]
    for candidate in values:
        below = 0.0
        for i in range(len(values)):
            below += weights[i] if values[i] <= candidate else 0.0
        if below >= level:
            best = min(best, candidate)
    return best
