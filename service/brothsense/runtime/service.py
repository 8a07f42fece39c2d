"""All reactors of a configuration, with their subscriptions and their schedule."""

import asyncio
import logging
from collections.abc import AsyncIterator, Coroutine
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from datetime import UTC

import numpy as np
from apscheduler.schedulers.asyncio import AsyncIOScheduler

from brothsense import units
from brothsense.config.loading import Config
from brothsense.engine.recording import Recording, play
from brothsense.engine.settings import RunSettings
from brothsense.errors import EstimationError, NotFoundError, unknown
from brothsense.opcua.client import PlantLink
from brothsense.opcua.server import EstimateServer
from brothsense.opcua.settings import Access
from brothsense.opcua.subscription import Tag
from brothsense.runtime.outlet import Outlet
from brothsense.runtime.reactor import Reactor
from brothsense.runtime.switching import follow_run_tag
from brothsense.signals.series import Series
from brothsense.store.database import Database

logger = logging.getLogger(__name__)

_TICK_S = 0.25
_MOST_THREADS = 32


class Service:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.database = Database(config.database_url, config.folder)
        self.reactors = {
            name: Reactor(setup, self.database) for name, setup in config.reactors.items()
        }
        self._threads = ThreadPoolExecutor(min(len(self.reactors), _MOST_THREADS), "cycle")
        self._ticks: dict[str, Future[None]] = {}
        self.opcua_url: str | None = None  # of our own server, while it runs

    def reactor(self, name: str) -> Reactor:
        if name not in self.reactors:
            raise NotFoundError(unknown("reactor", name, self.reactors))
        return self.reactors[name]

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Follows the plants and computes cycles; on leaving, journals all that was received."""
        async with AsyncExitStack() as stack:
            stack.push_async_callback(asyncio.to_thread, self._close)
            links = self._links()
            await asyncio.to_thread(self._prepare)
            server = await self._start_server(stack)
            for reactor in self.reactors.values():
                if server or reactor.write_back:
                    _spawn(stack, Outlet(reactor).refresh_forever(server))
            for link in links:
                _spawn(stack, link.follow_forever())
            scheduler = AsyncIOScheduler(timezone=UTC)
            # A late tick must still run, since it computes whatever is due by then.
            scheduler.add_job(
                self._tick, "interval", seconds=_TICK_S, misfire_grace_time=None, coalesce=True
            )
            scheduler.start()
            stack.push_async_callback(_stop_scheduler, scheduler)
            yield

    async def _start_server(self, stack: AsyncExitStack) -> EstimateServer | None:
        if (settings := self.config.service.opcua_server) is None:
            return None
        password = self.config.password(settings, "service.opcua_server")
        server = EstimateServer(settings, self.config.folder, password)
        quantities = {name: r.settings.model.quantities for name, r in self.reactors.items()}
        self.opcua_url = await server.start(quantities)
        stack.push_async_callback(server.stop)
        logger.info("Estimates are served at %s", self.opcua_url)
        return server

    def _prepare(self) -> None:
        logger.info("Preparing the models; the first time, compiling them takes half a minute")
        for reactor in self.reactors.values():
            reactor.resume()
            _warm_up(reactor.settings)

    def _links(self) -> list[PlantLink]:
        """Reactors on one server share a connection, as servers limit their sessions."""
        links: dict[Access, PlantLink] = {}
        plants = [(r, r.setup.config.opcua) for r in self.reactors.values()]
        wired = [
            (r, opcua) for r, opcua in plants if opcua and (r.setup.config.tags or r.write_back)
        ]
        for reactor, opcua in sorted(wired, key=lambda pair: units.milliseconds(pair[1].interval)):
            access = self.config.access(reactor.setup)
            any_interval = replace(access, settings=opcua.replace(interval=""))
            link = links.setdefault(any_interval, PlantLink(access))
            link.receivers.append(reactor.intake)
            link.tags += [
                Tag(node, key, reactor.intake) for key, node in reactor.setup.config.tags.items()
            ]
            if reactor.write_back:
                link.write_backs.append(reactor.write_back)
        return list(links.values())

    async def _tick(self) -> None:
        """Returns at once, so a reactor that is busy holds up no other."""
        for name, reactor in self.reactors.items():
            if name not in self._ticks or self._ticks[name].done():
                self._ticks[name] = self._threads.submit(_tick_safely, reactor)

    def _close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        try:
            for reactor in self.reactors.values():
                reactor.flush()
        finally:
            self.database.close()


def _spawn(stack: AsyncExitStack, work: Coroutine[object, object, None]) -> None:
    task = asyncio.create_task(work)
    stack.push_async_callback(asyncio.wait, [task])
    stack.callback(task.cancel)
    task.add_done_callback(_log_failure)


def _log_failure(task: asyncio.Task[None]) -> None:
    if not task.cancelled() and (error := task.exception()):
        logger.error("A part of the service has stopped; restart it", exc_info=error)


async def _stop_scheduler(scheduler: AsyncIOScheduler) -> None:
    scheduler.shutdown(wait=False)
    await asyncio.sleep(0)  # it stops on the loop's next turn


def _tick_safely(reactor: Reactor) -> None:
    try:
        follow_run_tag(reactor)
        reactor.tick()
    except Exception:
        logger.exception("A cycle of %s failed, and will be tried again", reactor.name)


def _warm_up(settings: RunSettings) -> None:
    """Compile now what the first cycle would otherwise have to wait for."""
    steady = Series(np.array([0, settings.cycle_ms]), np.ones(2))
    try:
        play(settings, Recording(dict.fromkeys(settings.conditioner.signals, steady)))
    except EstimationError:
        logger.debug("The model cannot take the made-up readings, but is compiled")
