"""A connected server's nodes: finding, reading and writing them within its limits."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any, Self

from asyncua import ua

from brothsense import times
from brothsense.opcua.samples import Sample, sample_of
from brothsense.opcua.settings import parse_node

_MOST_PER_CALL = 500
_LIMITS = ("MaxNodesPerRead", "MaxNodesPerWrite", "MaxNodesPerBrowse", "MaxMonitoredItemsPerCall")
_HISTORY_PAGE = 2000
_MOST_HISTORY = 2_000_000
# Stamps are finer than our milliseconds, and servers differ in whether a window has its ends.
_HISTORY_MARGIN_MS = 1000


class AddressSpace:
    def __init__(self, client: Any, meanings: dict[int, str]) -> None:
        self.session = client.uaclient
        self.namespaces: list[str] = []
        self._meanings = meanings
        self._limits = dict.fromkeys(_LIMITS, 1)

    @classmethod
    async def of(cls, client: Any, meanings: dict[int, str] | None = None) -> Self:
        """`meanings` outlives connections: the URI that each namespace index had at first."""
        space = cls(client, {} if meanings is None else meanings)
        space.namespaces = await client.get_namespace_array()
        for name in _LIMITS:
            node = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_{name}")
            [limit] = await space.values([ua.NodeId(node)])
            stated = limit.value if isinstance(limit.value, int) else 0
            space._limits[name] = min(stated or _MOST_PER_CALL, _MOST_PER_CALL)
        return space

    def resolve(self, text: str) -> Any:
        """The node id on this connection. Raises ValueError."""
        namespace, identifier = parse_node(text)
        if isinstance(namespace, int):
            if namespace not in self._meanings and namespace >= len(self.namespaces):
                raise ValueError(f"the server has no namespace {namespace}")
            if namespace not in self._meanings:
                self._meanings[namespace] = self.namespaces[namespace]
            namespace = self._meanings[namespace]
        if namespace not in self.namespaces:
            raise ValueError(f"the server has no namespace {namespace}")
        index = self.namespaces.index(namespace)
        if identifier.startswith("s="):  # asyncua's parser would cut it at a semicolon
            return ua.NodeId(identifier[2:], index)
        try:
            return ua.NodeId.from_string(f"ns={index};{identifier}")
        except ua.UaError:
            raise ValueError("is not a valid node id") from None

    def text_of(self, node: Any) -> str:
        """A node id that survives a change of namespace indexes."""
        identifier = ua.NodeId(node.Identifier, 0, node.NodeIdType).to_string()
        if not 0 < node.NamespaceIndex < len(self.namespaces):
            return str(node.to_string())
        return f"nsu={self.namespaces[node.NamespaceIndex]};{identifier}"

    def type_name(self, data_type: Any) -> str:
        if data_type is None:
            return "unknown"
        standard = not data_type.NamespaceIndex and ua.ObjectIdNames.get(data_type.Identifier)
        return standard or self.text_of(data_type)

    async def in_batches(
        self, limit: str, items: Sequence[Any], call: Callable[[list[Any]], Awaitable[list[Any]]]
    ) -> list[Any]:
        """One result an item. Not every server states its limits, so a refusal halves them."""
        results: list[Any] = []
        while batch := list(items[len(results) : len(results) + self._limits[limit]]):
            try:
                answers = await call(batch)
            except ua.uaerrors.BadTooManyOperations:
                if len(batch) == 1:
                    raise
                self._limits[limit] = len(batch) // 2
                continue
            if len(answers) != len(batch):
                raise ua.UaError("the server's answer does not match the request")
            results += answers
        return results

    async def read(self, nodes: Sequence[Any], attribute: str = "Value") -> list[Any]:
        items = [ua.ReadValueId(node, ua.AttributeIds[attribute]) for node in nodes]
        return await self.in_batches(
            "MaxNodesPerRead",
            items,
            lambda batch: self.session.read(
                ua.ReadParameters(0, ua.TimestampsToReturn.Both, batch)
            ),
        )

    async def values(self, nodes: Sequence[Any], attribute: str = "Value") -> list[Sample]:
        return [sample_of(reading) for reading in await self.read(nodes, attribute)]

    async def write(self, readings: Sequence[tuple[Any, Any]]) -> list[Any]:
        """Writes a DataValue to each node, and returns their status codes."""
        items = [
            ua.WriteValue(node, ua.AttributeIds.Value, None, value) for node, value in readings
        ]
        return await self.in_batches(
            "MaxNodesPerWrite", items, lambda batch: self.session.write(ua.WriteParameters(batch))
        )

    async def history(self, node: Any, start: int, end: int) -> list[Sample]:
        """In order, one for each time stamp; none if the server keeps none or fails midway."""
        found: dict[int, Sample] = {}
        start, end, onward = start - _HISTORY_MARGIN_MS, end + _HISTORY_MARGIN_MS, None
        while len(found) < _MOST_HISTORY:
            try:
                readings, onward = await self._history_page(node, start, end, onward)
            except ua.UaStatusCodeError as error:
                if any(word in type(error).__name__ for word in ("Session", "Channel", "Connect")):
                    raise  # the next connection may yet get it
                return []
            except TimeoutError:
                # A slow historian must not cost the live values. A frozen server raises here.
                await self.values([node])
                return []
            known = len(found)
            for reading in readings:
                sample = sample_of(reading)
                if sample.stamp is not None and "BadBoundNot" not in (sample.problem or ""):
                    found[sample.stamp] = sample
            # Some servers end at a full page, and give no continuation point.
            if not onward and len(readings) >= _HISTORY_PAGE and len(found) > known:
                start = max(found) - 1
            elif not onward:
                return [found[stamp] for stamp in sorted(found)]
        return []

    async def _history_page(
        self, node: Any, start: int, end: int, onward: bytes | None
    ) -> tuple[list[Any], bytes | None]:
        window = ua.ReadRawModifiedDetails(
            IsReadModified=False,
            StartTime=times.to_datetime(start),
            EndTime=times.to_datetime(end),
            NumValuesPerNode=_HISTORY_PAGE,
            ReturnBounds=True,
        )
        request = ua.HistoryReadParameters(
            HistoryReadDetails=window,
            TimestampsToReturn=ua.TimestampsToReturn.Source,
            ReleaseContinuationPoints=False,
            NodesToRead=[ua.HistoryReadValueId(NodeId=node, ContinuationPoint=onward)],
        )
        [result] = await self.session.history_read(request)
        result.StatusCode.check()
        return getattr(result.HistoryData, "DataValues", None) or [], result.ContinuationPoint
