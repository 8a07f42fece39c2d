"""A plant's batch id or state, read as the starts and ends of runs."""

import re
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from brothsense.opcua.samples import Sample, label
from brothsense.opcua.settings import RunTagSettings, TagValue
from brothsense.store.run_tags import Seen
from brothsense.store.runs import Run

_NO_BATCH = ("", "0")
_LONGEST_NAME = 100


class Switch(NamedTuple):
    seen: Seen
    running: bool
    batch: str | None  # None for a state
    is_first: bool  # the tag was found so, and not seen to change

    def names(self, run: Run) -> bool:
        """Whether it is the run's batch id, which may have been used before."""
        return bool(self.batch and re.fullmatch(rf"{re.escape(self.batch)}( \(\d+\))?", run.name))

    def is_news(self, latest: Run, by_tag: Collection[str]) -> bool:
        """For the first value ever. Its stamp may be a restamp, so it undoes nothing done by hand.

        `by_tag` holds those of "run.started" and "run.ended" that the tag did to the latest run.
        """
        if self.names(latest):
            return False
        if latest.ended_at is None:
            goes_on = self.running and self.batch is None
            return "run.started" in by_tag and self.seen.time > latest.started_at and not goes_on
        was_stopped = "run.started" in by_tag and "run.ended" not in by_tag and self.batch is None
        return self.seen.time >= latest.ended_at and not was_stopped


class RunTag:
    """Only a change of value is a switch. A tag that is bad or out of reach changes nothing."""

    def __init__(self, settings: RunTagSettings) -> None:
        self.node = settings.node
        self._running = _labels(settings.running or [])
        self._idle = _labels([*_NO_BATCH, *settings.idle])
        self._unreadable: str | None = None
        self.switches: deque[Switch] = deque()  # for the reactor's thread to carry out
        self.value: str | None = None
        self.seen: Seen | None = None
        self.stored: Seen | None = None  # the last that was acted on, also before a restart
        self.is_behind = False  # whether its switches may be ones from before a restart
        self.refusal: str | None = None  # why the last switch could not be carried out
        self.refused_at: object = None  # how the runs stood then

    @property
    def problem(self) -> str | None:
        return self._unreadable or self.refusal

    def take(self, time: int, sample: Sample) -> None:
        try:
            self.value, self._unreadable = label(sample), None
        except ValueError as error:
            self._unreadable = str(error)
            return
        seen, state = Seen(self.value, time), self.state_of(self.value)
        if self.seen is None or state != self.state_of(self.seen.value):
            self.switches.append(Switch(seen, *state, is_first=self.seen is None))
        self.seen = seen

    def state_of(self, value: str) -> tuple[bool, str | None]:
        """Whether a run is under way, and its batch id."""
        word = value.casefold()
        running = word in self._running if self._running else word not in self._idle
        return running, value[:_LONGEST_NAME] if running and not self._running else None


def _labels(values: list[TagValue]) -> set[str]:
    return {label(Sample(value, None)).casefold() for value in values}
