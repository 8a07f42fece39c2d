"""Keeps one run's stored estimates in line with its stored journal."""

import logging
import threading

from brothsense.engine.archive import Assessment
from brothsense.engine.engine import Engine
from brothsense.errors import EstimationError
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.journal import StoredJournal
from brothsense.store.runs import Run, RunTable

logger = logging.getLogger(__name__)


class Worker:
    """Nobody tells it what changed. It finds out from the journal, also after a crash."""

    def __init__(self, database: Database, run: Run) -> None:
        self._runs, self._run_id = RunTable(database, run.reactor), run.id
        self._journal = StoredJournal(database, run.id)
        archive = StoredArchive(database, run)
        self._engine = Engine(run.settings, self._journal, archive)
        self._seen = run.processed
        self._busy = threading.Lock()
        self.target = archive.last_cycle()  # never goes back, even if the clock does

    def catch_up(self, cycle: int) -> None:
        """Roll back for any new entry about the past, and compute up to `cycle`."""
        with self._busy:
            run = self._runs.get(self._run_id)
            if (earliest := self._journal.refresh(self._seen)) is not None:
                self._engine.rewind(earliest)
            self._seen, self.target = run.journal_length, max(self.target, cycle)
            if run.ended_at is not None:
                self.target = max(self.target, run.settings.cycle_of(run.ended_at - run.started_at))
            failure = None
            try:
                self._engine.advance(self.target)
            except EstimationError as error:
                failure = str(error)
                if failure != run.failure:
                    logger.error("%s, run %r: %s", run.reactor, run.name, failure)
            if (run.processed, run.failure) != (self._seen, failure):
                self._runs.record_progress(run.id, self._seen, failure)

    def preview(self, cycle: int) -> list[Assessment]:
        """Assessments of lab values sampled since the last cycle that was due."""
        with self._busy:
            try:
                return self._engine.preview(cycle)
            except EstimationError:
                return []
