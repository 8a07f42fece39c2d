"""A plant's batch id or state, read as the starts and ends of runs."""

from collections import deque
from typing import NamedTuple

from brothsense.opcua.samples import Sample, label
from brothsense.opcua.settings import RunTagSettings, TagValue
from brothsense.store.runs import Run

_NO_BATCH = ("", "0")
_LONGEST_NAME = 100


class Switch(NamedTuple):
    time: int
    running: bool
    batch: str | None  # None for a state
    is_first: bool  # the tag was found so, and not seen to change

    def is_news(self, latest: Run | None) -> bool:
        """A value that was only found must not undo or repeat what has been done since."""
        if not self.is_first or latest is None:
            return True
        if self.batch and self.batch == latest.name.partition(" (")[0]:
            return False
        if latest.ended_at is not None:
            return self.time >= latest.ended_at
        return self.time > latest.started_at and not (self.running and self.batch is None)


class RunTag:
    """A tag that is bad or out of reach changes nothing."""

    def __init__(self, settings: RunTagSettings) -> None:
        self._running = _labels(settings.running or [])
        self._idle = _labels([*_NO_BATCH, *settings.idle])
        self._last: tuple[bool, str | None] | None = None
        self.switches: deque[Switch] = deque()  # for the reactor's thread to carry out
        self.value: str | None = None
        self.problem: str | None = None

    def take(self, time: int, sample: Sample) -> None:
        try:
            self.value, self.problem = label(sample), None
        except ValueError as error:
            self.problem = str(error)
            return
        word = self.value.casefold()
        running = word in self._running if self._running else word not in self._idle
        state = (running, self.value[:_LONGEST_NAME] if running and not self._running else None)
        if state != self._last:
            self.switches.append(Switch(time, *state, is_first=self._last is None))
        self._last = state


def _labels(values: list[TagValue]) -> set[str]:
    return {label(Sample(value, None)).casefold() for value in values}
