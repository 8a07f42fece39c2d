"""The tags that a subscription monitors."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from asyncua import ua

from brothsense.opcua.receiver import Receiver
from brothsense.opcua.samples import Sample, is_missing
from brothsense.opcua.space import AddressSpace

QUEUE_SIZE = 10_000


@dataclass(frozen=True)
class Tag:
    node: str
    key: str
    receiver: Receiver


class Notice(NamedTuple):
    sample: Sample
    missed_since: int | None  # if the server's queue dropped values before it


@dataclass(eq=False)
class Item:
    tag: Tag
    node: Any
    id: int = 0  # the server's
    sampling_s: float = 0.0  # as granted
    held: list[Notice] | None = field(default_factory=list)  # until its history has been read
    last: Sample | None = None
    confirmed: int = 0  # by the receiver's clock: when `last` was known to be the tag's value
    is_quiet: bool = True  # since the last check
    _differs_since: float | None = None

    def notified(self, sample: Sample) -> None:
        self.last, self.is_quiet, self._differs_since = sample, False, None
        self.confirmed = self.tag.receiver.known_until()

    def is_left_behind(self, read: Sample, patience_s: float) -> bool:
        """Whether reading has long shown what the subscription does not report."""
        if self.last is not None and _shown(read) == _shown(self.last):
            self.confirmed, self._differs_since = self.tag.receiver.known_until(), None
            return False
        if read.problem and not is_missing(read):  # the read itself may be what failed
            return False
        self._differs_since = self._differs_since or time.monotonic()
        return time.monotonic() - self._differs_since > patience_s


def _shown(sample: Sample) -> str:
    """As text, in which NaN equals itself."""
    return sample.problem or repr(sample.value)


async def monitor(
    space: AddressSpace,
    subscription_id: int,
    nodes: Mapping[int, Any],
    sampling_ms: int,
    *,
    queue_size: int = QUEUE_SIZE,
    restamps: bool = False,
) -> dict[int, Any]:
    """The result for each handle. With `restamps`, a value that is measured again is sent again."""
    requests = []
    for handle, node in nodes.items():
        how = ua.MonitoringParameters(
            ClientHandle=handle,
            SamplingInterval=sampling_ms,
            QueueSize=queue_size,
            DiscardOldest=True,
        )
        if restamps:
            how.Filter = ua.DataChangeFilter(ua.DataChangeTrigger.StatusValueTimestamp)
        value = ua.ReadValueId(node, ua.AttributeIds.Value)
        requests.append(ua.MonitoredItemCreateRequest(value, ua.MonitoringMode.Reporting, how))
    answers = await space.in_batches(
        "MaxMonitoredItemsPerCall",
        requests,
        lambda batch: space.session.create_monitored_items(
            ua.CreateMonitoredItemsParameters(subscription_id, ua.TimestampsToReturn.Both, batch)
        ),
    )
    results = dict(zip(nodes, answers, strict=True))
    if restamps:
        plain = {h: nodes[h] for h, result in results.items() if "Filter" in result.StatusCode.name}
        results |= await monitor(space, subscription_id, plain, sampling_ms)
    return results


async def stop_monitoring(space: AddressSpace, subscription_id: int, ids: list[int]) -> None:
    await space.in_batches(
        "MaxMonitoredItemsPerCall",
        ids,
        lambda batch: space.session.delete_monitored_items(
            ua.DeleteMonitoredItemsParameters(subscription_id, batch)
        ),
    )
