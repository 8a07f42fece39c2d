"""A run in memory that is still being added to. Times are milliseconds from its start."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from brothsense.engine.archive import Batch, Checkpoint, MemoryArchive, Rows
from brothsense.engine.engine import Engine
from brothsense.engine.events import Event
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.recording import Recording, Report
from brothsense.engine.samples import LabSample, with_sample_volumes
from brothsense.engine.settings import RunSettings
from brothsense.signals.exclusions import Exclusion
from brothsense.signals.series import EMPTY, Series, combine


class GrowingRun:
    """Nothing is computed before `compute`, which then ends where a replay of the same data would.

    Which signals a run has is part of its settings, so `settle` is asked again when one is new.
    """

    def __init__(
        self, settle: Callable[[Collection[str]], RunSettings], first: RunSettings
    ) -> None:
        self._settle, self.settings = settle, first
        self._series: dict[str, Series] = {}
        self._journal = MemoryJournal(self._series)
        self.reports: dict[int, Report] = {}
        self._end = 0
        self._archive = _Archive()
        self._engine: Engine | None = None

    @property
    def events(self) -> Mapping[int, Event]:
        return self._journal.jumps

    @property
    def exclusions(self) -> Mapping[int, Exclusion]:
        return self._journal.excluded

    @property
    def now(self) -> int:
        """The latest time that readings, samples or `advance_to` have told of."""
        read = (int(own.times[-1]) for own in self._series.values())
        return max([self._end, *read, *(report.result.time for report in self.reports.values())])

    @property
    def has_readings(self) -> bool:
        return bool(self._series)

    def counted_events(self) -> list[Event]:
        """With the volumes of the lab's samples."""
        samples, default = self._journal.lab_samples(), self.settings.sample_volume
        return with_sample_volumes(self.events.values(), samples, default)

    def recording(self) -> Recording:
        reports, events = list(self.reports.values()), list(self.events.values())
        exclusions, samples = [*self.exclusions.values()], [*self._journal.lab_samples()]
        return Recording(dict(self._series), reports, events, self._end, exclusions, samples)

    def add_readings(self, readings: Mapping[str, Series]) -> None:
        readings = {name: own for name, own in readings.items() if len(own.times)}
        Recording(readings).last_cycle(self.settings)  # refuses a time that is absurdly late
        for name, own in readings.items():
            if name not in self._series:
                self._engine = None
            self._series[name] = combine([self._series.get(name, EMPTY), own])
            self._rewind(int(own.times[0]))

    def advance_to(self, time: int) -> None:
        Recording({}, end=time).last_cycle(self.settings)
        self._end = max(self._end, time)

    def add_report(self, report: Report, sample: LabSample) -> None:
        Recording({}, [report]).last_cycle(self.settings)
        self.reports[report.result.id] = report
        self._journal.drawn[report.result.id] = sample
        self._rewind(sample.time)

    def withdraw_report(self, id: int) -> None:
        del self.reports[id]
        self._journal.results.pop(id, None)
        self._rewind(self._journal.drawn.pop(id).time)

    def add_event(self, event: Event) -> None:
        self._journal.jumps[event.id] = event
        self._rewind(event.time)

    def withdraw_event(self, id: int) -> None:
        self._rewind(self._journal.jumps.pop(id).time)

    def add_exclusion(self, id: int, exclusion: Exclusion) -> None:
        self._journal.excluded[id] = exclusion
        self._rewind(exclusion.start)

    def close_exclusion(self, id: int, end: int) -> None:
        self.add_exclusion(id, replace(self.exclusions[id], end=end))

    def withdraw_exclusion(self, id: int) -> None:
        self._rewind(self._journal.excluded.pop(id).start)

    def compute(self) -> tuple[Rows, Checkpoint]:
        """The last cycle's one row, and the state after it."""
        last = self.recording().last_cycle(self.settings)
        if self._archive.reach > last:  # the latest sample was withdrawn
            self._archive, self._engine = self._copy(last), None
        if self._engine is None:
            self.settings = self._settle(self._series)
            self._archive.forget_checkpoints(0)
            self._engine = Engine(self.settings, self._journal, self._archive)
        waiting = [own for id, own in self.reports.items() if id not in self._journal.results]
        for report in sorted(waiting, key=lambda report: report.known_at):
            if self._archive.reach < (
                before := min(self.settings.cycle_of(report.known_at) - 1, last)
            ):
                self._engine.advance(before)
            self._journal.results[report.result.id] = report.result
            self._rewind(report.result.time)
        self._engine.advance(last)
        return self._archive.latest, self._engine.position

    def archive(self) -> MemoryArchive:
        """Up to date, and untouched by what is added later."""
        return self._copy(self.compute()[1].cycle)

    def _copy(self, last: int) -> "_Archive":
        copy, kept = _Archive(), slice(last + 1)
        copy.store(Batch(self._archive.history("published").where(kept), [], []))
        copy.store(
            Batch(self._archive.history("revised").where(kept), self._archive.assessments, [])
        )
        return copy

    def _rewind(self, time: int) -> None:
        if self._engine:
            self._engine.rewind(time)


class _Archive(MemoryArchive):
    """Keeps its last row at hand, so that an estimate takes no longer as the run grows."""

    latest: Rows
    reach = -1  # the last cycle that was ever published

    def store(self, batch: Batch) -> None:
        super().store(batch)
        self.latest = batch.rows.where(slice(-1, None))
        self.reach = max(self.reach, int(self.latest.cycles[0]))
