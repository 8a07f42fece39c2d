"""The lab tells the service when it draws a sample, and later what was in it."""

import asyncio
import logging
from collections.abc import Iterable, Iterator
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


def messages(reactor: str, samples: Iterable[LabSample], started_at: datetime) -> Iterator[Message]:
    for sample in samples:
        name = sample.sample_id
        time = (started_at + timedelta(hours=sample.sampled_h)).isoformat()
        drawn = {"kind": "sample", "time": time, "volume": sample.volume, "sample_id": name}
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

    async def deliver(self, client: httpx.AsyncClient) -> None:
        """Return once the outbox is closed and the service has answered every message."""
        while entry := await self._queue.get():
            not_before, message = entry
            await asyncio.sleep(not_before - asyncio.get_running_loop().time())
            try:
                await post(client, message.reactor, message.route, message.body)
            except RefusedError as refusal:
                log.warning(
                    "%s: the service refused the %s: %s", message.reactor, message.subject, refusal
                )
            else:
                log.info("%s: posted the %s", message.reactor, message.subject)
