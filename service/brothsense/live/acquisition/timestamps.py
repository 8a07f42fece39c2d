"""From a server's time stamps to the reactor's time.

A *stamp* is what the server sent, and a *time* is on the reactor's clock. Both count from 1970.
Every decision about which stamps to believe, and by how much to correct them, is made here.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from brothsense import times
from brothsense.live.acquisition.clock import LONGEST_LEAP_MS, SKEW_MS, Clock
from brothsense.opcua.samples import Sample

# A smaller skew cannot be told from delays, and does no harm.
_NOTABLE_SKEW_MS = 5000


@dataclass
class Timing:
    """How one tag's last value was timed."""

    stamp: int | None = None
    shift: int | None = None  # what its stamps are ahead by, once that is known
    doubt: str | None = None  # why it was timed by its arrival instead
    received: int | None = None  # by this computer's clock


class ServerTimes:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._timings: defaultdict[str, Timing] = defaultdict(Timing)
        self._shift = 0  # steadier than the skew, so that readings keep their spacing
        self.skew_ms: int | None = None
        self.run_started: int | None = None

    def timing(self, key: str) -> Timing:
        """Only looks, so other threads may call it."""
        return self._timings.get(key, Timing())

    def skewed(self, skew_ms: int) -> None:
        self.skew_ms = skew_ms
        if not self._clock.follows_source and abs(skew_ms - self._shift) > _NOTABLE_SKEW_MS:
            self._shift = skew_ms if abs(skew_ms) > _NOTABLE_SKEW_MS else 0

    def arrived(self, samples: Sequence[tuple[str, Sample]], *, may_go_back: bool) -> None:
        """Move a source clock to the latest stamp. Between runs it may be set back."""
        possible = [s.stamp for _, s in samples if s.stamp is not None and self._can_be(s.stamp)]
        if possible and self._clock.follows_source:
            latest = max(possible)
            if may_go_back and self.run_started is None and latest < self._clock.now() - SKEW_MS:
                self._clock.set(latest)
            self._clock.saw(latest)
        horizon = self.horizon()
        for key, timing in self._timings.items():
            if (timing.stamp or 0) - self._shift_of(key) > horizon:
                self._timings[key] = Timing()
        for key, _ in samples:
            self._timings[key].received = times.now()

    def horizon(self) -> int:
        """What is later was read before the clock was set back, and nothing can follow from it."""
        return self._clock.now() + 2 * SKEW_MS

    def time_of_change(self, key: str, sample: Sample) -> int:
        """For a value that has just changed: its stamp where that is believable, or else now."""
        stamp, timing = sample.stamp, self._timings[key]
        if sample.problem:  # often comes with the last good stamp or none, so it must not count
            timing = Timing(timing.stamp)
        now = self._clock.now()
        if stamp is None:
            doubt = "has no time stamp"
        elif stamp == timing.stamp:
            doubt = "keeps the same time stamp"
        elif self._clock.follows_source and stamp < (timing.stamp or stamp):
            doubt = "has a time stamp that went back"
        else:
            # The stamp may come from the server's clock, or from a device that keeps better time.
            for shift in sorted({self._shift, 0}, key=lambda shift: abs(stamp - shift - now)):
                time = stamp - shift
                if self._can_be(time) and self.is_recent(time):
                    timing.stamp, timing.shift, timing.doubt = stamp, shift, None
                    return time
            side = "ahead" if stamp > now else "behind"
            doubt = f"has time stamps {abs(stamp - now) / 60_000:.0f} min {side}"
        timing.doubt = f"{doubt}, so it is timed by its arrival"
        return now

    def time_of_past(self, key: str, sample: Sample) -> int | None:
        """For a value that may be of any age. None if its stamp cannot be believed."""
        if not sample.stamp or self._timings[key].doubt:
            return None
        time = sample.stamp - self._shift_of(key)
        return time if self._can_be(time) else None

    def is_repeat(self, key: str, sample: Sample) -> bool:
        """Whether a good value has the stamp of the tag's last one."""
        stamp = sample.stamp
        return not sample.problem and bool(stamp) and stamp == self._timings[key].stamp

    def is_recent(self, time: int) -> bool:
        return self._clock.follows_source or time >= self._clock.now() - SKEW_MS

    def caught_up(self, key: str, current: Sample) -> None:
        """The tag's history has been passed on, up to its present value."""
        self._timings[key].stamp = current.stamp

    def last_stamp(self, key: str, last_time: int | None) -> int | None:
        """Up to which the tag is known, going by its last reading if it has sent nothing yet."""
        timing = self._timings[key]
        if timing.doubt:
            return None
        if timing.stamp is not None:
            return timing.stamp
        time = self.run_started if last_time is None else last_time
        return None if time is None else time + self._shift_of(key)

    def on_server_clock(self, time: int) -> int:
        return time + self._shift

    def _shift_of(self, key: str) -> int:
        own = self._timings[key].shift
        return self._shift if own is None else own

    def _can_be(self, time: int) -> bool:
        if not self._clock.follows_source:
            return time <= self._clock.now() + SKEW_MS
        return self.run_started is None or time <= self._clock.now() + LONGEST_LEAP_MS
