"""All reactors of a configuration, with their subscriptions and their schedule."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial

from brothsense.config.loading import Config
from brothsense.engine.warm_up import warm_up
from brothsense.errors import NotFoundError, unknown
from brothsense.live.cycles.pacing import Pacing
from brothsense.live.logbook.tagged_phases import follow_phase_tag
from brothsense.live.ownership.coordinator import Coordinator
from brothsense.live.ownership.handover import Ownership, flush_all
from brothsense.live.plant.connections import PlantConnections
from brothsense.live.plant.publishing import EstimatePublisher
from brothsense.live.plant.switching import follow_run_tag
from brothsense.live.reactor import Reactor
from brothsense.live.tasks import alongside
from brothsense.opcua.server import EstimateServer
from brothsense.store.database import Database, UnavailableError
from brothsense.store.locks import NotOwnerError

logger = logging.getLogger(__name__)

_TICK_S = 0.25
_MOST_THREADS = 32
_REACTORS_AT_ONCE = 50  # in one tick, and in one transaction of readings
_FLUSH_EVERY_S = 1.0  # a crash loses the readings of this time, and of one tick more
_LAST_CHANCE_S = 5.0  # for the database to take the waiting readings when the service stops


class Service:
    def __init__(self, config: Config) -> None:
        self.config = config
        self._connections = PlantConnections(config)
        self.database = Database(config.database_url, config.folder)
        self.reactors = {
            name: Reactor(setup, self.database) for name, setup in config.reactors.items()
        }
        self._threads = ThreadPoolExecutor(min(len(self.reactors), _MOST_THREADS), "cycle")
        self._coordinator_thread = ThreadPoolExecutor(1, "locks")  # never waits behind cycles
        self._journal_thread = ThreadPoolExecutor(1, "journal")  # nor does this
        self._flushed_at = time.monotonic()
        self._ticks: dict[str, Future[None]] = {}
        self._tick_count, self._pacing = 0, Pacing()
        self.in_outage = asyncio.Event()  # follows `outage` from tick to tick
        self.opcua_url: str | None = None  # of our own server, while it runs

    def reactor(self, name: str) -> Reactor:
        if name not in self.reactors:
            raise NotFoundError(unknown("reactor", name, self.reactors))
        return self.reactors[name]

    @property
    def outage(self) -> str | None:
        """Why the database cannot be relied on now. This does not block."""
        runners = (reactor.ownership.runner for reactor in self.reactors.values())
        return self._coordinator.outage or next((r.outage for r in runners if r and r.outage), None)

    @property
    def waiting(self) -> int:
        return sum(reactor.ownership.waiting for reactor in self.reactors.values())

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Follows the plants and computes cycles; on leaving, journals all that was received."""
        async with AsyncExitStack() as stack:
            stack.callback(self.database.close)
            self._coordinator = await asyncio.to_thread(Coordinator, self.database, self.reactors)
            stack.push_async_callback(asyncio.to_thread, self._close)
            await asyncio.to_thread(self._prepare)
            server = await self._start_server(stack)
            published = [r for r in self.reactors.values() if server or r.setup.config.write_back]
            await stack.enter_async_context(
                alongside(
                    EstimatePublisher(reactor, len(published)).refresh_forever(server)
                    for reactor in published
                )
            )
            stack.push_async_callback(self._connections.close)
            await stack.enter_async_context(alongside([self._tick_forever()]))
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
        """A standby compiles too, so that it can take over at once."""
        logger.info("Preparing the models")
        kinds = {}
        for reactor in self.reactors.values():
            for settings in (reactor.setup.settings(), reactor.settings):
                kinds[settings.model_dump_json()] = reactor.name, settings
        for name, settings in kinds.values():
            try:
                warm_up(settings)
            except Exception:
                logger.exception(
                    "The model of %s cannot be prepared; the other reactors go on", name
                )
        self._coordinator.review()

    async def _tick_forever(self) -> None:
        """The event loop's timers are monotonic, so a step of the clock does not touch them."""
        while True:
            _logging_bugs("the service", self._tick)
            await asyncio.sleep(_TICK_S)

    def _tick(self) -> None:
        """Returns at once, so a reactor that is busy holds up no other."""
        self._connections.serve(
            [runner for r in self.reactors.values() if (runner := r.ownership.runner)]
        )
        self._submit("the coordinator", self._coordinator_thread, self._coordinator.review)
        self._tick_count += 1
        for place, reactor in enumerate(self.reactors.values()):
            if (self._tick_count + place) % self._ticks_between(reactor) == 0:
                self._submit(reactor.name, self._threads, partial(_tick, reactor, self._pacing))
        (self.in_outage.set if self.outage else self.in_outage.clear)()
        if time.monotonic() - self._flushed_at > _FLUSH_EVERY_S - _TICK_S / 2:
            self._flushed_at = time.monotonic()
            self._submit("the journal", self._journal_thread, self._flush)

    def _ticks_between(self, reactor: Reactor) -> int:
        """Among many reactors, one with a long cycle is looked at less often."""
        runner = reactor.ownership.runner
        in_time = round(runner.settings.cycle_ms / 1000 / _TICK_S) // 8 if runner else 1
        return max(min(math.ceil(len(self.reactors) / _REACTORS_AT_ONCE), in_time), 1)

    def _flush(self) -> None:
        for group in self._groups():
            with suppress(UnavailableError):  # the coordinator reports it
                flush_all(group)

    def _groups(self) -> Iterator[list[Ownership]]:
        ownerships = [reactor.ownership for reactor in self.reactors.values()]
        for first in range(0, len(ownerships), _REACTORS_AT_ONCE):
            yield ownerships[first : first + _REACTORS_AT_ONCE]

    def _submit(self, key: str, threads: ThreadPoolExecutor, work: Callable[[], None]) -> None:
        if key not in self._ticks or self._ticks[key].done():
            self._ticks[key] = threads.submit(_logging_bugs, key, work)

    def _close(self) -> None:
        self._coordinator_thread.shutdown(cancel_futures=True)
        for reactor in self.reactors.values():
            reactor.ownership.release()
        self._journal_thread.shutdown(cancel_futures=True)
        self._flush()  # now, as a long computation may hold the rest up until the process is ended
        self._threads.shutdown(cancel_futures=True)
        try:
            self._flush_all()
        finally:
            self._coordinator.close()

    def _flush_all(self) -> None:
        deadline = time.monotonic() + _LAST_CHANCE_S
        while True:
            try:
                for group in self._groups():
                    flush_all(group)
                return
            except UnavailableError as error:
                if time.monotonic() > deadline:
                    raise UnavailableError(
                        f"{self.waiting} readings are lost, as {error}"
                    ) from None
                time.sleep(_TICK_S)


def _logging_bugs(whose: str, work: Callable[[], None]) -> None:
    try:
        work()
    except Exception:
        logger.exception("A cycle of %s failed, and will be tried again", whose)


def _tick(reactor: Reactor, pacing: Pacing) -> None:
    outage = None
    try:
        with pacing.turn():
            follow_run_tag(reactor)
            follow_phase_tag(reactor)
            reactor.ownership.tick()
    except UnavailableError as error:
        outage = str(error)
    except NotOwnerError:
        pass  # the coordinator is about to find that out
    if runner := reactor.ownership.runner:
        if outage and not runner.outage:
            logger.warning("The cycles of %s wait, as %s", reactor.name, outage)
        runner.outage = outage
