"""Writes and history reads that are slow or fail. Each holds up its session's other requests."""

import asyncio
from dataclasses import replace
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.address_space import AttributeService
from asyncua.server.history import HistoryManager

from brothsense_sim.server_faults.switches import Switches, tag_of

SLOW_PAGE = 20


class FaultyWrites(AttributeService):  # type: ignore[misc]
    def __init__(self, switches: Switches, internal_server: Any) -> None:
        super().__init__(internal_server.aspace)
        self._switches = switches

    async def write(self, params: Any, *arguments: Any, **options: Any) -> Any:
        values = [item for item in params.NodesToWrite if item.AttributeId == ua.AttributeIds.Value]
        tags = [tag_of(item.NodeId) for item in values]
        if any(self._switches.is_on("failing-write", tag) for tag in tags):
            raise ServiceError(ua.StatusCodes.BadInternalError)
        if delay_s := sum(self._switches.size("slow-write", tag) for tag in tags):
            await asyncio.sleep(delay_s)
        return await super().write(params, *arguments, **options)


class FaultyHistory(HistoryManager):  # type: ignore[misc]
    def __init__(self, switches: Switches, internal_server: Any) -> None:
        super().__init__(internal_server)
        self._switches = switches
        self.open_points: set[tuple[Any, bytes]] = set()  # given out, and not followed or released
        self.releases = 0

    async def read_history(self, params: Any) -> list[Any]:
        items, delay_s = params.NodesToRead, self._switches.size("slow-history")
        self.open_points -= {(item.NodeId, item.ContinuationPoint) for item in items}
        if params.ReleaseContinuationPoints:
            self.releases += len(items)
            return [ua.HistoryReadResult() for _ in items]
        if delay_s and isinstance(details := params.HistoryReadDetails, ua.ReadRawModifiedDetails):
            params = replace(
                params, HistoryReadDetails=replace(details, NumValuesPerNode=SLOW_PAGE)
            )
            if any(item.ContinuationPoint for item in items):
                await asyncio.sleep(delay_s)
        results: list[Any] = await super().read_history(params)
        for item, result in zip(items, results, strict=True):
            if result.ContinuationPoint:
                self.open_points.add((item.NodeId, result.ContinuationPoint))
        return results
