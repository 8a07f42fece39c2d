"""This computer's time, kept free of steps while a run is under way.

A culture does not age by an hour when somebody sets the clock. So a run's time goes on by the
monotonic clock, and `offset_ms` says how far the computer's clock has been set away from it.
"""

import math
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from brothsense import times
from brothsense.units import MS_PER_HOUR

# How far people's and instruments' clocks may be ahead of ours.
SKEW_MS = 60_000
# A clock that leaps further than this is taken to be wrong.
LONGEST_LEAP_MS = 30 * 24 * MS_PER_HOUR

_STEP_MS = 2000  # a smaller change of the computer's clock is followed
_TIME_SERVER_MS = 15 * 60_000  # by when after a boot the clock has been set
_PLANT_MS = 15_000  # for which cycles wait to hear the plant's time after a boot


def monotonic_ms() -> int:
    """It includes the time for which the computer was suspended."""
    if sys.platform == "linux":
        return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1_000_000
    return time.monotonic_ns() // 1_000_000


@cache
def boot_id() -> str | None:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None


@dataclass(frozen=True)
class SavedTime:
    """From which another process finds the run's time again."""

    boot: str | None
    origin: int  # the run's time at which that boot's monotonic clock read zero
    offset_ms: int
    plant_ahead_ms: int | None


class WallTime:
    """Safe to use from any thread."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._host_origin: int | None = None
        self._is_steady = False
        self._plant_ahead: int | None = None  # of our time
        self._plant_before: int | None = None  # the same, when the offset arose
        self._reached = 0  # by the run, when it was resumed
        self._unsure_until: float = -math.inf  # by the monotonic clock: of the time spent stopped
        self._waits_until: float = -math.inf
        self.offset_ms = 0
        self.steps = 0  # how often our own time has leapt

    def now(self) -> int:
        with self._lock:
            host = times.now()
            origin = host - monotonic_ms()
            step = 0 if self._host_origin is None else origin - self._host_origin
            self._host_origin = origin
            if abs(step) > _STEP_MS:
                self._take_step(step, host)
            return host - self.offset_ms

    @property
    def awaits_plant(self) -> bool:
        return monotonic_ms() < self._waits_until

    @property
    def is_misdated(self) -> bool:
        """Whether the computer's clock has been set to the plant's, which did not move."""
        ahead, before, offset = self._plant_ahead, self._plant_before, self.offset_ms
        if ahead is None or before is None or abs(offset) <= SKEW_MS:
            return False
        return max(abs(ahead - before), abs(ahead - offset)) <= SKEW_MS / 2

    def hold_steady(self) -> None:
        with self._lock:
            self.now()
            self._is_steady = True

    def follow_host(self) -> None:
        with self._lock:
            self._is_steady, self._unsure_until, self._waits_until = False, -math.inf, -math.inf
            self.adopt_host_time()

    def adopt_host_time(self) -> None:
        with self._lock:
            self.steps += bool(self.offset_ms)
            self._set_offset(0)

    def set(self, instant: int) -> None:
        with self._lock:
            self._set_offset(self.offset_ms + self.now() - instant)

    def resume(self, saved: SavedTime | None, reached: int, *, has_plant: bool) -> None:
        """Find out how long the service was stopped, though the clock may have been set."""
        with self._lock:
            self.hold_steady()
            host, running = self.now() + self.offset_ms, monotonic_ms()
            self._reached = reached
            if saved is None and self.now() >= reached - SKEW_MS:
                return
            is_same_boot = saved and saved.boot and saved.boot == boot_id()
            found = [saved.origin + running] if saved and is_same_boot else []
            if not (is_sure := found and found[0] >= reached - SKEW_MS):
                guesses = (host, host - (saved.offset_ms if saved else 0))
                found = [instant for instant in guesses if self._can_be(instant)]
            self.set(min(found, default=reached))
            self._plant_ahead = self._plant_before = saved.plant_ahead_ms if saved else None
            if not is_sure:
                self._unsure_until = running + _TIME_SERVER_MS if found else math.inf
                if has_plant and self._plant_ahead is not None:
                    self._waits_until = running + _PLANT_MS

    def hear_plant(self, skew_ms: int) -> int:
        """From how far the plant's clock is ahead of the computer's, how far it is ahead of ours.

        After a boot, the plant's clock is the better witness of how long the service was stopped.
        """
        with self._lock:
            now, was_ahead = self.now(), self._plant_ahead
            host = now + self.offset_ms
            if self.awaits_plant and was_ahead is not None:
                by_plant = host + skew_ms - was_ahead
                instant = host if abs(skew_ms) <= SKEW_MS and self._can_be(host) else by_plant
                if self._can_be(instant):
                    self._unsure_until = -math.inf
                    if abs(instant - now) > SKEW_MS:
                        self.set(instant)
                self._waits_until = -math.inf
            self._plant_ahead = skew_ms + self.offset_ms
            return self._plant_ahead

    def saved(self) -> SavedTime | None:
        """None while the time is a guess that must not be passed on as certain."""
        with self._lock:
            if self.awaits_plant or self._unsure_until == math.inf:
                return None
            origin = self.now() - monotonic_ms()
            return SavedTime(boot_id(), origin, self.offset_ms, self._plant_ahead)

    def _take_step(self, step: int, host: int) -> None:
        if not self._is_steady:
            self.steps += 1
            return
        self._set_offset(self.offset_ms + step, moves_us=False)
        if monotonic_ms() < self._unsure_until and self.offset_ms >= 0 and self._can_be(host):
            self._unsure_until = -math.inf  # it had booted with an old time
            self.adopt_host_time()

    def _set_offset(self, offset: int, *, moves_us: bool = True) -> None:
        if moves_us and self._plant_ahead is not None:
            self._plant_ahead += offset - self.offset_ms
        if moves_us or not self.offset_ms:
            self._plant_before = self._plant_ahead
        self.offset_ms = offset if abs(offset) > _STEP_MS else 0

    def _can_be(self, instant: int) -> bool:
        return -SKEW_MS <= instant - self._reached <= LONGEST_LEAP_MS
