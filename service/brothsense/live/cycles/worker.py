"""Keeps one run's stored estimates in line with its stored journal."""

import logging
import threading
import time
from collections.abc import Callable
from weakref import WeakValueDictionary

from brothsense.engine.archive import Batch
from brothsense.engine.engine import Engine
from brothsense.engine.findings import FindingsChange, extended
from brothsense.errors import EstimationError
from brothsense.live.cycles import metrics
from brothsense.store.archive import StartMovedError, StoredArchive
from brothsense.store.database import Database, UnavailableError
from brothsense.store.journal import StoredJournal
from brothsense.store.locks import NotOwnerError
from brothsense.store.outlines import Outlines, blocks_before
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import Run, RunTable

logger = logging.getLogger(__name__)


class _NotingArchive(StoredArchive):
    """Shows each batch to `note` once it is stored."""

    def __init__(self, database: Database, run: Run, note: Callable[[Batch], None]) -> None:
        super().__init__(database, run)
        self._note = note

    def store(self, batch: Batch) -> None:
        super().store(batch)
        self._note(batch)


class Worker:
    """Nobody tells it what changed. It finds out from the journal, also after a crash."""

    def __init__(self, database: Database, run: Run) -> None:
        self._database, self._runs = database, RunTable(database, run.reactor)
        self._run_id, self._revision = run.id, run.revision
        self._seen = self._compacted = run.processed
        self.updates = 0  # grows whenever the stored estimates may have changed
        self._outlined = 0  # blocks of readings
        self._busy = threading.Lock()
        self._load(run)

    def _load(self, run: Run) -> None:
        """All that counts from the run's start."""
        archive = StoredArchive(self._database, run)
        self._journal = StoredJournal(self._database, run)
        self._engine: Engine | None = None
        self.target = archive.last_cycle()  # never goes back, even if the clock does
        self.reached, self.has_failed = self.target, run.failure is not None
        self._findings = extended((), 0, archive.findings("revised", 0, self.target))
        # Those of the revised history, but never of one that is half recomputed: None until then.
        self.findings: tuple[FindingsChange, ...] | None = (
            self._findings if run.processed == run.journal_length else None
        )
        self.start_shift = run.start_shift

    def catch_up(
        self, cycle: int, progress: Callable[[int], None] | None = None, start_shift: int = 0
    ) -> None:
        """Roll back for any new entry about the past, and compute up to `cycle`.

        That counts from the start that the run had with `start_shift`.
        """
        with self._busy:
            if (run := self._runs.get(self._run_id)).start_shift != self.start_shift:
                self._load(run)
            computed = self.reached
            self.target = max(self.target, cycle if start_shift == run.start_shift else 0)
            if run.ended_at is not None:
                self.target = max(self.target, run.settings.cycle_of(run.ended_at - run.started_at))
            failure, began = None, time.perf_counter()
            try:
                engine = self._engine_for(run)
                if (earliest := self._journal.refresh(self._seen)) is not None:
                    engine.rewind(earliest)
                self._seen = run.journal_length
                engine.advance(self.target, progress)
                self.reached = self.target
                if earliest is not None and run.settings.cycle_of(earliest) <= computed:
                    metrics.ROLLBACK_SECONDS.labels(run.reactor).observe(
                        time.perf_counter() - began
                    )
            except StartMovedError:
                return  # the correction is a new entry, so there will be another call
            except (UnavailableError, NotOwnerError):
                raise
            except Exception as error:
                failure = _failure(run, error)
            self.has_failed, self.findings = failure is not None, self._findings
            if (run.processed, run.failure) != (self._seen, failure):
                self._runs.record_progress(run.id, self._seen, failure)
            self.updates += 1

    def compact(self) -> None:
        """Join the journal's rows of readings that were processed since the last call."""
        with self._busy:
            run = self._runs.get(self._run_id)
            ReadingLog(self._database, run).compact(self._compacted, run.processed)
            self._compacted = run.processed

    def outline(self, run: Run) -> None:
        """Thin the readings for charts, whenever the estimates have passed another block."""
        count = blocks_before(run, self.reached * run.settings.cycle_ms)
        if count > self._outlined:
            Outlines(self._database, self._runs.get(self._run_id)).prepare(range(count))
            self._outlined = count

    def _note_findings(self, batch: Batch) -> None:
        self._findings = extended(self._findings, int(batch.rows.cycles[0]), batch.rows.findings)

    def _engine_for(self, run: Run) -> Engine:
        """After a retuning it finds no checkpoint of its own, and so begins at the run's start."""
        if self._engine is None or run.revision != self._revision:
            archive = _NotingArchive(self._database, run, self._note_findings)
            self._engine, self._revision = (
                Engine(run.settings, self._journal, archive),
                run.revision,
            )
        return self._engine


class Workers:
    """A run never has two, or they would overwrite each other's estimates."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self._in_use: WeakValueDictionary[int, Worker] = WeakValueDictionary()
        self._lock = threading.Lock()

    def of(self, run: Run) -> Worker:
        with self._lock:
            if (worker := self._in_use.get(run.id)) is None:
                as_now = RunTable(self.database, run.reactor).get(run.id)
                worker = self._in_use[run.id] = Worker(self.database, as_now)
            return worker


def _failure(run: Run, error: Exception) -> str:
    """Also for a bug, as the run's status must not pass old values off as current."""
    is_expected = isinstance(error, EstimationError)
    failure = str(error) if is_expected else f"internal {type(error).__name__}; see the log"
    if failure != run.failure:
        logger.error("%s, run %r: %s", run.reactor, run.name, failure, exc_info=not is_expected)
    return failure
