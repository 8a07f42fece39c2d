"""This instance's part in one reactor: on duty for it, or standing by."""

import logging
import math
import threading
import time
from collections.abc import Sequence

from brothsense.config.loading import ReactorSetup
from brothsense.live.acquisition.clock import Clock
from brothsense.live.cycles import frozen_settings
from brothsense.live.cycles.runner import Duty
from brothsense.live.cycles.worker import Workers
from brothsense.store.database import Database
from brothsense.store.runs import OpenRun, Run, RunTable

logger = logging.getLogger(__name__)


class Station:
    def __init__(self, setup: ReactorSetup, clock: Clock, database: Database) -> None:
        self._setup, self._clock, self._database = setup, clock, database
        self._runs = RunTable(database, setup.name)
        self._changing = threading.RLock()
        self._news: Sequence[OpenRun] | None = None
        self._former: list[Duty] = []  # those with readings yet to be journalled
        self.duty: Duty | None = None
        self.is_attended = False  # by any instance
        self.sure_until = math.inf  # up to when no other instance can have taken over
        self.report: str | None = None  # of another instance that is on duty

    def take_over(self, workers: Workers) -> None:
        with self._changing:
            run = self._runs.active()
            duty = Duty(
                frozen_settings.setup_of(run, self._setup), self._clock, self._database, workers
            )
            if duty.write_back:
                duty.write_back.is_allowed = lambda: time.monotonic() < self.sure_until
            if run:
                duty.resume(run)
                if changed := frozen_settings.differences(run, self._setup):
                    logger.warning(
                        "%s: run %r keeps the settings it has, though the configuration now "
                        "differs in %s. Retune the run to take that over",
                        duty.name,
                        run.name,
                        ", ".join(changed),
                    )
            self.duty, self.is_attended = duty, True

    def stand_down(self, *, has_successor: bool = False) -> None:
        """What was received is journalled by the next `flush` or `tick`."""
        with self._changing:
            if duty := self.duty:
                duty.is_over, duty.has_successor, self.duty = True, has_successor, None
                self._former.append(duty)

    def notice(self, open_runs: Sequence[OpenRun]) -> None:
        self._news = open_runs

    def tick(self) -> None:
        """Do all that the journal or the clock calls for."""
        self._flush_former()
        news, self._news = self._news, None
        if (duty := self.duty) is None:
            return
        behind = [] if news is None else [r for r in news if r.processed < r.journal_length]
        if news is not None and _has_missed(duty, news):
            duty = self._follow() or duty
        duty.tick()
        for run in behind:
            duty.catch_up(self._runs.get(run.id))

    def catch_up(self, run: Run) -> bool:
        """False if that is not for this instance to do."""
        if duty := self._follow():
            duty.catch_up(run)
        return duty is not None

    def flush(self) -> None:
        self._flush_former()
        if duty := self.duty:
            duty.flush()

    @property
    def waiting(self) -> int:
        """Readings of a run that are not yet in its journal."""
        return sum(d.inbox.waiting for d in (*self._former, self.duty) if d and d.run)

    def _flush_former(self) -> None:
        for duty in list(self._former):
            duty.flush()
            with self._changing:
                self._former = [other for other in self._former if other is not duty]

    def _follow(self) -> Duty | None:
        """Fall in with the run under way, which may have other tags than the last."""
        with self._changing:
            if (duty := self.duty) is None:
                return None
            run = self._runs.active()
            duty.leave_ended_run(run)
            is_same = run and duty.run and duty.run.revision == run.revision
            if not is_same and not frozen_settings.is_wired_alike(
                duty.setup, frozen_settings.setup_of(run, self._setup)
            ):
                duty.flush()
                self.take_over(duty.workers)
                duty.is_over = True
            elif run:
                duty.follow(run)
            return self.duty


def _has_missed(duty: Duty, open_runs: Sequence[OpenRun]) -> bool:
    stored = [(run.id, run.journal_length) for run in open_runs if run.ended_at is None]
    return stored != ([(duty.run.id, duty.heard_up_to)] if duty.run else [])
