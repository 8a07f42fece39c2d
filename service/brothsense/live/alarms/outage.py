"""The alarm for an outage of the database. It is sent from memory, and stored afterwards."""

import asyncio
import logging
import time
from collections import deque
from functools import partial

from brothsense import units
from brothsense.live.alarms.webhook import Notifier
from brothsense.live.reactor import Reactor
from brothsense.live.service import Service
from brothsense.live.tasks import alongside, attempt
from brothsense.store.alarms import AlarmTable, Change, Trouble
from brothsense.store.runs import Run

logger = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.25
_PATIENCE_S = 5.0  # a connection that is replaced at once is no outage


class OutageAlarm:
    """The reactor's owner raises it, and clears it even if another has taken over by then."""

    def __init__(self, service: Service, reactor: Reactor, notifier: Notifier | None) -> None:
        self._service, self._reactor, self._notifier = service, reactor, notifier
        lost_after_s = units.milliseconds(reactor.setup.config.alarms.lost_after) / 1000
        self._patience_s = min(lost_after_s, _PATIENCE_S)
        self._unsent: asyncio.Queue[tuple[Trouble, Change, int, str | None]] = asyncio.Queue()
        self._unstored: deque[tuple[int, Trouble, int, int]] = deque()
        self._has_unstored = asyncio.Event()

    async def watch_forever(self) -> None:
        async with alongside([self._send_forever(), self._store_forever()]):
            while True:
                await self._follow_one()

    async def _follow_one(self) -> None:
        cause, run = await self._next_outage()
        message = f"No new estimates, and readings wait in memory, as {cause}"
        trouble, name = (
            Trouble("database", "sensor", "database", message),
            run.name if run else None,
        )
        raised_at = self._reactor.clock.now()
        logger.warning("Alarm at %s: %s", self._reactor.name, message)
        self._unsent.put_nowait((trouble, "raised", raised_at, name))
        while self._service.outage:  # noqa: ASYNC110 (other threads change it)
            await asyncio.sleep(_LOOK_EVERY_S)
        cleared_at = max(self._reactor.clock.now(), raised_at)
        self._unsent.put_nowait((trouble, "cleared", cleared_at, name))
        if run:
            self._unstored.append((run.id, trouble, raised_at, cleared_at))
            self._has_unstored.set()

    async def _next_outage(self) -> tuple[str, Run | None]:
        good_at = time.monotonic()
        while True:
            if not self._service.in_outage.is_set():
                await self._service.in_outage.wait()
                good_at = time.monotonic()
            await asyncio.sleep(_LOOK_EVERY_S)
            cause, runner = self._service.outage, self._reactor.ownership.runner
            if not (cause and runner):
                good_at = time.monotonic()
            elif time.monotonic() - good_at >= self._patience_s:
                return cause, runner.run

    async def _send_forever(self) -> None:
        while True:
            message = await self._unsent.get()
            if self._notifier:
                await self._notifier.send(*message)

    async def _store_forever(self) -> None:
        table = AlarmTable(self._reactor.database, self._reactor.name)
        while True:
            await self._has_unstored.wait()
            self._has_unstored.clear()
            while self._unstored:
                await asyncio.sleep(_LOOK_EVERY_S)
                await attempt(partial(self._store, table), "Storing an alarm")

    def _store(self, table: AlarmTable) -> None:
        table.record_past(*self._unstored[0])
        self._unstored.popleft()
