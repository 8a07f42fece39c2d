"""Keeps a plant's server connected, whatever happens to it."""

import asyncio
import logging
from collections.abc import Coroutine, Sequence
from dataclasses import dataclass, field

from brothsense.opcua.connection import connected, explain
from brothsense.opcua.receiver import Receiver
from brothsense.opcua.settings import Access
from brothsense.opcua.space import AddressSpace
from brothsense.opcua.subscription import Subscription, Tag
from brothsense.opcua.writeback import WriteBack

logger = logging.getLogger(__name__)

_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 3.0
_LAST_WORDS_S = 2.0


@dataclass
class PlantLink:
    """All that is read from one server and written to it, over one connection."""

    access: Access
    receivers: list[Receiver] = field(default_factory=list)
    tags: list[Tag] = field(default_factory=list)
    write_backs: list[WriteBack] = field(default_factory=list)
    _meanings: dict[int, str] = field(default_factory=dict, init=False)
    _problem: str | None = field(default=None, init=False)
    _delay_s: float = field(default=_FIRST_RETRY_S, init=False)

    async def follow_forever(self) -> None:
        """Every attempt uses a new client.

        asyncua's own reconnection keeps namespace indexes, and so can deliver another node's
        values. It also keeps the server's old certificate.
        """
        task = asyncio.current_task()
        while not (task and task.cancelling()):  # asyncua can swallow a cancellation
            try:
                await self._follow()
            except Exception as error:  # asyncua raises all kinds, and each means: try again
                self._report(error)
                await asyncio.sleep(self._delay_s)
                self._delay_s = min(2 * self._delay_s, _LONGEST_RETRY_S)

    async def _follow(self) -> None:
        async with connected(self.access) as client:
            space = await AddressSpace.of(client, self._meanings)
            subscription = Subscription(space, self.access.settings, self.tags, self.receivers)
            client.connection_lost_callback = subscription.end
            logger.info("Connected to %s", self.access.settings.url)
            try:
                await _until_one_fails(
                    subscription.run(), *(write_back.run(space) for write_back in self.write_backs)
                )
            except Exception as error:
                if subscription.established:
                    self._problem, self._delay_s = None, _FIRST_RETRY_S
                subscription.close()
                self._report(error)  # now, as hanging up can take a while
                raise
            except asyncio.CancelledError:
                subscription.close()
                await _withdraw(self.write_backs, space)
                raise

    def _report(self, error: Exception) -> None:
        problem = f"{self.access.settings.url}: {explain(error)}"
        if problem != self._problem:
            logger.warning("No connection to %s", problem)
        self._problem = problem
        for receiver in self.receivers:
            receiver.connection(problem)
        for write_back in self.write_backs:
            write_back.problem = problem


async def _until_one_fails(*work: Coroutine[object, object, None]) -> None:
    """Python 3.11's TaskGroup would leave the caller marked as being cancelled."""
    tasks = [asyncio.create_task(each) for each in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def _withdraw(write_backs: Sequence[WriteBack], space: AddressSpace) -> None:
    try:
        async with asyncio.timeout(_LAST_WORDS_S):
            for write_back in write_backs:
                await write_back.withdraw(space)
    except Exception as error:
        logger.warning("The plant was not told that the estimates end: %s", explain(error))
