"""Weighted quantiles in linear time. Sorting would cost more than the rest of a cycle."""

import numpy as np

from brothsense.arrays import Floats
from brothsense.jit import ROW, inner, kernel, part
from brothsense.models.kernels.packs import (
    WIDTH,
    any_less,
    if_less,
    magnitude,
    pack_of,
    read,
    read_first,
    read_one,
    write,
)
from brothsense.models.kernels.vectors import extremes, padded, total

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
    members, shares = np.empty(len(values) + 1), np.empty(len(values) + 1)
    # The first of each is for all values, the second for those of one bin.
    reached, places = np.empty((2, _BINS + 1)), np.empty((2, padded(len(values))))
    differ = _histogram(values, weights, reached[0], places[0])
    for q in range(3):
        result[q] = values[0]
        if differ:
            count, level = _gather(
                values, weights, reached[0], places[0], _LEVELS[q], members, shares
            )
            # Zoom in on the bin until few values, or only equal ones, are left.
            while count > _FEW and _histogram(members[:count], shares, reached[1], places[1]):
                count, level = _gather(
                    members[:count], shares, reached[1], places[1], level, members, shares
                )
            result[q] = _smallest_reaching(members[: 1 if count > _FEW else count], shares, level)
    return True


@inner
def _histogram(values: Floats, weights: Floats, reached: Floats, places: Floats) -> bool:
    """The weight up to each bin's end, unless all values are equal.

    The whole part of a value's place is its bin.
    """
    low, high = extremes(values)
    span, count = high / 2 - low / 2, len(values)  # halved, so that it cannot overflow
    if not span > 1e-290:
        return False
    for i in range(0, count, WIDTH):
        write(places, i, (read_first(values, i, count - i) * 0.5 - low / 2) * (_BINS / span))
    for b in range(_BINS + 1):
        reached[b] = 0.0
    for i in range(count):
        reached[np.uint64(np.int64(read_one(places, i)))] += read_one(weights, i)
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
    places: Floats,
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
    count = np.uint64(0)
    for first in range(0, len(values), WIDTH):
        if any_less(magnitude(read(places, first) - (wanted + 0.5)), 0.501):
            for i in range(first, min(first + WIDTH, len(values))):
                members[count], shares[count] = read_one(values, i), read_one(weights, i)
                count += np.uint64(np.int64(read_one(places, i)) == wanted)
    return int(np.int64(count)), level - (reached[below] if below >= 0 else 0.0)


@inner
def _smallest_reaching(values: Floats, weights: Floats, level: float) -> float:
    best, count = extremes(values)[1], len(values)
    for candidate in values:
        below = pack_of(0.0)
        for i in range(0, count, WIDTH):
            own = read_first(weights, i, count - i)
            below += if_less(candidate, read_first(values, i, count - i), 0.0, own)
        best = min(best, candidate if total(below) >= level else best)
    return best
