"""The plant's OPC UA server, and switching its faults on and off."""

import asyncio
import errno
from collections.abc import Iterable
from datetime import datetime

from asyncua import Server, ua

from brothsense_sim.errors import PlantError
from brothsense_sim.faults import Fault
from brothsense_sim.history import History
from brothsense_sim.nodes import PlantNodes
from brothsense_sim.recording import Tag
from brothsense_sim.server_faults.clock import ServerClock
from brothsense_sim.server_faults.requests import FaultyHistory, FaultyWrites
from brothsense_sim.server_faults.subscriptions import FaultySubscriptions
from brothsense_sim.server_faults.switches import Switches
from brothsense_sim.server_faults.tags import TagValues, Value

LONGEST_FLUSH_S = 5.0
LONGEST_RETURN_S = 15.0  # how long a client gets to come back after an outage


class TagServer:
    def __init__(self, host: str, port: int, *, history: bool, writable: bool = False) -> None:
        self._host = host
        self._port = port
        self._server = server = Server()
        self._history = History() if history else None
        self._nodes = PlantNodes(server, history=history, writable=writable)
        self._switches, self._clock = Switches(), ServerClock(server)
        self._values = TagValues(server, self._nodes, self._history, self._clock, self._switches)
        self.subscriptions = FaultySubscriptions(self._switches, server.iserver)
        self.history_reads = FaultyHistory(self._switches, server.iserver)
        self._faults: list[Fault] = []
        self._reachable = True
        self._missed: list[str] = []  # reactors whose subscribers an outage has cut off

    @property
    def url(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"opc.tcp://{host}:{self._port}"

    async def prepare(self) -> None:
        """Build the address space. Nothing listens until `start`."""
        await self._check_address()
        await self._server.init()
        await self._server.set_application_uri("urn:brothsense:simulator")
        self._server.set_server_name("brothsense simulated plant")
        self._server.set_endpoint(self.url)
        self._server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self._server.set_identity_tokens([ua.AnonymousIdentityToken])
        self._server.allow_remote_admin(False)
        self._server.disable_clock()
        inside = self._server.iserver
        inside.subscription_service, inside.history_manager = self.subscriptions, self.history_reads
        inside.attribute_service = FaultyWrites(self._switches, inside)
        if self._history:
            self.history_reads.set_storage(self._history)

    async def add_reactor(self, reactor: str, tags: Iterable[Tag]) -> None:
        await self._nodes.add_reactor(reactor, tags)

    async def start(self) -> None:
        try:
            await self._server.start()
        except OSError as error:
            raise self._cannot_listen(error) from error
        self._port = self._server.bserver.port
        self._ticking = asyncio.create_task(self._clock.tick_forever())
        await self._show_state()

    async def stop(self) -> None:
        self._ticking.cancel()
        await asyncio.wait([self._ticking])
        await self._server.stop()

    async def set_faults(self, faults: Iterable[Fault], time: datetime) -> None:
        """Those that are in force from this process time on."""
        before, self._faults = self._faults, list(faults)
        if before == self._faults:
            return
        begun = self._switches.set(self._faults)
        for fault in before:
            if fault not in self._faults:
                await self._end(fault, time)
        for fault in begun:
            await self._begin(fault, time)
        if any(fault.kind == "subtypes" for fault in (*before, *self._faults)):
            await self._nodes.use_subtypes(self._switches.is_on("subtypes"))

    async def _begin(self, fault: Fault, time: datetime) -> None:
        if fault.kind == "delete":
            await self._values.report_deleted(fault, time)
        self.subscriptions.strike(fault)
        match fault.kind:
            case "delete":
                for key in self._nodes.tags.keys() - self._nodes.deleted:
                    if key[1] == fault.tag:
                        await self._nodes.delete_tag(*key)
            case "renumber":
                await self._values.renumber()
            case "suspended":
                await self._show_state()
            case "clock-reset":
                was_reachable = self._reachable and self._server.bserver is not None
                if was_reachable:
                    await self.set_reachable(False)
                await self._clock.reset(time)
                self._values.forget()
                await self._values.restamp(time)
                if was_reachable:
                    await self.set_reachable(True)

    async def _end(self, fault: Fault, time: datetime) -> None:
        if self._switches.is_on(fault.kind, fault.tag):
            return  # another like it goes on
        match fault.kind:
            case "delete":
                keys = [key for key in self._nodes.deleted if key[1] == fault.tag]
                for key in keys:
                    await self._nodes.add_tag(*key)
                await self._values.restamp(time, keys)
            case "suspended":
                await self._values.restamp(time)
                await self._show_state()
            case "clock-reset":
                self._clock.correct()

    async def _show_state(self) -> None:
        is_suspended = self._switches.is_on("suspended")
        await self._clock.show_state(ua.ServerState["Suspended" if is_suspended else "Running"])

    async def set_reachable(self, reachable: bool) -> None:
        """An outage drops all connections and sessions. Tags and history go on meanwhile."""
        if reachable == self._reachable:
            return
        if reachable:
            await self._server.bserver.start()
        else:
            self._missed += filter(self.is_watched, self._nodes.reactors)
            await self.flush()
            await self._server.bserver.stop()
            await self.subscriptions.delete_subscriptions(list(self.subscriptions.subscriptions))
        self._reachable = reachable

    async def wait_until_heard(self) -> None:
        """Return once an outage is over and those it cut off have had the time to catch up."""
        waited_s = 0.0
        while self._missed and waited_s < LONGEST_RETURN_S:
            await asyncio.sleep(0.1)
            waited_s = waited_s + 0.1 if self._reachable else 0
            if self._reachable and all(map(self.is_watched, self._missed)):
                await asyncio.sleep(1)
                await self.flush()
                if self._reachable and all(map(self.is_watched, self._missed)):
                    break
        self._missed = []

    async def write(self, reactor: str, tag: str, value: Value, time: datetime) -> None:
        """None is a failed sensor."""
        await self._values.write((reactor, tag), value, time)

    async def restamp(self, time: datetime) -> None:
        """Send each tag's value again, with this time stamp."""
        await self._values.restamp(time)

    def read(self, reactor: str, tag: str) -> object:
        return self._server.read_attribute_value(self._nodes.id_of(reactor, tag)).Value.Value

    def is_watched(self, reactor: str) -> bool:
        """Whether a client subscribes to any of the reactor's tags."""
        space = self._server.iserver.aspace
        return any(
            space[self._nodes.id_of(*key)].attributes[ua.AttributeIds.Value].datachange_callbacks
            for key in self._nodes.tags.keys() - self._nodes.deleted
            if key[0] == reactor
        )

    async def flush(self) -> None:
        """Give each subscription two turns to publish what it has queued; stopping drops it."""
        subscriptions = self.subscriptions.subscriptions.values()
        if intervals_ms := [each.data.RevisedPublishingInterval for each in subscriptions]:
            await asyncio.sleep(min(0.5 + 2 * max(intervals_ms) / 1000, LONGEST_FLUSH_S))

    async def _check_address(self) -> None:
        """Fail at once, and without the traceback that asyncua logs when it cannot listen."""
        loop = asyncio.get_running_loop()
        try:
            trial = await loop.create_server(asyncio.Protocol, self._host, self._port)
        except (OSError, UnicodeError) as error:
            raise self._cannot_listen(error) from error
        trial.close()
        await trial.wait_closed()

    def _cannot_listen(self, error: Exception) -> PlantError:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            return PlantError(f"port {self._port} on {self._host} is in use: choose another port")
        return PlantError(f"cannot listen on {self.url}: {error}")
