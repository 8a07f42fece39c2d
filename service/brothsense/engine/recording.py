"""A finished run, and playing it through the engine as it would have arrived."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.events import Event
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.lab import LabResult
from brothsense.engine.samples import LabSample
from brothsense.engine.settings import RunSettings
from brothsense.errors import InputError
from brothsense.signals.exclusions import Exclusion
from brothsense.signals.series import Series
from brothsense.units import MS_PER_HOUR

_MOST_CYCLES = 5_000_000


@dataclass(frozen=True)
class Report:
    """A lab result and the time it became known."""

    result: LabResult
    known_at: int


@dataclass(frozen=True)
class Note:
    time: int
    text: str
    who: str | None = None


@dataclass(frozen=True)
class Recording:
    series: Mapping[str, Series]
    reports: Sequence[Report] = ()
    events: Sequence[Event] = ()
    end: int | None = None  # of the run, where that is known
    exclusions: Sequence[Exclusion] = ()
    samples: Sequence[LabSample] = ()  # they were drawn, whichever of their results are known
    notes: Sequence[Note] = ()

    def journal(self) -> MemoryJournal:
        """With all but the lab results, which arrive as the run goes on."""
        events = {event.id: event for event in self.events}
        excluded, drawn = dict(enumerate(self.exclusions)), dict(enumerate(self.samples))
        return MemoryJournal(self.series, jumps=events, excluded=excluded, drawn=drawn)

    def whole_journal(self) -> MemoryJournal:
        """As it is once every lab result is in."""
        journal = self.journal()
        journal.results.update({report.result.id: report.result for report in self.reports})
        return journal

    def last_cycle(self, settings: RunSettings) -> int:
        """The last that the online data complete, or a later one for the last sample or the end."""
        online = [
            int(s.times[-1]) // settings.cycle_ms for s in self.series.values() if len(s.times)
        ]
        moments = [self.end or 0, *(report.result.time for report in self.reports)]
        last = max([*online, *map(settings.cycle_of, moments)])
        if last > _MOST_CYCLES:
            hours = last * settings.cycle_ms / MS_PER_HOUR
            raise InputError(
                f"the data reach {hours:g} h, or {last} cycles; check the times and the cycle"
            )
        return last


def play(
    settings: RunSettings, recording: Recording, progress: Callable[[int], None] | None = None
) -> MemoryArchive:
    """Each lab result enters the journal in the cycle in which it was reported.

    Online readings are all there from the start, as no cycle looks at any later than its own.
    """
    journal = recording.journal()
    archive = MemoryArchive()
    engine = Engine(settings, journal, archive)
    last = recording.last_cycle(settings)
    in_order = sorted(recording.reports, key=lambda report: report.known_at)
    for arrival, reports in groupby(
        in_order, lambda r: min(settings.cycle_of(r.known_at), last + 1)
    ):
        engine.advance(arrival - 1, progress)
        for report in reports:
            journal.results[report.result.id] = report.result
            engine.rewind(report.result.time)
    engine.advance(last, progress)
    return archive
