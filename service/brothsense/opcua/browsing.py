"""Finding a server's tags."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from asyncua import ua

from brothsense.opcua.samples import Sample
from brothsense.opcua.space import AddressSpace


@dataclass(frozen=True)
class FoundTag:
    path: str
    node: str
    type: str
    unit: str | None
    sample: Sample


async def find_tags(space: AddressSpace, words: Sequence[str], root: str | None) -> list[FoundTag]:
    """The variables below `root` whose path or id holds each of the `words`, in any case."""
    start = space.resolve(root) if root else ua.NodeId(ua.ObjectIds.ObjectsFolder)
    [exists] = await space.values([start], "NodeClass")
    if exists.problem:
        raise ValueError(exists.problem)
    paths, level, variables, unit_nodes = {start: ""}, [start], [], {}
    while level:
        parents, level = level, []
        for parent, references in zip(parents, await _children(space, parents), strict=True):
            for child in references:
                found, name = child.NodeId, child.BrowseName.Name or ""
                node = ua.NodeId(found.Identifier, found.NamespaceIndex)
                if name == "EngineeringUnits":
                    unit_nodes[parent] = node
                is_standard = not node.NamespaceIndex or not child.BrowseName.NamespaceIndex
                is_property = child.ReferenceTypeId == ua.NodeId(ua.ObjectIds.HasProperty)
                if node in paths or not node.NamespaceIndex or (is_standard and is_property):
                    continue
                paths[node] = f"{paths[parent]}/{name}".lstrip("/")
                level.append(node)
                if child.NodeClass == ua.NodeClass.Variable:
                    variables.append(node)
    nodes = [
        node
        for node in sorted(variables, key=paths.__getitem__)
        if all(w.casefold() in f"{paths[node]} {node.Identifier}".casefold() for w in words)
    ]
    with_unit = [node for node in nodes if node in unit_nodes]
    units = dict(
        zip(with_unit, await _units(space, [unit_nodes[n] for n in with_unit]), strict=True)
    )
    types, samples = await space.values(nodes, "DataType"), await space.values(nodes)
    return [
        FoundTag(paths[n], space.text_of(n), space.type_name(kind.value), units.get(n), sample)
        for n, kind, sample in zip(nodes, types, samples, strict=True)
    ]


async def unit_of(space: AddressSpace, node: Any) -> str | None:
    [references] = await _children(space, [node])
    nodes = [child.NodeId for child in references if child.BrowseName.Name == "EngineeringUnits"]
    return next(iter(await _units(space, nodes)), None)


async def _units(space: AddressSpace, nodes: Sequence[Any]) -> list[str | None]:
    """Some servers give a plain text in place of the standard's structure."""
    return [
        value.DisplayName.Text if isinstance(value, ua.EUInformation) else str(value or "") or None
        for value, _, _ in await space.values(nodes)
    ]


async def _children(space: AddressSpace, nodes: Sequence[Any]) -> list[list[Any]]:
    async def browse(batch: list[Any]) -> list[Any]:
        children = []
        for result in await space.session.browse(ua.BrowseParameters(NodesToBrowse=batch)):
            children.append(list(result.References or ()))
            while result.ContinuationPoint:
                more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
                [result] = await space.session.browse_next(more)
                children[-1] += result.References or ()
            if result.StatusCode.name == "BadNoContinuationPoints":
                raise ua.uaerrors.BadTooManyOperations
        return children

    requests = [
        ua.BrowseDescription(
            NodeId=node,
            BrowseDirection=ua.BrowseDirection.Forward,
            ReferenceTypeId=ua.NodeId(ua.ObjectIds.HierarchicalReferences),
            IncludeSubtypes=True,
            NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
            ResultMask=ua.BrowseResultMask.All,
        )
        for node in nodes
    ]
    return await space.in_batches("MaxNodesPerBrowse", requests, browse)
