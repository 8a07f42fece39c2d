"""Reading the history of several tags, without letting a slow historian cost the live values."""

import logging
from collections.abc import Mapping

from brothsense.opcua.connection import explain
from brothsense.opcua.history import HistoryReader, Span
from brothsense.opcua.samples import Sample
from brothsense.opcua.space import AddressSpace, SessionOpener
from brothsense.opcua.subscriptions.items import Item
from brothsense.opcua.subscriptions.memory import ServerMemory

logger = logging.getLogger(__name__)

_SMALL_PAGE = 200
_MOST_TIMEOUTS = 2


class Histories:
    """Some servers answer a session's requests one by one, so a slow read blocks its subscription.

    After a time-out, history is therefore read in a session of its own, in smaller pages.
    """

    def __init__(
        self,
        space: AddressSpace,
        open_session: SessionOpener,
        memory: ServerMemory,
        timeout_s: float,
    ) -> None:
        self._open_session, self._memory, self._timeout_s = open_session, memory, timeout_s
        self.reader = HistoryReader(space, timeout_s)

    async def read(self, spans: Mapping[Item, Span]) -> dict[Item, list[Sample]]:
        """As much of each span as can be had."""
        found, waiting, was_slow = {}, dict(spans), self._memory.has_slow_history
        for item, span in spans.items():
            if self._memory.has_slow_history:
                break
            found[item], self._memory.has_slow_history = await self.reader.read(item.node, span)
            if not self._memory.has_slow_history:
                del waiting[item]
        if waiting:
            timeouts = 0
            try:
                timeouts = await self._read_apart(waiting, found)
            except Exception as error:  # asyncua raises all kinds
                logger.warning("The server's history cannot be read: %s", explain(error))
            self._memory.has_slow_history = bool(timeouts) or not was_slow
        return found

    async def _read_apart(self, spans: Mapping[Item, Span], found: dict[Item, list[Sample]]) -> int:
        """Adds to what was `found`, and returns how often it timed out."""
        timeouts = 0
        async with (
            self._open_session() as space,
            HistoryReader(space, self._timeout_s, _SMALL_PAGE) as reader,
        ):
            for item, span in spans.items():
                samples, timed_out = await reader.read(space.resolve(item.tag.node), span)
                found[item] = max(samples, found.get(item, []), key=len)
                if timed_out:
                    logger.warning("Reading the history of %s timed out", item.tag.node)
                    timeouts += 1
                if timeouts == _MOST_TIMEOUTS:
                    break
            await reader.finish()
        return timeouts
