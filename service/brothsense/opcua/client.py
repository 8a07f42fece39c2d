"""Keeps a subscription to a plant's server alive, whatever happens to the connection."""

import asyncio
import contextlib
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from asyncua import Client, ua

from brothsense import times, units
from brothsense.opcua.settings import OpcUaSettings, parse_node

logger = logging.getLogger(__name__)

_TIMEOUT_S = 5.0
_CHECK_EVERY_S = 1.0
_RETRY_TAGS_EVERY = 5  # checks
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.5, 5.0
_QUEUE_SIZE = 10_000


class Receiver(Protocol):
    """Called on the event loop, so it must not block."""

    def value(self, signal: str, value: float, source_time: int | None) -> None: ...

    def lost(self, signal: str, reason: str) -> None: ...

    def connection(self, problem: str | None) -> None:
        """Called with None at every check that finds the connection working."""


@dataclass(frozen=True)
class Tag:
    node: str
    signal: str
    receiver: Receiver


async def subscribe_forever(settings: OpcUaSettings, tags: Sequence[Tag]) -> None:
    """Every attempt uses a new client.

    asyncua's own reconnection keeps namespace indexes, and so can deliver another node's values.
    """
    delay, reported = _FIRST_RETRY_S, None
    while True:
        session = _Session(settings, tags)
        try:
            await session.run()
        except Exception as error:  # asyncua raises all kinds, and each means: try again
            problem = f"{settings.url}: {str(error) or type(error).__name__}"
        if session.worked:
            delay, reported = _FIRST_RETRY_S, None
        if problem != reported:
            logger.warning("No connection to %s", problem)
            reported = problem
        for receiver in session.receivers:
            receiver.connection(problem)
        await asyncio.sleep(delay)
        delay = min(2 * delay, _LONGEST_RETRY_S)


class _Session:
    def __init__(self, settings: OpcUaSettings, tags: Sequence[Tag]) -> None:
        self._settings = settings
        self._waiting = list(tags)
        self._subscribed: dict[ua.NodeId, list[Tag]] = {}
        self._client = Client(settings.url, timeout=_TIMEOUT_S, watchdog_intervall=_TIMEOUT_S)
        self._ended: str | None = None
        self.receivers = list({id(tag.receiver): tag.receiver for tag in tags}.values())
        self.worked = False

    async def run(self) -> None:
        await self._client.connect()
        try:
            interval = units.milliseconds(self._settings.interval)
            subscription = await self._client.create_subscription(interval, self)
            logger.info("Connected to %s", self._settings.url)
            checks = 0
            while self._ended is None:
                if self._waiting and checks % _RETRY_TAGS_EVERY == 0:
                    await self._subscribe(subscription, interval)
                await self._client.nodes.server_state.read_value()
                self.worked = True
                for receiver in self.receivers:
                    receiver.connection(None)
                await asyncio.sleep(_CHECK_EVERY_S)
                checks += 1
            raise ConnectionError(self._ended)
        finally:
            with contextlib.suppress(Exception):
                await asyncio.wait_for(self._client.disconnect(), _TIMEOUT_S)

    async def _subscribe(self, subscription: Any, interval: int) -> None:
        namespaces = await self._client.get_namespace_array()
        waiting, self._waiting = self._waiting, []
        for tag in waiting:
            namespace, identifier = parse_node(tag.node)
            try:
                if isinstance(namespace, str) and namespace not in namespaces:
                    raise ua.UaError(f"the server has no namespace {namespace}")
                index = namespaces.index(namespace) if isinstance(namespace, str) else namespace
                node = self._client.get_node(f"ns={index};{identifier}")
                listeners = self._subscribed.setdefault(node.nodeid, [])
                if tag not in listeners:
                    listeners.append(tag)
                await subscription.subscribe_data_change(
                    node, queuesize=_QUEUE_SIZE, sampling_interval=interval
                )
            except ua.UaError as error:
                self._waiting.append(tag)
                tag.receiver.lost(tag.signal, f"{tag.node}: {error}")

    def datachange_notification(self, node: Any, value: object, data: Any) -> None:
        reading = data.monitored_item.Value
        for tag in self._subscribed[node.nodeid]:
            if not reading.StatusCode.is_good():
                tag.receiver.lost(tag.signal, f"the server reports {reading.StatusCode.name}")
            elif not isinstance(value, int | float) or not math.isfinite(value):
                tag.receiver.lost(tag.signal, f"the value {str(value)[:40]!r} is not a number")
            else:
                stamp = reading.SourceTimestamp
                tag.receiver.value(tag.signal, float(value), stamp and times.from_datetime(stamp))

    def status_change_notification(self, change: Any) -> None:
        self._ended = f"the subscription ended with {change.Status.name}"
