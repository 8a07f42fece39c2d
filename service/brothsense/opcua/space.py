"""A connected server's nodes: finding, reading and writing them within its limits."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, Self

from asyncua import ua

from brothsense.opcua.samples import Sample, sample_of
from brothsense.opcua.settings import parse_node

_MOST_PER_CALL = 500
_LIMITS = ("MaxNodesPerRead", "MaxNodesPerWrite", "MaxNodesPerBrowse", "MaxMonitoredItemsPerCall")
_DEEPEST_TYPE = 20
_ANY_AGE_MS = 2**31 - 1

CLOCK, STARTED, STATE, NAMESPACES = (
    ua.NodeId(getattr(ua.ObjectIds, f"Server_{name}"))
    for name in (
        "ServerStatus_CurrentTime",
        "ServerStatus_StartTime",
        "ServerStatus_State",
        "NamespaceArray",
    )
)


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

    async def values(
        self, nodes: Sequence[Any], attribute: str = "Value", *, cached: bool = False
    ) -> list[Sample]:
        """With `cached`, the server need not ask its device."""
        items = [ua.ReadValueId(node, ua.AttributeIds[attribute]) for node in nodes]
        return [sample_of(reading) for reading in await self.read(items, cached=cached)]

    async def read(self, items: Sequence[Any], *, cached: bool = False) -> list[Any]:
        age = _ANY_AGE_MS if cached else 0
        return await self.in_batches(
            "MaxNodesPerRead",
            items,
            lambda batch: self.session.read(
                ua.ReadParameters(age, ua.TimestampsToReturn.Both, batch)
            ),
        )

    async def write(self, readings: Sequence[tuple[Any, Any]]) -> list[Any]:
        """Writes a DataValue to each node, and returns their status codes."""
        items = [
            ua.WriteValue(node, ua.AttributeIds.Value, None, value) for node, value in readings
        ]
        return await self.in_batches(
            "MaxNodesPerWrite", items, lambda batch: self.session.write(ua.WriteParameters(batch))
        )

    async def built_in_type(self, data_type: Any) -> str:
        """The name of the standard type that a vendor's type, such as a PLC's WORD, comes from."""
        for _ in range(_DEEPEST_TYPE):
            if not data_type.NamespaceIndex and data_type.Identifier <= ua.ObjectIds.Enumeration:
                break
            upward = ua.BrowseDescription(
                NodeId=data_type,
                BrowseDirection=ua.BrowseDirection.Inverse,
                ReferenceTypeId=ua.NodeId(ua.ObjectIds.HasSubtype),
                ResultMask=ua.BrowseResultMask.All,
            )
            [result] = await self.session.browse(ua.BrowseParameters(NodesToBrowse=[upward]))
            if not result.References:
                break
            parent = result.References[0].NodeId
            data_type = ua.NodeId(parent.Identifier, parent.NamespaceIndex)
        return self.type_name(data_type)


# Opens another session with the same server.
SessionOpener = Callable[[], AbstractAsyncContextManager[AddressSpace]]
