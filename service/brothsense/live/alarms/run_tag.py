"""The alarm for a run tag that cannot be followed. Unlike most, it matters between runs too."""

import asyncio
import logging
import time
from functools import partial

from brothsense import units
from brothsense.live.alarms.webhook import Notifier
from brothsense.live.cycles.runner import CycleRunner
from brothsense.live.reactor import Reactor
from brothsense.live.tasks import attempt
from brothsense.store.alarms import AlarmTable, Change, Trouble

logger = logging.getLogger(__name__)

KEY = "run_tag"
_LOOK_EVERY_S = 0.5


class RunTagAlarm:
    """It is stored with the latest run. Before the first run, only the webhook is told."""

    def __init__(self, reactor: Reactor, notifier: Notifier | None) -> None:
        self._reactor, self._notifier = reactor, notifier
        self._lost_after_s = units.milliseconds(reactor.setup.config.alarms.lost_after) / 1000
        self._unstored: Trouble | None = None  # what stands while there is no run
        self._is_clear = False

    async def watch(self, runner: CycleRunner) -> None:
        table = AlarmTable(runner.workers.database, self._reactor.name)
        tag, good_at = runner.acquisition.run_tag, time.monotonic()
        self._is_clear = False  # the last owner may have left one
        while tag or not self._is_clear:
            await asyncio.sleep(_LOOK_EVERY_S)
            problem = tag.problem if tag else None
            if tag and tag.value is None:
                problem = problem or runner.acquisition.problem
            # During a run, a lost connection has an alarm of its own.
            if not problem or (runner.run and runner.acquisition.problem):
                good_at = time.monotonic()
            is_due = bool(tag and tag.refusal) or time.monotonic() - good_at > self._lost_after_s
            if (problem and not is_due) or (not problem and self._is_clear):
                continue
            message = f"Runs do not start or end with the run tag: {problem}"
            trouble = Trouble(KEY, "sensor", KEY, message) if problem else None
            before = self._unstored
            await attempt(partial(self._store, table, trouble), "Checking the run tag")
            if self._unstored and not before:
                await self._send(self._unstored, "raised")
            elif before and not self._unstored:
                await self._send(before, "cleared")

    def _store(self, table: AlarmTable, trouble: Trouble | None) -> None:
        run, now, notify = self._reactor.runs.latest(), self._reactor.clock.now(), self._notifier
        self._unstored, self._is_clear = None if run else trouble, False
        for alarm in (alarm for alarm in table.active() if alarm.key == KEY):
            if trouble and run and alarm.run_id == run.id:
                if alarm.message != trouble.message:
                    table.reword(alarm.id, trouble)
                return
            table.clear(alarm.id, max(now, alarm.raised_at), bool(notify))
        self._is_clear = trouble is None
        if trouble and run:
            table.raise_(run.id, trouble, now, bool(notify))
            logger.warning("Alarm at %s: %s", self._reactor.name, trouble.message)

    async def _send(self, trouble: Trouble, change: Change) -> None:
        logger.warning("Alarm %s at %s: %s", change, self._reactor.name, trouble.message)
        if self._notifier:
            await self._notifier.send(trouble, change, self._reactor.clock.now(), None)
