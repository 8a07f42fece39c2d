"""Gives each value from the plant's server its time, and passes it to the inbox."""

from brothsense import times, units
from brothsense.config.reactor import ReactorConfig
from brothsense.engine.lab import LARGEST_VALUE
from brothsense.runtime.clock import LONGEST_LEAP_MS, SKEW_MS, Clock
from brothsense.runtime.inbox import Inbox, Reading
from brothsense.signals.conditioner import FEED_WINDOW


class Intake:
    def __init__(self, config: ReactorConfig, clock: Clock, inbox: Inbox) -> None:
        self._clock, self._inbox = clock, inbox
        self._signals = list(config.nodes)
        # An unchanged value sends nothing. For a total that means a rate of zero, which the
        # journal must be told, since there silence means that the rate is unknown.
        self._repeat_after = {
            name: units.milliseconds(signal.smooth or FEED_WINDOW) // 5
            for name, signal in config.signals.items()
            if signal.node and signal.kind != "rate"
        }
        self._last_alive = clock.now()
        self.problem: str | None = "not connected yet"
        self.in_run = False

    def value(self, signal: str, value: float, source_time: int | None) -> None:
        if abs(value) > LARGEST_VALUE:
            self.lost(signal, f"the value {value:g} is out of any range")
            return
        last = self._inbox.latest.get(signal)
        time = self._time_of(source_time)
        if last and last.problem and last.time is not None:  # back, perhaps with its old stamp
            time = max(time, self._clock.now(), last.time + 1)
        self._inbox.add(Reading(signal, time, value))

    def lost(self, signal: str, reason: str) -> None:
        self._inbox.lose(signal, self._clock.now(), reason)

    def connection(self, problem: str | None) -> None:
        self.problem = problem
        if problem is not None:
            for signal in self._signals:
                self._inbox.lose(signal, self._last_alive, problem)
            return
        self._last_alive = now = self._clock.now()
        latest = self._inbox.latest
        for signal in self._repeat_after.keys() & latest.keys():
            time, value, problem = latest[signal].time, latest[signal].value, latest[signal].problem
            if (
                not problem
                and time is not None
                and value is not None
                and now - time > self._repeat_after[signal]
            ):
                self._inbox.add(Reading(signal, now, value))

    def _time_of(self, source_time: int | None) -> int:
        """The server's time stamp where it is believable, or else now."""
        clock = self._clock
        if source_time is None or source_time <= 0:
            return clock.now()
        if not clock.follows_source:
            return source_time if abs(source_time - times.now()) <= SKEW_MS else times.now()
        if not self.in_run:  # between runs the plant's clock may be set back
            clock.set(
                source_time
                if abs(source_time - clock.now()) > SKEW_MS
                else max(source_time, clock.now())
            )
        elif source_time - clock.now() > LONGEST_LEAP_MS:
            return clock.now()
        clock.saw(source_time)
        return source_time
