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
    known = np.nan_to_num(values)
    extremes = {
        row
        for start, stop in pairwise(edges)
        for find in (np.argmin, np.argmax)
        for row in (start + find(known[start:stop], axis=0)).tolist()
    }
    grid = np.linspace(0, count - 1, most - len(extremes)).round().astype(np.int64)
    return np.array(sorted(extremes.union(grid.tolist())), dtype=np.int64)
