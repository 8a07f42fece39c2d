"""Taking over one reactor and releasing it. Its owner is the one instance that computes it."""

import logging
import math
import threading
import time
from collections.abc import Sequence

from brothsense.config.loading import ReactorSetup
from brothsense.live.acquisition.clock import Clock
from brothsense.live.cycles import frozen_settings
from brothsense.live.cycles.runner import CycleRunner, flush_together
from brothsense.live.cycles.worker import Workers
from brothsense.store.access import audit
from brothsense.store.database import Database
from brothsense.store.runs import OpenRun, Run, RunTable

logger = logging.getLogger(__name__)


class Ownership:
    def __init__(self, setup: ReactorSetup, clock: Clock, database: Database) -> None:
        self._setup, self._clock, self._database = setup, clock, database
        self._runs = RunTable(database, setup.name)
        self._changing = threading.RLock()
        self._news: Sequence[OpenRun] | None = None
        self._former: list[CycleRunner] = []  # those with readings yet to be journalled
        self.runner: CycleRunner | None = None
        self.has_owner = False  # this instance or another
        self.sure_until = math.inf  # up to when no other instance can have taken over
        self.report: str | None = None  # from the owner, if that is another instance

    def take_over(self, workers: Workers, outdated: CycleRunner | None = None) -> None:
        with self._changing:
            run = self._runs.active()
            runner = CycleRunner(
                frozen_settings.setup_of(run, self._setup), self._clock, self._database, workers
            )
            if runner.write_back:
                runner.write_back.is_allowed = lambda: time.monotonic() < self.sure_until
            if run:
                runner.resume(run)
                if changed := frozen_settings.differences(run, self._setup):
                    logger.warning(
                        "%s: run %r keeps the settings it has, though the configuration now "
                        "differs in %s. Retune the run to take that over",
                        runner.name,
                        run.name,
                        ", ".join(changed),
                    )
            if outdated:
                runner.acquisition.times.is_after_step = True
                if runner.setup.config.run_tag == outdated.setup.config.run_tag:
                    runner.acquisition.run_tag = outdated.acquisition.run_tag
            self.runner, self.has_owner = runner, True

    def release(self, *, has_successor: bool = False) -> None:
        """What was received is journalled by the next `flush` or `tick`."""
        with self._changing:
            if runner := self.runner:
                runner.is_over, runner.has_successor, self.runner = True, has_successor, None
                self._former.append(runner)

    def notice(self, open_runs: Sequence[OpenRun]) -> None:
        self._news = open_runs

    def tick(self) -> None:
        """Do all that the journal or the clock calls for."""
        self._flush_former()
        news, self._news = self._news, None
        if (runner := self.runner) is None:
            return
        with self._changing:
            if runner is self.runner:
                runner.release_clock()
        if self._clock.wall.is_misdated or runner.is_outdated:
            runner = self._follow() or runner
        behind = [] if news is None else [r for r in news if r.processed < r.journal_length]
        if news is not None and _has_missed(runner, news):
            runner = self._follow() or runner
        runner.tick()
        for run in behind:
            if not runner.can_wait(run):
                runner.catch_up(self._runs.get(run.id))

    def catch_up(self, run: Run) -> bool:
        """False if that is not for this instance to do."""
        if runner := self._follow():
            runner.catch_up(run)
        return runner is not None

    def flush(self) -> None:
        flush_all([self])

    @property
    def progress(self) -> object:
        """Changes whenever this instance has changed the reactor's run or its estimates."""
        worker = runner.worker if (runner := self.runner) else None
        return worker and (id(worker), worker.updates)

    @property
    def waiting(self) -> int:
        """Readings of a run that are not yet in its journal."""
        return sum(r.buffer.waiting for r in (*self._former, self.runner) if r and r.run)

    def _flush_former(self) -> None:
        for runner in list(self._former):
            runner.flush()
            with self._changing:
                self._former = [other for other in self._former if other is not runner]

    def _follow(self) -> CycleRunner | None:
        """Fall in with the run under way, which may have other tags than the last."""
        with self._changing:
            if (runner := self.runner) is None:
                return None
            run = self._runs.active()
            runner.leave_ended_run(run)
            runner.release_clock()
            if run and runner.run and self._clock.wall.is_misdated:
                self._redate(runner, run)
            if run and runner.is_reopened(run):
                runner.hand_back(run)
                self.take_over(runner.workers)
                runner.is_over = True
                return self.runner
            if runner.is_outdated:
                return self._start_over(runner)
            is_same = run and runner.run and runner.run.revision == run.revision
            if not is_same and not frozen_settings.is_wired_alike(
                runner.setup, frozen_settings.setup_of(run, self._setup)
            ):
                runner.flush()
                self.take_over(runner.workers)
                runner.is_over = True
            elif run:
                runner.follow(run)
            return self.runner

    def _redate(self, runner: CycleRunner, run: Run) -> None:
        """The run began while this computer's clock was wrong, and that is now right."""
        runner.flush()
        if run.started_at == runner.acquisition.times.run_started:  # or an earlier try succeeded
            runs, offset = (
                RunTable(runner.workers.database, run.reactor),
                self._clock.wall.offset_ms,
            )
            with audit.acting(audit.THE_SERVICE):
                runs.redate(run, offset, "this computer's clock was set to the plant's")
        self._clock.wall.adopt_host_time()
        logger.warning("%s: run %r is dated anew, as the clock was set", run.reactor, run.name)

    def _start_over(self, former: CycleRunner) -> CycleRunner | None:
        """After a step of the clock, all tags are read anew. No switch of the run tag is lost."""
        self.take_over(former.workers, former)
        former.is_over = True
        return self.runner


def flush_all(ownerships: Sequence[Ownership]) -> None:
    """Journal the waiting readings of several reactors."""
    for ownership in ownerships:
        ownership._flush_former()
    flush_together([runner for ownership in ownerships if (runner := ownership.runner)])


def _has_missed(runner: CycleRunner, open_runs: Sequence[OpenRun]) -> bool:
    stored = [run for run in open_runs if run.ended_at is None]
    if [run.id for run in stored] != ([runner.run.id] if runner.run else []):
        return True
    return any(run.journal_length > runner.heard_up_to for run in stored)
