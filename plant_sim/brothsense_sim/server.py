"""The plant's OPC UA server: one read-only variable for each tag of each reactor."""

import asyncio
import errno
from collections.abc import Iterable
from datetime import UTC, datetime

from asyncua import Server, ua

from brothsense_sim.errors import PlantError
from brothsense_sim.history import History
from brothsense_sim.recording import NAMESPACE, Tag, node_name

UNECE_URI = "http://www.opcfoundation.org/UA/units/un/cefact"
UNECE_CODES = {"g": b"GRM", "%": b"P1", "g/L": b"GL", "L/min": b"L2"}
LONGEST_FLUSH_S = 5.0
LONGEST_RETURN_S = 15.0  # how long a client gets to come back after an outage


class TagServer:
    def __init__(self, host: str, port: int, *, history: bool) -> None:
        self._host = host
        self._port = port
        self._server = Server()
        self._namespace = 0
        self._nodes: dict[tuple[str, str], ua.NodeId] = {}
        self._history = History() if history else None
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
        if self._history:
            self._server.iserver.history_manager.set_storage(self._history)
        self._namespace = await self._server.register_namespace(NAMESPACE)

    async def add_reactor(self, reactor: str, tags: Iterable[Tag]) -> None:
        ns = self._namespace
        parent = await self._server.nodes.objects.add_object(
            ua.NodeId(reactor, ns), ua.QualifiedName(reactor, ns)
        )
        for tag in tags:
            name = node_name(reactor, tag.name)
            empty = 0.0 if tag.axis is None else [0.0] * len(tag.axis)
            node = await parent.add_variable(
                ua.NodeId(name, ns), ua.QualifiedName(tag.name, ns), empty, ua.VariantType.Double
            )
            if tag.axis is not None:
                await node.write_value_rank(ua.ValueRank.OneDimension)
                await node.write_array_dimensions([len(tag.axis)])
            await node.write_attribute(
                ua.AttributeIds.Description,
                ua.DataValue(ua.Variant(ua.LocalizedText(tag.description))),
            )
            await node.add_property(
                ua.NodeId(f"{name}.EngineeringUnits", ns),
                ua.QualifiedName("EngineeringUnits", 0),
                _engineering_units(tag.unit),
                datatype=ua.NodeId(ua.ObjectIds.EUInformation),
            )
            await self._server.write_attribute_value(
                node.nodeid,
                ua.DataValue(None, ua.StatusCode(ua.StatusCodes.BadWaitingForInitialData)),
            )
            if self._history:
                await node.write_attribute(ua.AttributeIds.Historizing, ua.DataValue(True))
                for access in (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel):
                    await node.set_attr_bit(access, ua.AccessLevel.HistoryRead)
            self._nodes[reactor, tag.name] = node.nodeid

    async def start(self) -> None:
        try:
            await self._server.start()
        except OSError as error:
            raise self._cannot_listen(error) from error
        self._port = self._server.bserver.port

    async def stop(self) -> None:
        await self._server.stop()

    async def set_reachable(self, reachable: bool) -> None:
        """An outage drops all connections and sessions. Tags and history go on meanwhile."""
        if reachable == self._reachable:
            return
        if reachable:
            await self._server.bserver.start()
        else:
            self._missed += filter(self.is_watched, {reactor for reactor, _ in self._nodes})
            await self.flush()
            await self._server.bserver.stop()
            service = self._server.iserver.subscription_service
            await service.delete_subscriptions(list(service.subscriptions))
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

    async def write(
        self, reactor: str, tag: str, value: float | list[float] | None, time: datetime
    ) -> None:
        """None is a failed sensor."""
        reading = ua.DataValue(
            ua.Variant(value),
            ua.StatusCode(ua.StatusCodes.BadSensorFailure if value is None else 0),
            SourceTimestamp=time,
            ServerTimestamp=datetime.now(UTC),
        )
        if self._history:
            self._history.add(self._nodes[reactor, tag], reading)
        await self._server.write_attribute_value(self._nodes[reactor, tag], reading)

    def is_watched(self, reactor: str) -> bool:
        """Whether a client subscribes to any of the reactor's tags."""
        space = self._server.iserver.aspace
        return any(
            space[node].attributes[ua.AttributeIds.Value].datachange_callbacks
            for (owner, _), node in self._nodes.items()
            if owner == reactor
        )

    async def flush(self) -> None:
        """Give each subscription two turns to publish what it has queued; stopping drops it."""
        subscriptions = self._server.iserver.subscription_service.subscriptions.values()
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


def _engineering_units(unit: str) -> ua.EUInformation:
    code = UNECE_CODES.get(unit)
    return ua.EUInformation(
        NamespaceUri=UNECE_URI,
        UnitId=int.from_bytes(code) if code else -1,  # -1 is the standard's "no code"
        DisplayName=ua.LocalizedText(unit),
        Description=ua.LocalizedText(unit),
    )
