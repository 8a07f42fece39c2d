"""Keeps a reactor's estimate ready for the plant, and withdraws it when it cannot be renewed."""

import asyncio
import logging

from brothsense.live.reactor import Reactor
from brothsense.live.status.health import present
from brothsense.live.tasks import rest
from brothsense.opcua.server import EstimateServer
from brothsense.opcua.snapshot import SUFFIXES, Snapshot
from brothsense.store.database import UnavailableError

logger = logging.getLogger(__name__)

_EVERY_S = 0.5
_PATIENCE_S = 5.0


class EstimatePublisher:
    def __init__(self, reactor: Reactor, among: int) -> None:
        self._reactor, self._among = reactor, among
        self._unreadable = False

    async def refresh_forever(self, server: EstimateServer | None) -> None:
        while True:
            progress = self._reactor.ownership.progress
            reading = asyncio.create_task(asyncio.to_thread(self._read))
            try:
                while not (await asyncio.wait([reading], timeout=_PATIENCE_S))[0]:
                    await self._show(Snapshot("stale", ["the database does not answer"]), server)
            finally:
                await asyncio.wait([reading])  # the database must outlive the thread
            await self._show(reading.result(), server)
            await rest(self._reactor.ownership, progress, _EVERY_S, self._among)

    async def _show(self, snapshot: Snapshot, server: EstimateServer | None) -> None:
        if (runner := self._reactor.ownership.runner) and runner.write_back:
            runner.write_back.snapshot = snapshot
        if server:
            await server.show(self._reactor.name, snapshot)

    def _read(self) -> Snapshot:
        try:
            snapshot, self._unreadable = take_snapshot(self._reactor), False
        except UnavailableError:
            return Snapshot("stale", ["the database does not answer"])
        except Exception:
            if not self._unreadable:
                logger.exception("The estimate of %s cannot be read", self._reactor.name)
            self._unreadable = True
            return Snapshot("failed", ["the estimate cannot be read; see the service's log"])
        return snapshot


def take_snapshot(reactor: Reactor) -> Snapshot:
    if (run := reactor.runs.latest()) is None:
        return Snapshot("idle", ["no run has been started"])
    now, quantities = present(reactor, run), run.settings.model.quantities
    if not len(now.rows.cycles):
        status = "failed" if run.failure else "stale"
        return Snapshot(status, [run.failure or "the first cycle is under way"], run.name)
    tables = dict(zip(SUFFIXES, (now.rows.value, now.rows.lo, now.rows.hi), strict=True))
    values = {
        quantity.name + suffix: float(table[0, i])
        for i, quantity in enumerate(quantities)
        for suffix, table in tables.items()
    }
    time = run.end_of(int(now.rows.cycles[0]))
    return Snapshot(now.status, now.reasons, run.name, time, quantities, values)
