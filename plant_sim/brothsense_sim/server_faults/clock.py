"""The server's own clock, which a power cut can set back by years."""

import asyncio
from datetime import UTC, datetime, timedelta
from typing import Any

from asyncua import ua

RESET_TO = datetime(2012, 1, 1, tzinfo=UTC)


class ServerClock:
    def __init__(self, server: Any) -> None:
        self._server = server
        self._own_error = self._stamp_error = timedelta()

    def now(self) -> datetime:
        return datetime.now(UTC) + self._own_error

    def stamp(self, process_time: datetime) -> datetime:
        return process_time + self._stamp_error

    async def reset(self, process_time: datetime) -> None:
        self._own_error, self._stamp_error = RESET_TO - datetime.now(UTC), RESET_TO - process_time
        await self._show("StartTime", ua.Variant(RESET_TO))
        await self._show("CurrentTime", ua.Variant(RESET_TO))

    def correct(self) -> None:
        self._own_error = self._stamp_error = timedelta()

    async def show_state(self, state: Any) -> None:
        await self._show("State", ua.Variant(state, ua.VariantType.Int32))

    async def tick_forever(self) -> None:
        while True:
            await self._show("CurrentTime", ua.Variant(self.now()))
            await asyncio.sleep(1)

    async def _show(self, name: str, value: Any) -> None:
        """In its own node, and in the structure that holds them all."""
        whole = ua.NodeId(ua.ObjectIds.Server_ServerStatus)
        status = self._server.read_attribute_value(whole).Value
        setattr(status.Value, name, value.Value)
        own = ua.NodeId(getattr(ua.ObjectIds, f"Server_ServerStatus_{name}"))
        for node, shown in ((whole, status), (own, value)):
            reading = ua.DataValue(shown, SourceTimestamp=self.now())
            await self._server.write_attribute_value(node, reading)
