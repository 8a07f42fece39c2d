"""One connection's subscription: its tags, their missed history, and its heartbeat.

It takes the server's messages whole. asyncua's Subscription hides lost ones, and quietly makes
itself anew, after which an old value would pass for a new one and the gap go unmarked.
"""

import asyncio
import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from asyncua import ua

from brothsense import times, units
from brothsense.opcua.connection import PlantError, explain, is_cancelled
from brothsense.opcua.history import Span
from brothsense.opcua.receiver import Backfill, Receiver
from brothsense.opcua.samples import Sample, is_missing, overflowed, sample_of, why_stopped
from brothsense.opcua.settings import OpcUaSettings
from brothsense.opcua.space import CLOCK, NAMESPACES, STARTED, STATE, AddressSpace, SessionOpener
from brothsense.opcua.subscriptions.catching_up import Histories
from brothsense.opcua.subscriptions.items import (
    QUEUE_SIZE,
    Item,
    Notice,
    Tag,
    monitor,
    stop_monitoring,
)
from brothsense.opcua.subscriptions.memory import ServerMemory
from brothsense.opcua.subscriptions.messages import MessageQueue
from brothsense.opcua.subscriptions.skew import SkewGauge
from brothsense.opcua.subscriptions.watchdog import STALLED, StalledError, Watchdog

_KEEP_ALIVE_MS = 1000
_TURN_S = 0.1
_RETRY_TAGS_S = 3.0
_CLOCK, _NAMESPACES, _STATE, _FIRST_TAG = 1, 2, 3, 4  # handles


