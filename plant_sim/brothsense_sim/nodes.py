"""The plant's address space: a variable for each tag of each reactor."""

from collections.abc import Iterable
from typing import Any

from asyncua import ua

from brothsense_sim.recording import NAMESPACE, Tag, node_name

UNECE_URI = "http://www.opcfoundation.org/UA/units/un/cefact"
UNECE_CODES = {"g": b"GRM", "%": b"P1", "g/L": b"GL", "L/min": b"L2"}
# For a soft sensor to write to.
WRITABLE = {"SoftX": (0.0, "Float"), "SoftBeat": (0, "UInt16"), "SoftStatus": ("", "String")}


class PlantNodes:
    def __init__(self, server: Any, *, history: bool, writable: bool) -> None:
        self._server, self._history, self._writable = server, history, writable
        self._namespace = 0
        self.tags: dict[tuple[str, str], Tag] = {}  # by reactor and name
        self.deleted: set[tuple[str, str]] = set()

    @property
    def reactors(self) -> list[str]:
        return list(dict.fromkeys(reactor for reactor, _ in self.tags))

    def id_of(self, reactor: str, tag: str) -> Any:
        return ua.NodeId(node_name(reactor, tag), self._namespace)

    async def add_reactor(self, reactor: str, tags: Iterable[Tag]) -> None:
        self._namespace = ns = await self._server.register_namespace(NAMESPACE)
        parent = await self._server.nodes.objects.add_object(
            ua.NodeId(reactor, ns), ua.QualifiedName(reactor, ns)
        )
        for tag in tags:
            self.tags[reactor, tag.name] = tag
            if (reactor, tag.name) not in self.deleted:
                await self.add_tag(reactor, tag.name)
        for name, (value, kind) in WRITABLE.items() if self._writable else ():
            node = await parent.add_variable(
                self.id_of(reactor, name), ua.QualifiedName(name, ns), value, ua.VariantType[kind]
            )
            await node.set_writable()

    async def add_tag(self, reactor: str, name: str) -> None:
        tag, ns = self.tags[reactor, name], self._namespace
        self.deleted.discard((reactor, name))
        empty = 0.0 if tag.axis is None else [0.0] * len(tag.axis)
        node = await self._server.get_node(ua.NodeId(reactor, ns)).add_variable(
            self.id_of(reactor, name), ua.QualifiedName(name, ns), empty, ua.VariantType.Double
        )
        if tag.axis is not None:
            await node.write_value_rank(ua.ValueRank.OneDimension)
            await node.write_array_dimensions([len(tag.axis)])
        await node.write_attribute(
            ua.AttributeIds.Description,
            ua.DataValue(ua.Variant(ua.LocalizedText(tag.description))),
        )
        await node.add_property(
            self.id_of(reactor, f"{name}.EngineeringUnits"),
            ua.QualifiedName("EngineeringUnits", 0),
            _engineering_units(tag.unit),
            datatype=ua.NodeId(ua.ObjectIds.EUInformation),
        )
        await self._server.write_attribute_value(
            node.nodeid,
            ua.DataValue(None, ua.StatusCode(ua.StatusCodes.BadWaitingForInitialData)),
        )
        if self._history:
            await node.write_attribute(ua.AttributeIds.Historizing, ua.DataValue(True))
            for access in (ua.AttributeIds.AccessLevel, ua.AttributeIds.UserAccessLevel):
                await node.set_attr_bit(access, ua.AccessLevel.HistoryRead)

    async def delete_tag(self, reactor: str, name: str) -> None:
        self.deleted.add((reactor, name))
        ids = [self.id_of(reactor, each) for each in (f"{name}.EngineeringUnits", name)]
        # A client may have subscribed just now, and asyncua would call it without awaiting that.
        value = self._server.iserver.aspace[ids[-1]].attributes[ua.AttributeIds.Value]
        for handle in list(value.datachange_callbacks):
            self._server.iserver.aspace.delete_datachange_callback(handle)
        await self._server.delete_nodes([self._server.get_node(each) for each in ids])

    async def renumber(self) -> None:
        """The plant moves to a new index. The nodes at its old one become another namespace's."""
        namespaces = await self._server.get_namespace_array()
        namespaces[self._namespace] = f"urn:other-plant-{len(namespaces)}"
        await self._server.nodes.namespace_array.write_value([*namespaces, NAMESPACE])
        for reactor in self.reactors:
            own = [tag for (owner, _), tag in self.tags.items() if owner == reactor]
            await self.add_reactor(reactor, own)

    async def use_subtypes(self, is_on: bool) -> None:
        """Gives the writable nodes a vendor's data types, or the built-in ones."""
        space = self._server.iserver.aspace
        for name, (_, kind) in WRITABLE.items():
            base = self._server.get_node(getattr(ua.ObjectIds, kind))
            own = ua.NodeId(f"Vendor{kind}", self._namespace)
            if own not in space:
                await base.add_data_type(own, ua.QualifiedName(own.Identifier, self._namespace))
            for reactor in self.reactors:
                await space.write_attribute_value(
                    self.id_of(reactor, name),
                    ua.AttributeIds.DataType,
                    ua.DataValue(ua.Variant(own if is_on else base.nodeid)),
                )


def _engineering_units(unit: str) -> ua.EUInformation:
    code = UNECE_CODES.get(unit)
    return ua.EUInformation(
        NamespaceUri=UNECE_URI,
        UnitId=int.from_bytes(code) if code else -1,  # -1 is the standard's "no code"
        DisplayName=ua.LocalizedText(unit),
        Description=ua.LocalizedText(unit),
    )
