"""Readings of one signal."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Bools, Floats, Ints

# Appended to a journal, this withdraws what was said of that instant.
RETRACTED = np.inf


class Series(NamedTuple):
    """Values at ascending times, in milliseconds from the run's start.

    NaN marks the moment a signal was lost: it is unknown from there to the next value.
    """

    times: Ints
    values: Floats

    def where(self, keep: Bools | Ints | slice) -> "Series":
        return Series(self.times[keep], self.values[keep])

    def held_at(self, times: Ints) -> Floats:
        """The latest value at or before each time; NaN before the first."""
        padded = np.concatenate([[np.nan], self.values])
        return padded[np.searchsorted(self.times, times, side="right")]

    def window(self, start: int, end: int, earlier: int) -> "Series":
        """The readings after `start` up to `end`, and as many as `earlier` of those before."""
        first, last = np.searchsorted(self.times, [start, end], side="right")
        return self.where(slice(max(first - earlier, 0), last))


EMPTY = Series(np.empty(0, dtype=np.int64), np.empty(0))


def combine(parts: Iterable[Series]) -> Series:
    """One series from readings in any order. Of two for one instant, the later one holds."""
    parts = [EMPTY, *parts]
    times = np.concatenate([part.times for part in parts])
    values = np.concatenate([part.values for part in parts])
    if (np.diff(times) > 0).all():
        return Series(times, values)
    order = np.argsort(times, kind="stable")
    is_last = np.append(np.diff(times[order]) > 0, True)
    return Series(times[order][is_last], values[order][is_last])
