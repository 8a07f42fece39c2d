"""What time it is at a reactor."""

import time

from brothsense import times
from brothsense.units import MS_PER_HOUR

# How far people's and instruments' clocks may be ahead of ours.
SKEW_MS = 60_000
# A plant's clock that leaps further than this is taken to be wrong.
LONGEST_LEAP_MS = 30 * 24 * MS_PER_HOUR


class Clock:
    """This computer's time or, if it `follows_source`, the latest time stamp from the plant."""

    def __init__(self, follows_source: bool) -> None:
        self.follows_source = follows_source
        self.heard: int | None = None  # the plant's time
        self._moved_at = time.monotonic()

    def now(self) -> int:
        return self.heard if self.follows_source and self.heard is not None else times.now()

    @property
    def still_ms(self) -> float:
        """For how long, in real time, a source clock has stood still."""
        return (time.monotonic() - self._moved_at) * 1000 if self.follows_source else 0

    def set(self, instant: int) -> None:
        self.heard, self._moved_at = instant, time.monotonic()

    def saw(self, instant: int) -> None:
        if self.heard is None or instant > self.heard:
            self.set(instant)

    def due_cycle(self, started_at: int, cycle_ms: int) -> int:
        """The last cycle that is over. By the wall clock, readings get a moment to arrive."""
        grace = 0 if self.follows_source else min(cycle_ms // 4, 1000)
        return max((self.now() - started_at - grace) // cycle_ms, 0)
