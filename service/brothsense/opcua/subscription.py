"""One connection's subscription: its tags, their missed history, and its heartbeat.

It takes the server's messages whole. asyncua's Subscription hides lost ones, and quietly makes
itself anew, after which an old value would pass for a new one and the gap go unmarked.
"""

import asyncio
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from asyncua import ua

from brothsense import times, units
from brothsense.opcua.connection import PlantError
from brothsense.opcua.receiver import Backfill, Receiver
from brothsense.opcua.samples import Sample, overflowed, sample_of
from brothsense.opcua.settings import OpcUaSettings
from brothsense.opcua.space import AddressSpace

_QUEUE_SIZE = 10_000
_KEEP_ALIVE_MS = 1000
_TURN_S = 0.1
_RETRY_TAGS_S = 3.0
_SKEW_READINGS = 10
_CLOCK, _NAMESPACES, _FIRST_TAG = 1, 2, 3  # handles


@dataclass(frozen=True)
class Tag:
    node: str
    key: str
    receiver: Receiver


class Subscription:
    def __init__(
        self,
        space: AddressSpace,
        settings: OpcUaSettings,
        tags: Sequence[Tag],
        receivers: Sequence[Receiver],
    ) -> None:
        self._space, self._settings, self._receivers = space, settings, receivers
        self._interval_ms = units.milliseconds(settings.interval)
        self._tags = dict(enumerate(tags, _FIRST_TAG))
        self._nodes: dict[int, Any] = {}  # of the tags that are subscribed to
        self._held: dict[int, list[Sample]] = {}  # until the tag's history has been read
        self._skews: deque[int] = deque(maxlen=_SKEW_READINGS)
        self._id = self._sequence = 0
        self._silent_s, self._patience_s = 0.0, settings.timeout_s
        self._ended: str | None = None
        self.established = False

    async def run(self) -> None:
        """Returns only by raising."""
        started = await self._create()
        since_retry_s = _RETRY_TAGS_S
        while True:
            if since_retry_s >= _RETRY_TAGS_S:
                since_retry_s = 0
                await self._add_missing()
            await self._catch_up(started)
            self.established = True
            await self._turn()
            since_retry_s += _TURN_S

    def close(self) -> None:
        """Pass on nothing more."""
        self._ended = self._ended or "the connection was lost"

    async def end(self, _error: Exception) -> None:
        """For asyncua to call when the connection breaks."""
        self.close()

    async def _turn(self) -> None:
        """Silence is counted in turns, so a stall of our own does not count against the server."""
        await asyncio.sleep(_TURN_S)
        self._silent_s += _TURN_S
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError  # asyncua can swallow one
        if self._ended or self._silent_s > self._patience_s:
            raise PlantError(self._ended or "the server has fallen silent")

    async def _create(self) -> int | None:
        """Returns when the server started, by its own clock."""
        keep_alive = max(_KEEP_ALIVE_MS // self._interval_ms, 1)
        request = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=self._interval_ms,
            RequestedLifetimeCount=60 * keep_alive,
            RequestedMaxKeepAliveCount=keep_alive,
            MaxNotificationsPerPublish=_QUEUE_SIZE,
            PublishingEnabled=True,
        )
        granted = await self._space.session.create_subscription(request, self._published)
        self._id = granted.SubscriptionId
        quiet_ms = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount
        clock, start, namespaces = (
            ua.NodeId(getattr(ua.ObjectIds, f"Server_{name}"))
            for name in ("ServerStatus_CurrentTime", "ServerStatus_StartTime", "NamespaceArray")
        )
        now, started = await self._space.values([clock, start])
        self._gauge(now.value)
        outcomes = await self._monitor({_CLOCK: clock, _NAMESPACES: namespaces}, restamps=False)
        if outcomes[_CLOCK].is_good():
            quiet_ms = min(quiet_ms, max(granted.RevisedPublishingInterval, _KEEP_ALIVE_MS))
        self._patience_s += quiet_ms / 1000
        return times.from_datetime(started.value) if isinstance(started.value, datetime) else None

    async def _add_missing(self) -> None:
        """A tag that fails spares the others, and is tried again."""
        wanted = {}
        for handle in self._tags.keys() - self._nodes.keys():
            try:
                wanted[handle] = self._space.resolve(self._tags[handle].node)
            except ValueError as error:
                self._refuse(handle, str(error))
        self._held |= {handle: [] for handle in wanted}
        outcomes = await self._monitor(wanted, restamps=True)
        plain = {handle: wanted[handle] for handle, to in outcomes.items() if "Filter" in to.name}
        for handle, outcome in (outcomes | await self._monitor(plain, restamps=False)).items():
            if outcome.is_good():
                self._nodes[handle] = wanted[handle]
            else:
                del self._held[handle]
                self._refuse(handle, f"the server reports {outcome.name}")
        for _ in range(round(self._patience_s / _TURN_S)):
            if all(self._held.get(handle, True) for handle in wanted):
                return
            await self._turn()
        for handle in wanted:
            if self._held.get(handle) == []:
                self._refuse(handle, "the server sends no value")

    async def _monitor(self, nodes: dict[int, Any], *, restamps: bool) -> dict[int, Any]:
        """With `restamps`, a value that was measured again is sent again, as history has it."""
        items = []
        for handle, node in nodes.items():
            is_tag = handle >= _FIRST_TAG
            how = ua.MonitoringParameters(
                ClientHandle=handle,
                SamplingInterval=self._interval_ms if is_tag else _KEEP_ALIVE_MS,
                QueueSize=_QUEUE_SIZE if is_tag else 1,
                DiscardOldest=True,
            )
            if restamps:
                how.Filter = ua.DataChangeFilter(ua.DataChangeTrigger.StatusValueTimestamp)
            value = ua.ReadValueId(node, ua.AttributeIds.Value)
            items.append(ua.MonitoredItemCreateRequest(value, ua.MonitoringMode.Reporting, how))
        results = await self._space.in_batches(
            "MaxMonitoredItemsPerCall",
            items,
            lambda batch: self._space.session.create_monitored_items(
                ua.CreateMonitoredItemsParameters(self._id, ua.TimestampsToReturn.Both, batch)
            ),
        )
        return {handle: result.StatusCode for handle, result in zip(nodes, results, strict=True)}

    async def _catch_up(self, server_started: int | None) -> None:
        backfills = {}
        for handle in [handle for handle, samples in self._held.items() if samples]:
            tag, current, history = self._tags[handle], self._held[handle][0], []
            since = tag.receiver.missing_since(tag.key)
            if self._settings.backfill and since is not None and current.stamp is not None:
                span = sorted((since, current.stamp))
                history = await self._space.history(self._nodes[handle], *span)
            backfills[handle] = Backfill(history, current)
        for receiver in self._receivers:
            own = [handle for handle in backfills if self._tags[handle].receiver is receiver]
            if own:
                receiver.resume({self._tags[h].key: backfills[h] for h in own}, server_started)
        self._pass_on([(h, sample) for h in backfills for sample in self._held.pop(h)[1:]])

    def _published(self, result: Any) -> None:
        self._silent_s = 0
        if self._ended is None:
            try:
                self._take(result.NotificationMessage)
            except Exception as error:  # asyncua would only log it, and the data be lost
                self._ended = str(error) or type(error).__name__

    def _take(self, message: Any) -> None:
        if self._sequence and message.SequenceNumber > self._sequence + 1:
            raise PlantError("a message from the server was lost")
        samples = []
        for notification in message.NotificationData or ():
            self._sequence = message.SequenceNumber
            if isinstance(notification, ua.StatusChangeNotification):
                raise PlantError(f"the subscription ended with {notification.Status.name}")
            for item in notification.MonitoredItems or ():
                handle, sample = item.ClientHandle, sample_of(item.Value)
                if handle == _CLOCK:
                    self._gauge(sample.value)
                elif handle == _NAMESPACES:
                    self._check_namespaces(sample.value)
                elif handle in self._held:
                    self._held[handle].append(sample)
                else:
                    samples.append((handle, sample))
                if handle >= _FIRST_TAG and overflowed(item.Value):
                    self._tags[handle].receiver.overflowed()
        self._pass_on(samples)
        for receiver in self._receivers if self.established else ():
            receiver.connection(None)

    def _pass_on(self, samples: list[tuple[int, Sample]]) -> None:
        by_receiver: dict[Receiver, list[tuple[str, Sample]]] = {}
        for handle, sample in samples:
            tag = self._tags[handle]
            by_receiver.setdefault(tag.receiver, []).append((tag.key, sample))
        for receiver, own in by_receiver.items():
            receiver.receive(own)

    def _check_namespaces(self, now: object) -> None:
        if isinstance(now, list):
            if now[: len(self._space.namespaces)] != self._space.namespaces:
                raise PlantError("the server has renumbered its namespaces")
            self._space.namespaces = now

    def _gauge(self, server_time: object) -> None:
        """Delays only ever make the server's clock seem behind, so the largest reading is best."""
        if isinstance(server_time, datetime) and server_time.year > 1970:
            self._skews.append(times.from_datetime(server_time) - times.now())
            for receiver in self._receivers:
                receiver.skewed(max(self._skews))

    def _refuse(self, handle: int, reason: str) -> None:
        tag = self._tags[handle]
        tag.receiver.refused(tag.key, f"{tag.node}: {reason}")
