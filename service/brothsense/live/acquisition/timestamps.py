"""Which of the plant's time stamps to believe."""

from dataclasses import dataclass

from brothsense.live.acquisition.clock import LONGEST_LEAP_MS, SKEW_MS, Clock

# A smaller skew cannot be told from delays, and does no harm.
_NOTABLE_SKEW_MS = 5000


@dataclass
class Timing:
    """How one tag's last value was timed."""

    stamp: int | None = None
    shift: int | None = None  # what its stamps are ahead by, once that is known
    doubt: str | None = None  # why it was timed by its arrival instead
    received: int | None = None


class Stamps:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.skew_ms: int | None = None
        self.shift = 0  # steadier than the skew, so that readings keep their spacing
        self.run_started: int | None = None

    def skewed(self, skew_ms: int) -> None:
        self.skew_ms = skew_ms
        if not self._clock.follows_source and abs(skew_ms - self.shift) > _NOTABLE_SKEW_MS:
            self.shift = skew_ms if abs(skew_ms) > _NOTABLE_SKEW_MS else 0

    def is_possible(self, time: int) -> bool:
        if not self._clock.follows_source:
            return time <= self._clock.now() + SKEW_MS
        return self.run_started is None or time <= self._clock.now() + LONGEST_LEAP_MS

    def advance(self, stamps: list[int | None], *, may_go_back: bool) -> None:
        """Move a source clock to the latest of `stamps`. Between runs it may be set back."""
        possible = [stamp for stamp in stamps if stamp is not None and self.is_possible(stamp)]
        if possible and self._clock.follows_source:
            latest = max(possible)
            if may_go_back and self.run_started is None and latest < self._clock.now() - SKEW_MS:
                self._clock.set(latest)
            self._clock.saw(latest)

    def time_of(self, stamp: int | None, timing: Timing) -> int:
        """For a value that has just changed: its stamp where that is believable, or else now."""
        now, follows_source = self._clock.now(), self._clock.follows_source
        if stamp is None:
            doubt = "has no time stamp"
        elif stamp == timing.stamp:
            doubt = "keeps the same time stamp"
        elif follows_source and stamp < (timing.stamp or stamp):
            doubt = "has a time stamp that went back"
        else:
            # The stamp may come from the server's clock, or from a device that keeps better time.
            for shift in sorted({self.shift, 0}, key=lambda shift: abs(stamp - shift - now)):
                time = stamp - shift
                if self.is_possible(time) and (follows_source or time >= now - SKEW_MS):
                    timing.stamp, timing.shift, timing.doubt = stamp, shift, None
                    return time
            side = "ahead" if stamp > now else "behind"
            doubt = f"has time stamps {abs(stamp - now) / 60_000:.0f} min {side}"
        timing.doubt = f"{doubt}, so it is timed by its arrival"
        return now

    def shift_of(self, timing: Timing) -> int:
        return self.shift if timing.shift is None else timing.shift
