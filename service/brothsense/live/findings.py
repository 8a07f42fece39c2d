"""A stored run's findings, as people are shown them."""

from typing import NamedTuple

from brothsense.engine.archive import Rows, View
from brothsense.engine.findings import FindingRecord, FindingsChange, extended, records_of
from brothsense.live.status.sample_advice import analyte_to_sample
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.runs import Run


class Reported(NamedTuple):
    record: FindingRecord  # with the present probability and message, while it stands
    group: int | None  # likewise only while it stands
    sample_for: str | None = None  # likewise


class _Published(NamedTuple):
    run: tuple[int, int]  # its id, and by how much its start was corrected
    last_cycle: int
    changes: tuple[FindingsChange, ...]


class FindingsReader:
    """Published rows never change, so those of the run last asked about are read only once."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._published = _Published((0, 0), -1, ())

    def of_run(self, run: Run, view: View, now: Rows) -> list[Reported]:
        """In the order in which they were raised. `now` ends with the present estimate.

        That counts as published, although a late result may have changed it since its cycle.
        """
        if not len(now.cycles):
            return []
        last, present = int(now.cycles[-1]), {f.cause: f for f in now.findings[-1]}
        changes = [c for c in self._changes(run, view, last) if c.cycle <= last]
        reported = []
        for record in records_of(run.settings, [*changes, FindingsChange(last, now.findings[-1])]):
            if record.cleared_h is None:
                own = present[record.kind, record.subject]
                standing = record._replace(probability=own.probability, message=own.message)
                analyte = analyte_to_sample(run.settings.model, own, now)
                reported.append(Reported(standing, own.group, analyte))
            else:
                reported.append(Reported(record, None))
        return reported

    def standing(self, run: Run, now: Rows) -> list[Reported]:
        """Those of the present estimate, in its order."""
        causes = [finding.cause for finding in now.findings[-1]]
        reported = self.of_run(run, "published", now) if causes else []
        latest = {(own.record.kind, own.record.subject): own for own in reported}
        return [latest[cause] for cause in causes]

    def _changes(self, run: Run, view: View, last: int) -> tuple[FindingsChange, ...]:
        archive, known = StoredArchive(self._database, run), self._published
        if view == "revised":
            return extended((), 0, archive.findings(view, 0, last))
        if known.run != (key := (run.id, run.start_shift)):
            known = _Published(key, -1, ())
        if (first := known.last_cycle + 1) <= last:
            changes = extended(known.changes, first, archive.findings(view, first, last))
            known = _Published(key, last, changes)
            if not run.start_shift or run.processed == run.journal_length or first:
                self._published = known  # or rows before a former start may be yet to come
        return known.changes
