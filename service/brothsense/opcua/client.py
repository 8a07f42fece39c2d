"""Keeps a plant's server connected, whatever happens to it."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

from brothsense.opcua.connection import connected, explain, is_cancelled
from brothsense.opcua.receiver import Receiver
from brothsense.opcua.settings import Access
from brothsense.opcua.space import AddressSpace
from brothsense.opcua.subscriptions.items import Tag
from brothsense.opcua.subscriptions.memory import ServerMemory
from brothsense.opcua.subscriptions.subscription import Subscription
from brothsense.opcua.writing.writeback import WriteBack

logger = logging.getLogger(__name__)

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 3.0


@dataclass
class PlantLink:
    """All that is read from one server over one connection, and all that is written to it."""

    access: Access
    receivers: list[Receiver] = field(default_factory=list)
    tags: list[Tag] = field(default_factory=list)
    write_backs: list[WriteBack] = field(default_factory=list)
    _memory: ServerMemory = field(default_factory=ServerMemory, init=False)
    _problem: str | None = field(default=None, init=False)
    _delay_s: float = field(default=_FIRST_RETRY_S, init=False)

    async def follow_forever(self) -> None:
        """Every attempt uses a new client.

        asyncua's own reconnection keeps namespace indexes, and so can deliver another node's
        values. It also keeps the server's old certificate.
        """
        while not is_cancelled():
            try:
                await self._follow()
            except Exception as error:  # asyncua raises all kinds, and each means: try again
                self._report(error)
                await asyncio.sleep(self._delay_s)
                self._delay_s = min(2 * self._delay_s, _LONGEST_RETRY_S)

    async def _follow(self) -> None:
        async with connected(self.access) as client:
            space = await AddressSpace.of(client, self._memory.meanings)
            subscription = Subscription(
                space,
                self._another_session,
                self.access.settings,
                self._memory,
                self.tags,
                self.receivers,
            )
            client.connection_lost_callback = subscription.end
            await subscription.check_server()
            logger.info("Connected to %s", self.access.settings.url)
            leaving = asyncio.Event()
            work = [subscription.run(), subscription.check_forever()]
            work += [each.run(space, self._another_session, leaving) for each in self.write_backs]
            # Python 3.11's TaskGroup would leave this task marked as being cancelled.
            tasks = [asyncio.create_task(each) for each in work]
            try:
                done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                done.pop().result()
            except Exception as error:
                if subscription.established:
                    self._problem, self._delay_s = None, _FIRST_RETRY_S
                self._report(error)  # now, as hanging up can take a while
                raise
            except asyncio.CancelledError:
                leaving.set()
                raise
            finally:
                subscription.close()
                for task in tasks:
                    task.cancel()
                await asyncio.gather(*tasks, return_exceptions=True)

    @asynccontextmanager
    async def _another_session(self) -> AsyncIterator[AddressSpace]:
        async with connected(self.access) as client:
            yield await AddressSpace.of(client, self._memory.meanings)

    def _report(self, error: Exception) -> None:
        problem = f"{self.access.settings.url}: {explain(error)}"
        if problem != self._problem:
            logger.warning("No connection to %s", problem)
        self._problem = problem
        for receiver in self.receivers:
            receiver.connection(problem)
        for write_back in self.write_backs:
            write_back.problem = problem
