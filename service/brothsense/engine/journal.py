"""What happened in a run, as the engine reads it. Times are milliseconds from the run's start."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from brothsense.engine.events import Event
from brothsense.engine.lab import LabResult
from brothsense.signals.conditioner import Readings
from brothsense.signals.series import EMPTY, Series


class Journal(Readings, Protocol):
    """Lab results and events are those in force: corrections applied, withdrawn ones left out."""

    def lab_results(self) -> Iterable[LabResult]: ...

    def events(self) -> Iterable[Event]: ...


@dataclass
class MemoryJournal:
    series: Mapping[str, Series] = field(default_factory=dict)
    results: dict[int, LabResult] = field(default_factory=dict)
    jumps: dict[int, Event] = field(default_factory=dict)

    def readings(self, signal: str, start: int, end: int, earlier: int) -> Series:
        return self.series.get(signal, EMPTY).window(start, end, earlier)

    def lab_results(self) -> Iterable[LabResult]:
        return self.results.values()

    def events(self) -> Iterable[Event]:
        return self.jumps.values()
