"""What happened in a run, as the engine reads it. Times are milliseconds from the run's start."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from brothsense.engine.events import Event
from brothsense.engine.lab import LabResult
from brothsense.engine.samples import LabSample
from brothsense.signals.exclusions import Exclusion
from brothsense.signals.measurements import Readings
from brothsense.signals.series import EMPTY, Series


class Journal(Readings, Protocol):
    """The entries are those in force: corrections applied, withdrawn ones left out."""

    def lab_results(self) -> Iterable[LabResult]: ...

    def lab_samples(self) -> Iterable[LabSample]: ...

    def events(self) -> Iterable[Event]: ...

    def exclusions(self) -> Iterable[Exclusion]: ...


class Reread:
    """Spares a source the question that its last answer about a signal covers.

    The gas signals are asked for once for each rate. It must not outlive a change to the source.
    """

    def __init__(self, source: Readings) -> None:
        self._source = source
        self._answers: dict[str, tuple[int, Series]] = {}

    def readings(self, signal: str, start: int, end: int, earlier: int) -> Series:
        reach, known = self._answers.get(signal, (end, EMPTY))
        if end <= reach and known.times.searchsorted(start, "right") >= max(earlier, 1):
            return known.window(start, end, earlier)
        series = self._source.readings(signal, start, end, earlier)
        self._answers[signal] = end, series
        return series


@dataclass
class MemoryJournal:
    series: Mapping[str, Series] = field(default_factory=dict)
    results: dict[int, LabResult] = field(default_factory=dict)
    jumps: dict[int, Event] = field(default_factory=dict)
    excluded: dict[int, Exclusion] = field(default_factory=dict)
    drawn: dict[int, LabSample] = field(default_factory=dict)

    def readings(self, signal: str, start: int, end: int, earlier: int) -> Series:
        return self.series.get(signal, EMPTY).window(start, end, earlier)

    def lab_results(self) -> Iterable[LabResult]:
        return self.results.values()

    def lab_samples(self) -> Iterable[LabSample]:
        return self.drawn.values()

    def events(self) -> Iterable[Event]:
        return self.jumps.values()

    def exclusions(self) -> Iterable[Exclusion]:
        return self.excluded.values()
