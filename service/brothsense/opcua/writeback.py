"""Writing estimates to nodes of the plant's own server."""

import asyncio
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from asyncua import ua

from brothsense.opcua.settings import WriteBackSettings
from brothsense.opcua.snapshot import QUALITIES, Snapshot
from brothsense.opcua.space import AddressSpace

logger = logging.getLogger(__name__)

_EVERY_S = 1.0
_REALS = {"Float": 3.4e38, "Double": 1.7e308}  # with the largest value of each
_WHOLE = ("SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64")
_BEATS = 100  # the heartbeat counts to what fits any type


class Target(NamedTuple):
    node: Any
    kind: str  # its built-in data type
    value: object


async def find_target(space: AddressSpace, settings: WriteBackSettings, text: str) -> Target:
    """Raises ValueError unless the node can take what is meant for it."""
    node = space.resolve(text)
    [data_type], [access], [rank], [now] = [
        await space.values([node], attribute)
        for attribute in ("DataType", "UserAccessLevel", "ValueRank", "Value")
    ]
    if data_type.problem:
        raise ValueError(data_type.problem)
    if isinstance(access.value, int) and not access.value & ua.AccessLevel.CurrentWrite.mask:
        raise ValueError("this user may not write to it")
    if isinstance(rank.value, int) and rank.value >= 0:
        raise ValueError("is an array")
    allowed = [*_REALS]
    if text not in settings.values.values():
        allowed += [*_WHOLE, "Boolean" if text == settings.heartbeat else "String"]
    kind = space.type_name(data_type.value)
    if kind not in allowed:
        raise ValueError(f"is of type {kind}, not one of {', '.join(allowed)}")
    return Target(node, kind, now.value)


class WriteBack:
    """The heartbeat moves only while every value on the plant is a current, usable estimate."""

    def __init__(self, settings: WriteBackSettings) -> None:
        self._settings = settings
        self.snapshot = Snapshot("stale")  # for the service to renew
        self.is_allowed: Callable[[], bool] = lambda: True  # not while another instance may write
        self._targets: dict[str, Target] = {}
        self._beat = 0
        self.problem: str | None = "not connected yet"

    async def run(self, space: AddressSpace) -> None:
        self._targets, task = {}, asyncio.current_task()
        while not (task and task.cancelling()):  # asyncua can swallow a cancellation
            problems = await self._find_targets(space)
            try:
                problems += await self._write(space, self.snapshot)
            except ua.UaStatusCodeError as error:  # reading must go on
                problems.append(str(error))
            problem = "; ".join(problems) or None
            if problem and problem != self.problem:
                logger.warning("Estimates cannot be written back: %s", problem)
            self.problem = problem
            await asyncio.sleep(_EVERY_S)

    async def withdraw(self, space: AddressSpace) -> None:
        await self._write(space, Snapshot("stale"))

    async def _find_targets(self, space: AddressSpace) -> list[str]:
        problems = []
        for text in self._settings.nodes:
            try:
                if text not in self._targets:
                    self._targets[text] = await find_target(space, self._settings, text)
            except (ValueError, ua.UaStatusCodeError) as error:
                problems.append(f"{text}: {error}")
        return problems

    async def _write(self, space: AddressSpace, snapshot: Snapshot) -> list[str]:
        settings = self._settings
        if not self.is_allowed():
            return ["paused, as another instance may have taken over"]
        problems, delivered = await self._write_values(space, snapshot)
        status = "failed" if snapshot.usable and not delivered else snapshot.status
        plain: dict[str, object] = {}
        if settings.status and (target := self._targets.get(settings.status)):
            is_text = target.kind == "String"
            plain[settings.status] = status if is_text else list(QUALITIES).index(status)
        if delivered and (target := self._targets.get(settings.heartbeat)):
            self._beat = self._beat % _BEATS + 1
            plain[settings.heartbeat] = self._beat % 2 if target.kind == "Boolean" else self._beat
        return problems + list((await self._send(space, plain, {})).values())

    async def _write_values(
        self, space: AddressSpace, snapshot: Snapshot
    ) -> tuple[list[str], bool]:
        """What went wrong, and whether the plant now has all values."""
        values: dict[str, object] = {}
        doubts, usable, problems = {}, set(), []
        for name, text in self._settings.values.items():
            if (target := self._targets.get(text)) is None:
                continue
            quality = snapshot.quality(name)
            if not quality.is_bad() and abs(snapshot.values[name]) > _REALS[target.kind]:
                quality = ua.StatusCode(ua.StatusCodes.BadOutOfRange)
            if not quality.is_bad():
                usable.add(text)
                self._targets[text] = target = target._replace(value=snapshot.values[name])
            elif snapshot.usable:
                problems.append(f"{name} has no value to write")
            values[text] = target.value or 0.0
            if not quality.is_good():
                doubts[text] = quality
        refused = await self._send(space, values, doubts)
        # Many servers take no status code. There, the status node and the heartbeat must tell.
        again = {text: values[text] for text in refused if text in doubts and text in usable}
        refused = {text: why for text, why in refused.items() if text not in doubts}
        refused |= await self._send(space, again, {})
        complete = len(usable) == len(self._settings.values) and not refused
        return problems + list(refused.values()), complete

    async def _send(
        self, space: AddressSpace, values: dict[str, Any], qualities: dict[str, Any]
    ) -> dict[str, str]:
        """Never with a time stamp, which PLCs refuse. Returns the refusals by node."""
        readings = []
        for text, value in values.items():
            node, kind, _ = self._targets[text]
            variant = ua.Variant(float(value) if kind in _REALS else value, ua.VariantType[kind])
            readings.append((node, ua.DataValue(variant, qualities.get(text))))
        return {
            text: f"{text}: the server reports {outcome.name}"
            for text, outcome in zip(values, await space.write(readings), strict=True)
            if not outcome.is_good()
        }
