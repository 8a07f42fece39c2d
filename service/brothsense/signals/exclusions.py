"""Spans in which a person has marked a signal as invalid, and what that leaves of its readings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Bools, Ints
from brothsense.errors import InputError, unknown
from brothsense.models.model import Model
from brothsense.signals.conversion import signal_units
from brothsense.signals.series import Series, combine
from brothsense.units import MS_PER_HOUR

_OPEN = 2**60
# A logger replaces a bad value sooner than this. One that stays longer is a setting still in force.
_SETTLES_MS = 15 * 60_000


@dataclass(frozen=True)
class Exclusion:
    signal: str
    start: int  # in milliseconds from the run's start
    end: int | None = None  # None while it is open
    reason: str = ""

    @property
    def start_h(self) -> float:
        return self.start / MS_PER_HOUR

    @property
    def end_h(self) -> float | None:
        return None if self.end is None else self.end / MS_PER_HOUR

    def covers(self, time: int) -> bool:
        return self.start <= time and (self.end is None or time < self.end)


def check_signal(model: Model, name: str) -> None:
    known = signal_units(model)
    if name in known:
        return
    if name in model.spec.lab:
        raise InputError(
            f"{name!r} is a lab analyte, and not a signal; withdraw or correct the lab result "
            "instead",
            "signal",
        )
    raise InputError(unknown("signal", name, known), "signal")


class Spans(NamedTuple):
    """In order of time, and apart from each other."""

    starts: Ints
    ends: Ints

    def __bool__(self) -> bool:
        return len(self.starts) > 0

    def cover(self, times: Ints, *, with_end: bool = True) -> Bools:
        over = np.searchsorted(self.ends, times, side="left" if with_end else "right")
        return np.searchsorted(self.starts, times, side="right") > over

    def left_out(
        self, read: Callable[[int, int, int], Series], start: int, end: int, earlier: int
    ) -> Series:
        """What `read(start, end, earlier)` would give if the spans held no readings."""
        parts = []
        while True:
            series = read(start, end, earlier)
            if not self:
                return series
            excluded = self.cover(series.times)
            parts.append(series.where(~excluded))
            earlier = int(np.count_nonzero(excluded & (series.times <= start)))
            if not earlier:
                return combine(reversed(parts))
            oldest = series.times[0]
            if excluded[0]:  # skip the rest of its span, which may be days long
                oldest = self.starts[np.searchsorted(self.ends, oldest)]
            start = end = int(oldest) - 1

    def as_lost(self, series: Series) -> Series:
        """Unknown from the start of each span to the first reading after it."""
        if not self:
            return series
        marks = Series(self.starts, np.full(len(self.starts), np.nan))
        return combine([series.where(~self.cover(series.times)), marks])

    def as_unknown(self, held: Series) -> Series:
        """A value that holds until the next: unknown over each span, and in force again after it.

        A reading at a span's very end is about the time after it, so it counts.
        """
        if not self:
            return held
        valid_from = held.times + _SETTLES_MS * self.cover(held.times, with_end=False)
        lasts = valid_from < np.append(held.times[1:], _OPEN)
        times = np.unique(np.concatenate([held.times, valid_from[lasts], self.starts, self.ends]))
        waits = times < Series(held.times, valid_from.astype(float)).held_at(times)
        is_unknown = waits | self.cover(times, with_end=False)
        return Series(times, np.where(is_unknown, np.nan, held.held_at(times)))


def spans_of(exclusions: Iterable[Exclusion], *signals: str) -> Spans:
    """When any of the signals is excluded. Spans that overlap or touch become one."""
    own = [(e.start, _OPEN if e.end is None else e.end) for e in exclusions if e.signal in signals]
    starts: list[int] = []
    ends: list[int] = []
    for start, end in sorted(own):
        if ends and start <= ends[-1]:
            ends[-1] = max(ends[-1], end)
        else:
            starts.append(start)
            ends.append(end)
    return Spans(np.array(starts, dtype=np.int64), np.array(ends, dtype=np.int64))
