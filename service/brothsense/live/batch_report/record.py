"""All that the report says of a run, as it was stored at one moment."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import get_args

from brothsense import times
from brothsense.engine.archive import Assessment, Rows, View
from brothsense.engine.findings import FindingRecord, extended, records_of
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.recording import Recording
from brothsense.engine.smoothing import smoothed, smoother_notes
from brothsense.errors import EstimationError, InputError
from brothsense.live.exporting import about_estimates, recording_of
from brothsense.store.access import trail
from brothsense.store.alarms import Alarm, AlarmTable
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.entries import EntryLog, Item, Kind
from brothsense.store.runs import Run, RunTable
from brothsense.units import MS_PER_HOUR

_ALL = 2**31 - 1


@dataclass(frozen=True)
class BatchRecord:
    run: Run
    zone: tzinfo
    recording: Recording
    journal: MemoryJournal
    rows: Rows
    view: str  # of the rows
    cautions: list[str]
    items: dict[Kind, list[Item]]  # those in force, by their time
    assessments: dict[tuple[int, str], Assessment]  # by result and analyte
    findings: list[FindingRecord]  # as they were shown
    hindsight: list[FindingRecord]  # with all late entries and exclusions
    alarms: list[Alarm]
    changes: list[trail.Change]

    @property
    def end_h(self) -> float:
        return (self.recording.end or 0) / MS_PER_HOUR

    def clock(self, instant: int | None) -> str:
        if instant is None:
            return ""
        return f"{times.to_datetime(instant).astimezone(self.zone):%d %b %Y %H:%M}".replace(
            " ", "\xa0"
        )

    def when(self, time: int) -> tuple[str, str]:
        """A time in the run, by the clock and in hours."""
        return self.clock(self.run.started_at + time), f"{time / MS_PER_HOUR:.2f}"


def read_record(
    database: Database, reactor: str, name: str | None, zone: tzinfo, most_cycles: int | None
) -> BatchRecord:
    with database.frozen() as frozen:
        run = RunTable(frozen, reactor).require(name)
        archive = StoredArchive(frozen, run)
        last = archive.last_cycle()
        if most_cycles is not None and last >= most_cycles:
            raise InputError(
                f"has over {most_cycles} cycles, too many for a request; `brothsense report` "
                "writes its report",
                "run",
            )
        if run.ended_at is not None:  # it may have been ended in hindsight
            last = min(last, run.settings.cycle_of(run.ended_at - run.started_at))
        recording, rows = recording_of(frozen, run, last), archive.history("revised", 0, last)
        items = {kind: _in_force(frozen, run, kind) for kind in get_args(Kind)}
        assessments = {(own.result_id, own.analyte): own for own in archive.assessments()}
        shown, hindsight = (
            records_of(run.settings, extended((), 0, archive.findings(view, 0, last)))
            for view in get_args(View)
        )
        alarms = AlarmTable(frozen, reactor).of_run(run.id)[::-1]
        changes = trail.changes(frozen, trail.Wanted(run_id=run.id), _ALL)[::-1]
    journal, view, cautions = recording.whole_journal(), "smoothed", about_estimates(database, run)
    try:
        rows = smoothed(run.settings, journal, rows)
        cautions += smoother_notes(run.settings)
    except (InputError, EstimationError) as error:
        view = "revised"
        cautions.append(f"the estimates are not smoothed: {getattr(error, 'cause', error)}")
    estimates = recording, journal, rows, view, cautions
    return BatchRecord(run, zone, *estimates, items, assessments, shown, hindsight, alarms, changes)


def _in_force(database: Database, run: Run, kind: Kind) -> list[Item]:
    items = [item for item in EntryLog(database, kind).items(run).values() if not item.withdrawn]
    return sorted(items, key=lambda item: (item.content["time"], item.id))
