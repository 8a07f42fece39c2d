"""What the server shows of its instruments' readings, and with which time stamps."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

from asyncua import ua

from brothsense_sim.faults import Fault
from brothsense_sim.history import History
from brothsense_sim.nodes import PlantNodes
from brothsense_sim.server_faults.clock import ServerClock
from brothsense_sim.server_faults.switches import Switches

Value = float | list[float] | None  # None is a failed sensor
Key = tuple[str, str]  # a reactor and a tag

_WITHIN_A_MILLISECOND = timedelta(microseconds=200)


class TagValues:
    def __init__(
        self,
        server: Any,
        nodes: PlantNodes,
        history: History | None,
        clock: ServerClock,
        switches: Switches,
    ) -> None:
        self._server, self._nodes, self._history = server, nodes, history
        self._clock, self._switches = clock, switches
        self._measured: dict[Key, Value] = {}
        self._shown: dict[Key, tuple[Value, datetime]] = {}

    async def write(self, key: Key, value: Value, time: datetime) -> None:
        before, self._measured[key] = self._measured.get(key), value
        if self._switches.is_on("changes-only") and self._shown.get(key, [()])[0] == value:
            return
        is_twin = self._switches.is_on("same-millisecond", key[1]) and before != value
        if is_twin and isinstance(before, float) and isinstance(value, float):
            await self._show(key, (before + value) / 2, time)
            time += _WITHIN_A_MILLISECOND
        await self._show(key, value, time)

    async def restamp(self, time: datetime, keys: Collection[Key] | None = None) -> None:
        for key, value in list(self._measured.items()):
            is_due = key not in self._shown or self._shown[key][1] < self._clock.stamp(time)
            if is_due and (keys is None or key in keys):
                await self._show(key, value, time)

    async def report_deleted(self, fault: Fault, time: datetime) -> None:
        """Subscribers are told once, and so is the history."""
        for key in self._nodes.tags.keys() - self._nodes.deleted:
            if key[1] == fault.tag:
                await self._send(key, None, self._clock.stamp(time), "BadNodeIdUnknown")

    async def renumber(self) -> None:
        """What is left at the old ids reads -1."""
        old = {key: self._nodes.id_of(*key) for key in self._nodes.tags}
        readings = {key: self._server.read_attribute_value(node) for key, node in old.items()}
        await self._nodes.renumber()
        for key, node in old.items():
            if self._history:
                self._history.move(node, self._nodes.id_of(*key))
            await self._server.write_attribute_value(self._nodes.id_of(*key), readings[key])
            decoy = ua.DataValue(ua.Variant(-1.0), SourceTimestamp=readings[key].SourceTimestamp)
            await self._server.write_attribute_value(node, decoy)

    def forget(self) -> None:
        self._shown.clear()
        if self._history:
            self._history.clear()

    async def _show(self, key: Key, value: Value, time: datetime) -> None:
        if key not in self._nodes.deleted and not self._switches.is_on("suspended"):
            self._shown[key] = value, (stamp := self._clock.stamp(time))
            await self._send(key, value, stamp, "BadSensorFailure" if value is None else "Good")

    async def _send(self, key: Key, value: Value, stamp: datetime, status: str) -> None:
        reading = ua.DataValue(
            ua.Variant(value),
            ua.StatusCode(getattr(ua.StatusCodes, status)),
            SourceTimestamp=stamp,
            ServerTimestamp=self._clock.now(),
        )
        if self._history:
            self._history.add(self._nodes.id_of(*key), reading)
        await self._server.write_attribute_value(self._nodes.id_of(*key), reading)
