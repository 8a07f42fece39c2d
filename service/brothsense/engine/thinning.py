"""Fewer rows of a long history, with its peaks intact."""

from itertools import pairwise

import numpy as np

from brothsense.arrays import Floats, Ints


def keep_extremes(values: Floats, most: int) -> Ints:
    """At most `most` row numbers: each column's extremes in every stretch, and an even grid."""
    count, columns = values.shape
    if count <= most:
        return np.arange(count)
    stretches = (most - 2) // (2 * columns)
    edges = np.linspace(0, count, stretches + 1).astype(np.int64)
    starts, stops = edges[:-1, None], edges[1:, None]
    rows = np.minimum(starts + np.arange((stops - starts).max(initial=1)), stops - 1)
    known = np.nan_to_num(values)[rows]  # by stretch; a shorter one repeats its last row
    extremes = np.union1d(starts + known.argmin(axis=1), starts + known.argmax(axis=1))
    grid = np.linspace(0, count - 1, most - len(extremes)).round().astype(np.int64)
    return np.union1d(extremes, grid)


def pieces(first: int, last: int, longest: int) -> list[tuple[int, int]]:
    """Even parts of a span, ends included. Thinning each in turn bounds the memory needed."""
    length = max(last + 1 - first, 0)
    count = max(-(-length // longest), 1)
    edges = [first + length * k // count for k in range(count + 1)]
    return [(start, stop - 1) for start, stop in pairwise(edges)]
