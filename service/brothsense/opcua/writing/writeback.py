"""Writing estimates to nodes of the plant's own server."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AsyncExitStack
from typing import Any

from asyncua import ua

from brothsense.opcua.connection import explain, is_cancelled, is_disconnection
from brothsense.opcua.settings import WriteBackSettings
from brothsense.opcua.snapshot import QUALITIES, Snapshot
from brothsense.opcua.space import NAMESPACES, AddressSpace, SessionOpener
from brothsense.opcua.writing.targets import REALS, Target, find_target
from brothsense.opcua.writing.writer import TIMED_OUT, NodeWriter

logger = logging.getLogger(__name__)

_EVERY_S = 1.0
_LAST_WORDS_S = 2.0
_BEATS = 100  # the heartbeat counts to what fits any type


class WriteBack:
    """The heartbeat moves only while every value on the plant is a current, usable estimate."""

    def __init__(self, settings: WriteBackSettings) -> None:
        self._settings = settings
        self.snapshot = Snapshot("stale")  # for the service to renew
        self.is_allowed: Callable[[], bool] = lambda: True  # not while another instance may write
        self._targets: dict[str, Target] = {}
        self._namespaces: list[str] = []  # that the targets were found in
        self._slow: set[str] = set()
        self._beat = 0
        self.problem: str | None = "not connected yet"

    async def run(
        self, shared: AddressSpace, open_session: SessionOpener, leaving: asyncio.Event
    ) -> None:
        """Ends only when cancelled. If `leaving` is set by then, it withdraws the estimate.

        Some servers answer a session's requests one by one. So it writes in a session of its own,
        unless the server has none to spare.
        """
        is_apart, was_apart = self._settings.own_session, False
        while not is_cancelled():
            try:
                async with AsyncExitStack() as stack:
                    space = await stack.enter_async_context(open_session()) if is_apart else shared
                    was_apart, self._targets = is_apart, {}
                    writer = await stack.enter_async_context(NodeWriter(space, self._slow))
                    await self._write_forever(writer, leaving)
            except Exception as error:  # asyncua raises all kinds, and reading must go on
                if is_apart and not was_apart:
                    logger.warning("Write-back shares the session for reading: %s", explain(error))
                    is_apart = False
                elif not is_cancelled():
                    self._report([TIMED_OUT if self._slow else explain(error)])
                    await asyncio.sleep(_EVERY_S)

    async def _write_forever(self, writer: NodeWriter, leaving: asyncio.Event) -> None:
        try:
            while not is_cancelled():
                problems = await self._find_targets(writer.space)
                self._report(problems + await self._write(writer, self.snapshot))
                await asyncio.sleep(_EVERY_S)
        finally:
            if leaving.is_set():
                await self._withdraw(writer)

    async def _withdraw(self, writer: NodeWriter) -> None:
        try:
            async with asyncio.timeout(_LAST_WORDS_S):
                await self._find_targets(writer.space)
                await self._write(writer, Snapshot("stale"))
        except Exception as error:
            logger.warning("The plant was not told that the estimates end: %s", explain(error))

    def _report(self, problems: list[str]) -> None:
        problem = "; ".join(problems) or None
        if problem and problem != self.problem:
            logger.warning("Estimates cannot be written back: %s", problem)
        self.problem = problem

    async def _find_targets(self, space: AddressSpace) -> list[str]:
        """After a renumbering of namespaces, an old node id would be another node's."""
        [namespaces] = await space.values([NAMESPACES])
        if isinstance(namespaces.value, list) and namespaces.value != self._namespaces:
            self._namespaces, self._targets = namespaces.value, {}
        space.namespaces = self._namespaces or space.namespaces
        problems = []
        for text in self._settings.nodes:
            try:
                if text not in self._targets:
                    self._targets[text] = await find_target(space, self._settings, text)
            except (ValueError, TimeoutError, ua.UaStatusCodeError) as error:
                if is_disconnection(error):
                    raise
                problems.append(f"{text}: {explain(error)}")
        return problems

    async def _write(self, writer: NodeWriter, snapshot: Snapshot) -> list[str]:
        settings = self._settings
        if not self.is_allowed():
            return ["paused, as another instance may have taken over"]
        problems, delivered = await self._write_values(writer, snapshot)
        status = "failed" if snapshot.usable and not delivered else snapshot.status
        plain: dict[str, object] = {}
        if settings.status and (target := self._targets.get(settings.status)):
            is_text = target.kind == "String"
            plain[settings.status] = status if is_text else list(QUALITIES).index(status)
        if delivered and (target := self._targets.get(settings.heartbeat)):
            self._beat = self._beat % _BEATS + 1
            plain[settings.heartbeat] = self._beat % 2 if target.kind == "Boolean" else self._beat
        problems += (await self._send(writer, plain, {})).values()
        writer.try_slow_nodes()
        return problems

    async def _write_values(self, writer: NodeWriter, snapshot: Snapshot) -> tuple[list[str], bool]:
        """What went wrong, and whether the plant now has all values."""
        values: dict[str, object] = {}
        doubts, usable, problems = {}, set(), []
        for name, text in self._settings.values.items():
            if (target := self._targets.get(text)) is None:
                continue
            quality = snapshot.quality(name)
            if not quality.is_bad() and abs(snapshot.values[name]) > REALS[target.kind]:
                quality = ua.StatusCode(ua.StatusCodes.BadOutOfRange)
            if not quality.is_bad():
                usable.add(text)
                self._targets[text] = target = target._replace(value=snapshot.values[name])
            elif snapshot.usable:
                problems.append(f"{name} has no value to write")
            values[text] = target.value or 0.0
            if not quality.is_good():
                doubts[text] = quality
        refused = await self._send(writer, values, doubts)
        # Many servers take no status code. There, the status node and the heartbeat must tell.
        picky = [text for text in refused if text in doubts and text not in self._slow]
        again = {text: values[text] for text in picky if text in usable}
        refused = {text: why for text, why in refused.items() if text not in picky}
        refused |= await self._send(writer, again, {})
        complete = len(usable) == len(self._settings.values) and not refused
        return problems + list(refused.values()), complete

    async def _send(
        self, writer: NodeWriter, values: dict[str, Any], qualities: dict[str, Any]
    ) -> dict[str, str]:
        """Returns the failures by node. One that refuses may have been made anew since."""
        targets = {text: self._targets[text] for text in values}
        failures = await writer.send(
            {
                text: (target.node, target.reading(values[text], qualities.get(text)))
                for text, target in targets.items()
            }
        )
        for text in failures.keys() - qualities.keys() - self._slow:
            del self._targets[text]
        return {text: f"{text}: {why}" for text, why in failures.items()}
