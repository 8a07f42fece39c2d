"""Whether a subscription is alive, at the pace that its server has granted."""

import time
from collections import deque

from brothsense.opcua.connection import PlantError

STALLED = "the subscription has stalled: the server answers, but sends no data"
_TICKS = 5


class StalledError(PlantError):
    """Keep-alives go on, but nothing is sampled."""


class Watchdog:
    """Silence is counted in the caller's turns, so a stall of our own is not the server's fault."""

    def __init__(self, timeout_s: float, known_tick_s: float | None) -> None:
        self._timeout_s = timeout_s
        self.publishing_s = self.keep_alive_s = self.clock_sampling_s = 0.0
        self._silent_s = self.idle_s = 0.0  # without a message, and without a sample
        self._ticked_at: float | None = None
        self._ticks_s = deque([known_tick_s] * 2 if known_tick_s else [], maxlen=_TICKS)

    @property
    def tick_s(self) -> float | None:
        """How often the server's clock item changes. Its first interval is only a part of one."""
        return max(*self._ticks_s, self.clock_sampling_s) if len(self._ticks_s) > 1 else None

    def patience_s(self, sampling_s: float) -> float:
        """How long a change may take to arrive."""
        return sampling_s + self.publishing_s + self._timeout_s

    def heard(self, *, has_samples: bool) -> None:
        self._silent_s = 0
        if has_samples:
            self.idle_s = 0

    def ticked(self) -> None:
        now = time.monotonic()
        if self._ticked_at is not None:
            self._ticks_s.append(now - self._ticked_at)
        self._ticked_at = now

    def waited(self, seconds: float) -> None:
        """Raises PlantError once the subscription must be given up."""
        self._silent_s += seconds
        self.idle_s += seconds
        if self._silent_s > self.keep_alive_s + self._timeout_s:
            raise PlantError("the server has fallen silent")
        if (tick_s := self.tick_s) and self.idle_s > self.patience_s(tick_s):
            if self.idle_s - self._silent_s < self._timeout_s / 2:
                raise PlantError("the server has fallen silent")
            raise StalledError(STALLED)
