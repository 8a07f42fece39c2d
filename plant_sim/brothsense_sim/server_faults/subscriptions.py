"""Subscriptions that stall, overflow, lose a message, or go slower than was asked."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from asyncua import ua
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.server.subscription_service import SubscriptionService

from brothsense_sim.faults import Fault
from brothsense_sim.server_faults.switches import Switches, tag_of

OVERFLOW_BITS = 0x480


class FaultySubscription(InternalSubscription):  # type: ignore[misc]
    def __init__(self, switches: Switches, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._switches = switches
        self.sampling_s = switches.size("slow-sampling")
        self.is_stalled = False
        self.losses: list[Fault] = []  # each takes one message
        self._sampled_at = time.monotonic()
        self._unsampled: dict[int, tuple[Any, int]] = {}  # each item's latest value and queue size
        self._begun: set[int] = set()

    def unlink(self, tag: str | None) -> None:
        """Its items report nothing more, and the client is not told."""
        ids = [mid for mid in self.monitored_item_srv._monitored_items if self._tag(mid) == tag]
        self.monitored_item_srv.delete_monitored_items(ids)

    async def enqueue_datachange_event(self, mid: int, eventdata: Any, maxsize: int) -> None:
        is_first = mid not in self._begun
        self._begun.add(mid)
        if self.is_stalled:
            return
        if self.sampling_s and not is_first:
            self._unsampled[mid] = eventdata, maxsize
        else:
            await self._enqueue(mid, eventdata, maxsize)

    async def publish_results(self, requestdata: Any = None) -> bool:
        if time.monotonic() - self._sampled_at >= self.sampling_s:
            self._sampled_at, samples, self._unsampled = time.monotonic(), self._unsampled, {}
            for mid, (eventdata, maxsize) in samples.items():
                await self._enqueue(mid, eventdata, maxsize)
        return bool(await super().publish_results(requestdata))

    async def _enqueue(self, mid: int, eventdata: Any, maxsize: int) -> None:
        """Unlike asyncua, it marks the oldest value of a queue that has dropped one."""
        await super().enqueue_datachange_event(mid, eventdata, 0)
        size = min(maxsize, int(self._switches.size("overflow")) or maxsize)
        queue = self._triggered_datachanges.get(mid, [])
        if len(queue) > size:
            del queue[:-size]
            if size > 1:
                code = ua.StatusCode(queue[0].Value.StatusCode.value | OVERFLOW_BITS)
                queue[0].Value = replace(queue[0].Value, StatusCode=code)

    def _pop_publish_result(self) -> Any:
        has_tags = any(map(self._tag, self._triggered_datachanges))
        result = super()._pop_publish_result()
        if not (has_tags and self.losses):
            return result
        if self.losses.pop().size == 0:
            del self._not_acknowledged_results[result.NotificationMessage.SequenceNumber]
        return super()._pop_publish_result()  # a keep-alive, so that the request is answered

    def _tag(self, mid: int) -> str | None:
        item = self.monitored_item_srv._monitored_items.get(mid)
        return tag_of(item.read_value_id.NodeId) if item else None


class FaultySubscriptions(SubscriptionService):  # type: ignore[misc]
    def __init__(self, switches: Switches, internal_server: Any) -> None:
        super().__init__(internal_server.aspace, internal_server)
        self._switches, self.created = switches, 0

    def strike(self, fault: Fault) -> None:
        """For a fault that begins now."""
        for subscription in self.subscriptions.values():
            if fault.kind == "stall":
                subscription.is_stalled = True
            elif fault.kind in ("unlink", "delete"):
                subscription.unlink(fault.tag)
            elif fault.kind == "lost-publish":
                subscription.losses.append(fault)

    async def create_subscription(
        self,
        params: Any,
        callback: Callable[..., Any],
        session_id: Any,
        request_callback: Callable[..., Any] | None = None,
    ) -> Any:
        self.created += 1
        number, size = self.created, self._switches.size
        publishing_ms = max(params.RequestedPublishingInterval, 1000 * size("slow-publishing"), 1)
        keep_alive = max(
            params.RequestedMaxKeepAliveCount,
            math.ceil(1000 * size("slow-keep-alive") / publishing_ms),
            1,
        )
        lifetime = max(params.RequestedLifetimeCount, 3 * keep_alive)
        granted = ua.CreateSubscriptionResult(number, publishing_ms, lifetime, keep_alive)
        self.subscriptions[number] = subscription = FaultySubscription(
            self._switches,
            granted,
            self.aspace,
            callback,
            session_id,
            request_callback=request_callback,
            delete_callback=lambda: self.subscriptions.pop(number, None),
        )
        await subscription.start()
        return granted

    async def create_monitored_items(self, params: Any) -> list[Any]:
        results: list[Any] = await super().create_monitored_items(params)
        sampling_ms = 1000 * self.subscriptions[params.SubscriptionId].sampling_s
        for result in results:
            result.RevisedSamplingInterval = max(result.RevisedSamplingInterval, sampling_ms)
        return results
