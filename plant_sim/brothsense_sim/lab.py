"""The lab tells the service when it draws a sample, and later what was in it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import httpx

from brothsense_sim.recording import LabSample
from brothsense_sim.service import RefusedError, post

log = logging.getLogger(__name__)

# A service that follows the plant's clock learns the time from readings, which wait for their
# subscription's next turn. A message that overtook them would seem to come from the future.
HEAD_START_S = 1.5


@dataclass(frozen=True)
class Message:
    due_h: float
    reactor: str
    route: str
    subject: str
    body: dict[str, object]


def moment(started_at: datetime, hours: float) -> datetime:
    """To the millisecond, rounded as a replay of the same run rounds it."""
    return started_at + timedelta(milliseconds=round(hours * 3_600_000))


def messages(reactor: str, samples: Iterable[LabSample], started_at: datetime) -> Iterator[Message]:
    for sample in samples:
        name = sample.sample_id
        time = moment(started_at, sample.sampled_h).isoformat()
        drawn = {"kind": "sample", "time": time, "volume": sample.volume, "sample_id": name}
        if sample.volume:
            yield Message(sample.sampled_h, reactor, "events", f"drawing of sample {name}", drawn)
        result: dict[str, object] = {"sample_id": name, "sampled_at": time, "values": sample.values}
        yield Message(sample.reported_h, reactor, "lab-results", f"result of sample {name}", result)


class Outbox:
    """Delivers messages in order. Adding one never waits, whatever the service does."""

    def __init__(self) -> None:
        self._queue: asyncio.Queue[tuple[float, Message] | None] = asyncio.Queue()

    def add(self, message: Message) -> None:
        self._queue.put_nowait((asyncio.get_running_loop().time() + HEAD_START_S, message))

    def close(self) -> None:
        self._queue.put_nowait(None)

    async def deliver(
        self, client: httpx.AsyncClient, heard: Callable[[], Awaitable[None]]
    ) -> None:
        """Return once the outbox is closed and the service has answered every message."""
        while entry := await self._queue.get():
            not_before, message = entry
            await asyncio.sleep(not_before - asyncio.get_running_loop().time())
            await heard()  # during an outage, too, the service does not know the time
            try:
                await post(client, message.reactor, message.route, message.body)
            except RefusedError as refusal:
                log.warning(
                    "%s: the service refused the %s: %s", message.reactor, message.subject, refusal
                )
            else:
                log.info("%s: posted the %s", message.reactor, message.subject)
