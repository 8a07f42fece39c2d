"""Weighted quantiles in linear time. Sorting would cost more than the rest of a cycle."""

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.jit import ROW, inner, kernel, part
from brothsense.models.kernels.vectors import extremes

_BINS = 512
_FEW = 24
_LEVELS = np.array([0.5, 0.025, 0.975])


@kernel
def median_and_interval(values: Floats, weights: Floats) -> Floats:
    """The median, and the ends of the central 95 %, for finite values and weights that sum to 1."""
    result = np.empty(3)
    _quantiles(values, weights, result)
    return result


@part(ROW, ROW, ROW)
def _quantiles(values: Floats, weights: Floats, result: Floats) -> bool:
    members, shares = np.empty(len(values)), np.empty(len(values))
    # The first of each is for all values, the second for those of one bin.
    reached, chains = np.empty((2, _BINS + 1)), np.empty((2, _BINS + 1 + len(values)), np.int64)
    differ = _histogram(values, weights, reached[0], chains[0])
    for q in range(3):
        result[q] = values[0]
        if differ:
            count, level = _gather(
                values, weights, reached[0], chains[0], _LEVELS[q], members, shares
            )
            # Zoom in on the bin until few values, or only equal ones, are left.
            while count > _FEW and _histogram(members[:count], shares, reached[1], chains[1]):
                count, level = _gather(
                    members, shares, reached[1], chains[1], level, members, shares
                )
            result[q] = _smallest_reaching(members[: 1 if count > _FEW else count], shares, level)
    return True


@inner
def _histogram(values: Floats, weights: Floats, reached: Floats, chains: Ints) -> bool:
    """The weight up to each bin's end, unless all values are equal.

    `chains` starts with each bin's first member, and goes on with each member's next; -1 ends one.
    """
    low, high = extremes(values)
    span = high / 2 - low / 2  # halved, so that it cannot overflow
    if not span > 1e-290:
        return False
    following, scale, count = chains[_BINS + 1 :], _BINS / span, len(values)
    for b in range(_BINS + 1):
        reached[b], chains[b] = 0.0, -1
    for k in range(count):
        i = np.uint64(count - 1 - k)
        at = np.uint64(np.int64((values[i] / 2 - low / 2) * scale))
        reached[at] += weights[i]
        following[i], chains[at] = chains[at], i
    so_far = 0.0
    for b in range(_BINS + 1):
        so_far += reached[b]
        reached[b] = so_far
    return True


@inner
def _gather(
    values: Floats,
    weights: Floats,
    reached: Floats,
    chains: Ints,
    level: float,
    members: Floats,
    shares: Floats,
) -> tuple[int, float]:
    """Copy out the bin in which `level` is reached. Returns its size, and the level within it."""
    level = level if level < reached[_BINS] else reached[_BINS]
    below, wanted = -1, _BINS
    while wanted - below > 1:
        middle = (below + wanted) // 2
        below, wanted = (below, middle) if reached[middle] >= level else (middle, wanted)
    count, i = 0, chains[wanted]
    while i >= 0:
        members[count], shares[count] = values[i], weights[i]
        count, i = count + 1, chains[_BINS + 1 + i]
    return count, level - (reached[below] if below >= 0 else 0.0)


@inner
def _smallest_reaching(values: Floats, weights: Floats, level: float) -> float:
    best = extremes(values)[1]
    for candidate in values:
        below = 0.0
        for i in range(len(values)):
            below += weights[i] if values[i] <= candidate else 0.0
        if below >= level and candidate < best:
            best = candidate
    return best