class Subscription:
    def __init__(
        self,
        space: AddressSpace,
        open_session: SessionOpener,
        settings: OpcUaSettings,
        memory: ServerMemory,
        tags: Sequence[Tag],
        receivers: Sequence[Receiver],
    ) -> None:
        self._space, self._settings, self._memory = space, settings, memory
        self._receivers, self._namespaces = receivers, list(space.namespaces)
        self._interval_ms = units.milliseconds(settings.interval)
        self._missing = list(tags)
        self._items: dict[int, Item] = {}  # by handle; a tag that is added again gets a new one
        self._handles = itertools.count(_FIRST_TAG)
        self._dropped: list[int] = []  # ids of items that the server is yet to delete
        self._watchdog = Watchdog(settings.timeout_s, memory.stalled_tick_s)
        self._histories = Histories(space, open_session, memory, settings.timeout_s)
        self._messages, self._skew = MessageQueue(), SkewGauge()
        self._id, self._since_retry_s = 0, 0.0
        self._heard: set[int] = set()
        self._has_sampled = False  # beyond the first values, which even a stalled server sends
        self._ended: str | None = None
        self.established = False

    async def run(self) -> None:
        """Returns only by raising."""
        async with self._histories.reader:
            started = await self._create()
            await self._add_missing()
            while self._memory.stalled_tick_s and not self._has_sampled:
                await self._turn()
            await self._catch_up(started)
            self.established, self._memory.stalled_tick_s = True, None
            self._memory.was_stopped = False
            self._vouch()
            while True:
                await self._turn()
                if self._since_retry_s >= _RETRY_TAGS_S:
                    await self._add_missing()
                await self._catch_up(started)

    async def check_forever(self) -> None:
        """Reads what has been quiet, as a server may stop reporting a node without a word."""
        while not is_cancelled():
            await asyncio.sleep(self._settings.timeout_s)
            # Whether the connection itself is lost is for the watchdogs to say.
            with suppress(TimeoutError, ConnectionError, ua.UaError):
                if self.established:
                    await self.check_server()
                    await self._check_items()

    async def check_server(self) -> None:
        """Raises PlantError if it is not running, or has renumbered its namespaces."""
        clock, namespaces, state = await self._space.values([CLOCK, NAMESPACES, STATE])
        self._gauge(clock, was_read=True)
        self._check_namespaces(namespaces)
        self._check_state(state)

    def close(self) -> None:
        """Pass on nothing more."""
        self._ended = self._ended or "the connection was lost"

    async def end(self, _error: Exception) -> None:
        """For asyncua to call when the connection breaks."""
        self.close()

    async def _turn(self) -> None:
        await asyncio.sleep(_TURN_S)
        self._since_retry_s += _TURN_S
        self._check_not_ended()
        try:
            self._watchdog.waited(_TURN_S)
        except StalledError:
            self._memory.stalled_tick_s = self._watchdog.tick_s
            raise
        while self._messages.has_lost and not self._ended:
            await self._messages.recover(self._space.session.session, self._id)
            self._take_waiting()

    def _check_not_ended(self) -> None:
        if is_cancelled():
            raise asyncio.CancelledError
        if self._ended:
            raise PlantError(self._ended)

    async def _create(self) -> int | None:
        """Returns when the server started, by its own clock."""
        [started] = await self._space.values([STARTED])
        keep_alive = max(_KEEP_ALIVE_MS // self._interval_ms, 1)
        request = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=self._interval_ms,
            RequestedLifetimeCount=60 * keep_alive,
            RequestedMaxKeepAliveCount=keep_alive,
            MaxNotificationsPerPublish=QUEUE_SIZE,
            PublishingEnabled=True,
        )
        granted = await self._space.session.create_subscription(request, self._published)
        self._id, watchdog = granted.SubscriptionId, self._watchdog
        watchdog.publishing_s = granted.RevisedPublishingInterval / 1000
        # Servers differ by one in how they count.
        watchdog.keep_alive_s = watchdog.publishing_s * (granted.RevisedMaxKeepAliveCount + 1)
        clock = await monitor(self._space, self._id, {_CLOCK: CLOCK}, _KEEP_ALIVE_MS, queue_size=1)
        watchdog.clock_sampling_s = clock[_CLOCK].RevisedSamplingInterval / 1000
        # As often as the tags, so that none of their values gets ahead of such a change.
        await monitor(
            self._space, self._id, {_NAMESPACES: NAMESPACES, _STATE: STATE}, self._interval_ms
        )
        return times.from_datetime(started.value) if isinstance(started.value, datetime) else None

    async def _add_missing(self) -> None:
        """A tag that fails spares the others, and is tried again."""
        dropped, self._dropped, self._since_retry_s = self._dropped, [], 0
        with suppress(ua.UaStatusCodeError):
            await stop_monitoring(self._space, self._id, dropped)
        self._check_not_ended()
        tags, self._missing, added = self._missing, [], {}
        for tag in tags:
            try:
                added[next(self._handles)] = Item(tag, self._space.resolve(tag.node))
            except ValueError as error:
                self._missing.append(tag)
                _refuse(tag, str(error))
        self._items |= added
        nodes = {handle: item.node for handle, item in added.items()}
        results = await monitor(self._space, self._id, nodes, self._interval_ms, restamps=True)
        for handle, result in results.items():
            if result.StatusCode.is_good():
                added[handle].id = result.MonitoredItemId
                added[handle].sampling_s = result.RevisedSamplingInterval / 1000
            else:
                self._missing.append(tag := added.pop(handle).tag)
                del self._items[handle]
                _refuse(tag, f"the server reports {result.StatusCode.name}")
        await self._await_first_values(list(added.values()))

    async def _await_first_values(self, items: list[Item]) -> None:
        sampling_s = max((item.sampling_s for item in items), default=0)
        for _ in range(round(self._watchdog.patience_s(sampling_s) / _TURN_S)):
            if all(item.last for item in items):
                return
            await self._turn()
        for item in items:
            if item.last is None:
                _refuse(item.tag, "the server sends no value")

    async def _catch_up(self, server_started: int | None) -> None:
        """Passes on the tags that are held: their history, and then what has come meanwhile."""
        while held := {item: item.held for item in self._items.values() if item.held}:
            spans = {}
            for item, notices in held.items():
                since, stamp = (
                    item.tag.receiver.missing_since(item.tag.key),
                    notices[0].sample.stamp,
                )
                if self._settings.backfill and since is not None and stamp is not None:
                    spans[item] = Span(*sorted((since, stamp)))
            histories = await self._histories.read(spans)
            self._check_not_ended()  # the next connection may get more of them
            was_running = not self._memory.was_stopped
            for receiver in self._receivers:
                backfills = {
                    item.tag.key: Backfill(histories.get(item, []), notices[0].sample, was_running)
                    for item, notices in held.items()
                    if item.tag.receiver is receiver
                }
                if backfills:
                    receiver.resume(backfills, server_started)
            for item in held:
                item.held = None
            self._pass_on(
                (item, notice) for item, notices in held.items() for notice in notices[1:]
            )
            self._drop_deleted()
            if not self.established:  # lasting overflows must not keep it from that
                return

    def _published(self, result: Any) -> None:
        message = result.NotificationMessage
        self._watchdog.heard(has_samples=bool(message.NotificationData))
        self._messages.add(message)
        self._take_waiting()

    def _take_waiting(self) -> None:
        try:
            for message in self._messages.in_order():
                if self._ended is None:
                    self._take(message)
        except Exception as error:  # asyncua would only log it, and the data be lost
            self._ended = explain(error)

    def _take(self, message: Any) -> None:
        changes: list[Any] = []
        for notification in message.NotificationData or ():
            if isinstance(notification, ua.StatusChangeNotification):
                raise PlantError(f"the subscription ended with {notification.Status.name}")
            changes += notification.MonitoredItems or ()
        notices = []
        for change in changes:
            handle, sample = change.ClientHandle, sample_of(change.Value)
            self._has_sampled |= handle in self._heard
            self._heard.add(handle)
            if handle == _CLOCK:
                self._watchdog.ticked()
                self._gauge(sample, was_read=False)
            elif handle == _NAMESPACES:
                self._check_namespaces(sample)
            elif handle == _STATE:
                self._check_state(sample)
            elif item := self._items.get(handle):
                item.notified(sample)
                notices.append((item, Notice(sample, None)))
                if overflowed(change.Value):
                    item.tag.receiver.overflowed()
                    notices[-1] = item, Notice(sample, item.confirmed)
        self._pass_on(notices)
        self._drop_deleted()
        # Where the clock ticks, a keep-alive only says that nothing was sampled.
        if self.established and (changes or not self._watchdog.tick_s):
            self._vouch()

    def _vouch(self) -> None:
        for receiver in self._receivers:
            receiver.connection(None)

    def _pass_on(self, notices: Iterable[tuple[Item, Notice]]) -> None:
        by_receiver: dict[Receiver, list[tuple[str, Sample]]] = {}
        overflows = []
        for item, notice in notices:
            if item.held is not None:
                item.held.append(notice)
            elif notice.missed_since is not None:
                item.held = [notice]
                overflows.append((item.tag, notice.missed_since))
            else:
                by_receiver.setdefault(item.tag.receiver, []).append((item.tag.key, notice.sample))
        for receiver, own in by_receiver.items():
            receiver.receive(own)
        for tag, since in overflows:
            tag.receiver.missed(tag.key, since, f"{tag.node}: the server's queue overflowed")

    def _drop_deleted(self) -> None:
        """A server need not link an item to a node that is made again."""
        for handle, item in list(self._items.items()):
            if item.held is None and item.last and is_missing(item.last):
                self._drop(handle)

    def _drop(self, handle: int) -> None:
        item = self._items.pop(handle)
        self._missing.append(item.tag)
        self._dropped.append(item.id)

    async def _check_items(self) -> None:
        quiet = {h: item for h, item in self._items.items() if item.is_quiet and item.id}
        for item in self._items.values():
            item.is_quiet = True
        samples = await self._space.values([item.node for item in quiet.values()], cached=True)
        for (handle, item), sample in zip(quiet.items(), samples, strict=True):
            if self._ended or self._messages.has_lost:
                return
            if handle not in self._items or item.held or not item.is_quiet:
                continue
            patience_s = self._watchdog.patience_s(item.sampling_s)
            if not item.is_left_behind(sample, patience_s):
                continue
            if item.last and not sample.problem and self._watchdog.idle_s > patience_s:
                for other in self._items.values():
                    _report_missed(other, STALLED)
                raise PlantError(STALLED)
            _report_missed(item, sample.problem or "its subscription has stalled")
            self._drop(handle)
            self._since_retry_s = _RETRY_TAGS_S

    def _check_namespaces(self, now: Sample) -> None:
        if isinstance(now.value, list):
            # A read may overtake a notification, so the shorter of two lists may be the older.
            shared = min(len(now.value), len(self._namespaces))
            if now.value[:shared] != self._namespaces[:shared]:
                raise PlantError("the server has renumbered its namespaces")
            self._namespaces = self._space.namespaces = max(now.value, self._namespaces, key=len)

    def _check_state(self, state: Sample) -> None:
        if problem := why_stopped(state):
            self._memory.was_stopped = True
            raise PlantError(problem)

    def _gauge(self, clock: Sample, *, was_read: bool) -> None:
        if (skew_ms := self._skew.take(clock.value, was_read=was_read)) is not None:
            for receiver in self._receivers:
                receiver.skewed(skew_ms)


def _refuse(tag: Tag, reason: str) -> None:
    tag.receiver.refused(tag.key, f"{tag.node}: {reason}")


def _report_missed(item: Item, reason: str) -> None:
    item.tag.receiver.missed(item.tag.key, item.confirmed, f"{item.tag.node}: {reason}")
