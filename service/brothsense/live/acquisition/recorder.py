"""One signal's way into the journal: its readings, its gaps, and filling them in later."""

import math

import numpy as np

from brothsense.live.acquisition.buffer import Reading, ReadingBuffer
from brothsense.live.acquisition.feed_gaps import Gap, Guess, Total, last_guess
from brothsense.signals.series import RETRACTED, Series

_MOST_REPEATS = 50_000
# A measurement that is repeated sooner than this has been restamped, and not measured again.
_RESTAMP_MS = 15_000


class SignalRecorder:
    """What is journalled follows from the readings alone, and not from when they arrived.

    An unchanged value sends nothing. For a total that means a rate of zero, which the journal must
    be told, since there silence means that the rate is unknown. So a total is repeated every
    `repeat_ms` after a reading, until one such step before the next.

    Other servers send an unchanged value at each sample, with a new time stamp. That is no reading.
    """

    def __init__(
        self, signal: str, buffer: ReadingBuffer, total: Total | None, is_measured: bool = False
    ) -> None:
        self._signal, self._buffer, self._total = signal, buffer, total
        self._repeat_ms = total.repeat_ms if total else None
        self._is_measured = is_measured
        self._changed_at = self._sampled_at = 0
        self.time: int | None = None  # of the last reading
        self.value = math.nan
        self.gap: int | None = None  # since when the journal has the signal as lost
        self.unwatched = False  # whether the gap is ours, and not the sensor's
        self.guess: Guess | None = None  # the last gap that leaves a feed in doubt
        self._repeats = 0

    def restore(self, tail: Series) -> None:
        """Go on from the end of the journal, with times since 1970."""
        known = np.flatnonzero(~np.isnan(tail.values))
        if not len(known):
            return
        first = last = int(known[-1])
        while (
            first
            and tail.times[first] - tail.times[first - 1] == self._repeat_ms
            and tail.values[first] == tail.values[first - 1]
        ):
            first -= 1
        self.time, self.value = int(tail.times[first]), float(tail.values[first])
        self._repeats = last - first
        others = np.flatnonzero(tail.values[:first] != self.value)
        self._changed_at = int(tail.times[others.max(initial=-1) + 1])
        self._sampled_at = self.time
        self.guess = None if self._is_measured else last_guess(tail, self._total)
        if last + 1 < len(tail.times):
            self.gap, self.unwatched = int(tail.times[last + 1]), True

    def read(self, time: int, value: float) -> None:
        is_restamped, self._sampled_at = self._is_restamped(time, value), time
        if is_restamped:
            self.unchanged_until(time)
        else:
            if self.time is not None:
                time = max(time, (self.time if self.gap is None else self.gap) + 1)
            if value != self.value or self.gap is not None:
                self._changed_at = time
            self._repeat(time, retract=True)
            if self.gap is not None and not self._is_measured:
                self._end_gap(Gap(self.gap, time, self.value, value))
            self._buffer.keep(Reading(self._signal, time, value))
            self.time, self.value, self.gap, self._repeats = time, value, None, 0
        self.confirm()

    def fail(self, time: int, problem: str) -> None:
        """The sensor or its server says that there is no value from `time` on."""
        self._repeat(time, retract=True)
        self._mark(time, problem, unwatched=False)

    def lose_sight(self, time: int, problem: str) -> None:
        self._mark(time, problem, unwatched=True)

    def miss(self, time: int, problem: str) -> None:
        """It turns out that values after `time` did not arrive, so the silence was no calm."""
        if self.time is not None and self.time + self._repeats * (self._repeat_ms or 0) > time:
            self._repeat(time, retract=True)
        self.lose_sight(time, problem)

    def close_gap(self) -> None:
        """All that was missed is about to be read."""
        if self.gap is not None:
            self._buffer.keep(Reading(self._signal, self.gap, RETRACTED))
        self.gap = None

    def confirm(self) -> None:
        """The tag shows the reading that we have. Its age counts from its last change."""
        if self.time is not None:
            self._buffer.note(Reading(self._signal, self._changed_at, self.value))

    def unchanged_until(self, time: int) -> None:
        self._repeat(time, retract=False)

    def _is_restamped(self, time: int, value: float) -> bool:
        if value != self.value:
            return False
        if self.gap is not None:  # a setting is in force again, and so is a sensor that had failed
            return self._is_measured and self.unwatched
        return not self._is_measured or time - self._sampled_at < _RESTAMP_MS

    def _end_gap(self, gap: Gap) -> None:
        """A total tells how much was fed during a gap, though not when. Spread that evenly.

        A scale that reported a failure of its own may have been tared, or got another bottle.
        """
        total, is_bridged = self._total, False
        if total and gap.can_be_bridged(total) and (self.unwatched or not total.is_scale):
            start, rise, is_bridged = gap.start + 1, gap.after - gap.before, True
            for moment in range(start, gap.end - total.repeat_ms, total.repeat_ms):
                share = (moment - start) / (gap.end - start)
                self._buffer.keep(Reading(self._signal, moment, gap.before + share * rise))
        guess = gap.guess(total, is_bridged=is_bridged)
        if is_bridged and not guess:  # the slope reaches across no mark, so it would miscount
            self.close_gap()
        self.guess = guess or self.guess

    def _mark(self, time: int, problem: str, *, unwatched: bool) -> None:
        self._buffer.complain(self._signal, problem)
        if self.time is not None and self.gap is None:
            self.gap = max(time, self.time + self._repeats * (self._repeat_ms or 0) + 1)
            self.unwatched = unwatched
            self._buffer.keep(Reading(self._signal, self.gap, math.nan))

    def _repeat(self, until: int, *, retract: bool) -> None:
        if not self._repeat_ms or self.time is None or self.gap is not None:
            return
        due = max((until - self.time) // self._repeat_ms - 1, 0)
        if due < self._repeats and not retract:
            return
        value = self.value if due > self._repeats else RETRACTED
        low, high = sorted((self._repeats, due))
        for step in range(max(low, high - _MOST_REPEATS) + 1, high + 1):
            self._buffer.keep(Reading(self._signal, self.time + step * self._repeat_ms, value))
        self._repeats = due
