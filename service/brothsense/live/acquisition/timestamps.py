"""From a server's time stamps to the reactor's time.

A *stamp* is what the server sent, and a *time* is on the reactor's clock. Both count from 1970.
Every decision about which stamps to believe, and by how much to correct them, is made here.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from brothsense import times
from brothsense.live.acquisition.clock import LONGEST_LEAP_MS, SKEW_MS, Clock
from brothsense.opcua.samples import Sample
from brothsense.units import MS_PER_HOUR

# A smaller skew cannot be told from delays, and does no harm.
_NOTABLE_SKEW_MS = 5000
_SAME_MOMENT_MS = 1000
_LONGEST_LAG_MS = MS_PER_HOUR  # of an instrument's stamps behind the other tags'


@dataclass
class Timing:
    """How one tag's last value was timed."""

    stamp: int | None = None
    shift: int | None = None  # what its stamps are ahead by, once that is known
    doubt: str | None = None  # why it was timed by its arrival instead
    received: int | None = None  # by this computer's clock
    seen_at: int = 0  # when the stamp first arrived
    server_shift: int = 0  # at that time
    known_until: int | None = None  # when the server's clock was first set after that


class ServerTimes:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._timings: defaultdict[str, Timing] = defaultdict(Timing)
        self._wall_shift = 0  # steadier than the skew, so that readings keep their spacing
        self._gauged_at = 0
        self.skew_ms: int | None = None
        self.run_started: int | None = None
        self.resumed_at: int | None = None  # how far the run had got, if another runner began it
        self.is_after_step = False  # of our clock, so that the journal's times match no stamps

    @property
    def _shift(self) -> int:
        """What the server's stamps are ahead by."""
        return self._clock.shift_ms if self._clock.follows_source else self._wall_shift

    def timing(self, key: str) -> Timing:
        """Only looks, so other threads may call it."""
        return self._timings.get(key, Timing())

    def skewed(self, skew_ms: int) -> None:
        self.skew_ms = skew_ms
        if self._clock.follows_source:
            return
        ahead = self._clock.wall.hear_plant(skew_ms)
        if abs(ahead - self._shift) > SKEW_MS:
            self._note_step(self._gauged_at)
        if abs(ahead - self._shift) > _NOTABLE_SKEW_MS:
            self._wall_shift = ahead if abs(ahead) > _NOTABLE_SKEW_MS else 0
        self._gauged_at = self._clock.now()

    def arrived(self, samples: Sequence[tuple[str, Sample]], *, may_go_back: bool) -> None:
        """Move a source clock to the latest stamp. Between runs it may be set back."""
        stamped = [(key, sample) for key, sample in samples if sample.stamp is not None]
        if stamped and self._clock.follows_source:
            if self.run_started is None:
                self._follow_freely(stamped, may_go_back)
            else:
                self._forget_the_future()
                self._follow_evenly(stamped)
        self._forget_the_future()
        received = times.now()
        for key, _ in samples:
            self._timings[key].received = received

    def horizon(self) -> int:
        """What is later was read before the clock was set back, and nothing can follow from it."""
        return self._clock.now() + 2 * SKEW_MS

    def time_of_change(self, key: str, sample: Sample) -> int:
        """For a value that has just changed: its stamp where that is believable, or else now."""
        stamp, timing = sample.stamp, self._timings[key]
        if sample.problem:  # often comes with the last good stamp or none, so it must not count
            timing = replace(timing)
        elif stamp is not None and self._was_set_back_while_stopped(key, stamp):
            self._take_step(stamp)
        now = self._clock.now()
        if stamp is None:
            doubt = "has no time stamp"
        elif stamp == timing.stamp and (sample.problem or not self._is_fresh(timing)):
            doubt = "keeps the same time stamp"
        elif (shift := self._best_shift(key, stamp)) is None or not self.is_recent(stamp - shift):
            side = "ahead" if stamp > now else "behind"
            doubt = f"has time stamps {abs(stamp - now) / 60_000:.0f} min {side}"
        elif self._clock.follows_source and stamp - shift < (self._last_time(key) or 0):
            doubt = "has a time stamp that went back"
        else:
            if not sample.problem and not shift and timing.shift == self._shift:
                self._clock.shift_ms = 0  # the plant's clock is right again
            self._stamp(timing, stamp, shift)
            return stamp - shift
        timing.doubt = f"{doubt}, so it is timed by its arrival"
        return now

    def time_of_past(self, key: str, sample: Sample) -> int | None:
        """For a value that may be of any age. None if its stamp cannot be believed."""
        if not sample.stamp or (shift := self._past_shift(key, sample.stamp)) is None:
            return None
        return sample.stamp - shift

    def is_repeat(self, key: str, sample: Sample) -> bool:
        """Whether a good value has the stamp of the tag's last one."""
        stamp = sample.stamp
        return not sample.problem and bool(stamp) and stamp == self._timings[key].stamp

    def is_recent(self, time: int) -> bool:
        return self._clock.follows_source or time >= self._clock.now() - SKEW_MS

    def caught_up(self, key: str, current: Sample) -> None:
        """The tag's history has been passed on, up to its present value."""
        timing, stamp = self._timings[key], current.stamp
        if stamp and stamp != timing.stamp and (shift := self._past_shift(key, stamp)) is not None:
            self._stamp(timing, stamp, shift)

    def last_stamp(self, key: str, last_time: int | None) -> int | None:
        """Up to which the tag is known, going by its last reading if it has sent nothing yet.

        None if its history cannot be used. One that spans a step of a clock is out of order.
        """
        timing = self._timings[key]
        if timing.doubt or self._has_stepped(timing):
            return None
        if timing.stamp is not None:
            return timing.stamp
        time = self.run_started if last_time is None else last_time
        return None if time is None or self.is_after_step else time + self._shift

    def on_server_clock(self, time: int) -> int:
        return time + self._shift

    def _follow_freely(self, samples: Sequence[tuple[str, Sample]], may_go_back: bool) -> None:
        clock, latest = self._clock, max(sample.stamp or 0 for _, sample in samples)
        time = min(latest, latest - self._shift, key=lambda time: abs(time - clock.expected()))
        if may_go_back and time < clock.now() - SKEW_MS:
            clock.shift_ms = 0
            clock.set(latest)
        else:
            clock.saw(time)

    def _follow_evenly(self, samples: Sequence[tuple[str, Sample]]) -> None:
        """During a run, a step of the plant's clock must neither stop time nor skip any."""
        odd = []
        for key, sample in samples:
            stamp = sample.stamp or 0
            if (shift := self._best_shift(key, stamp)) is not None:
                self._clock.saw(stamp - shift)
            elif not sample.problem:
                odd.append(stamp)
        if odd:
            self._take_step(max(odd))

    def _was_set_back_while_stopped(self, key: str, stamp: int) -> bool:
        if self.resumed_at is None or not self._clock.follows_source:
            return False
        shift = self._best_shift(key, stamp)
        return shift is not None and stamp - shift < self.resumed_at - _LONGEST_LAG_MS

    def _take_step(self, stamp: int) -> None:
        self._note_step(self._clock.now())
        time = self._clock.expected()
        self._clock.shift_ms = stamp - time
        self._clock.saw(time)

    def _note_step(self, last_heard: int) -> None:
        for timing in self._timings.values():
            if timing.stamp is not None and not self._has_stepped(timing):
                timing.known_until = last_heard

    def _has_stepped(self, timing: Timing) -> bool:
        return timing.stamp is not None and abs(timing.server_shift - self._shift) > SKEW_MS

    def _stamp(self, timing: Timing, stamp: int, shift: int) -> None:
        if stamp != timing.stamp:
            timing.seen_at = self._clock.now()
        timing.stamp, timing.shift, timing.server_shift = stamp, shift, self._shift
        timing.doubt = timing.known_until = None

    def _forget_the_future(self) -> None:
        horizon = self.horizon()
        for key in self._timings:
            if (self._last_time(key) or 0) > horizon:
                self._timings[key] = Timing()

    def _is_fresh(self, timing: Timing) -> bool:
        """Whether another value with the same stamp may be of the same millisecond."""
        return not timing.doubt and self._clock.now() - timing.seen_at <= _SAME_MOMENT_MS

    def _last_time(self, key: str) -> int | None:
        timing = self._timings[key]
        return None if timing.stamp is None else timing.stamp - (timing.shift or 0)

    def _best_shift(self, key: str, stamp: int) -> int | None:
        """The stamp may come from the server's clock, or from a device that keeps better time."""
        clock, floor = self._clock, 0
        if clock.follows_source:
            shifts = {self._shift, 0, self._timings[key].shift or 0}
            if self.run_started is not None:
                floor = (self._last_time(key) or 0) - SKEW_MS
        else:
            shifts = {self._shift, 0, clock.wall.offset_ms}
        possible = [s for s in shifts if stamp - s >= floor and self._can_be(stamp - s)]
        expected = clock.expected() if len(possible) > 1 else 0
        return min(possible, key=lambda shift: abs(stamp - shift - expected), default=None)

    def _past_shift(self, key: str, stamp: int) -> int | None:
        timing, floor = self._timings[key], 0
        if timing.doubt:
            return None
        if timing.shift is None:
            shifts = [self._shift, 0] if self._clock.follows_source else [self._shift]
        elif stamp == timing.stamp:
            shifts = [timing.shift]
        else:
            shifts, floor = [timing.shift], (self._last_time(key) or 0) - SKEW_MS
            if self._has_stepped(timing):  # the value may be from before the step, or after it
                shifts = [self._shift, timing.shift]
                floor = max(floor, (timing.known_until or 0) - SKEW_MS)
        return next((s for s in shifts if stamp - s >= floor and self._can_be(stamp - s)), None)

    def _can_be(self, time: int) -> bool:
        clock = self._clock
        if not clock.follows_source:
            return time <= clock.now() + SKEW_MS
        if self.run_started is None:
            return True
        leap = SKEW_MS + clock.still_ms // 20 if clock.keeps_real_time else LONGEST_LEAP_MS
        return time <= clock.expected() + leap
