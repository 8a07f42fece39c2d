"""The nodes that estimates are written to, and the built-in type that each takes."""

from typing import Any, NamedTuple

from asyncua import ua

from brothsense.opcua.samples import sample_of
from brothsense.opcua.settings import WriteBackSettings
from brothsense.opcua.space import AddressSpace

REALS = {"Float": 3.4e38, "Double": 1.7e308}  # with the largest value of each
_WHOLE = ("SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64")
# A node of such a type keeps the type of the value that it has, or else gets this one.
_ABSTRACT = {"BaseDataType": "Double", "Number": "Double", "Integer": "Int32", "UInteger": "UInt32"}
_ATTRIBUTES = ("DataType", "UserAccessLevel", "ValueRank", "Value")


class Target(NamedTuple):
    node: Any
    kind: str  # its built-in data type
    value: object

    def reading(self, value: Any, quality: Any = None) -> Any:
        """Never with a time stamp, which PLCs refuse."""
        plain = float(value) if self.kind in REALS else value
        return ua.DataValue(ua.Variant(plain, ua.VariantType[self.kind]), quality)


async def find_target(space: AddressSpace, settings: WriteBackSettings, text: str) -> Target:
    """Raises ValueError unless the node can take what is meant for it."""
    node = space.resolve(text)
    readings = await space.read([ua.ReadValueId(node, ua.AttributeIds[a]) for a in _ATTRIBUTES])
    data_type, access, rank, now = map(sample_of, readings)
    if data_type.problem or data_type.value is None:
        raise ValueError(data_type.problem or "has no data type")
    if isinstance(access.value, int) and not access.value & ua.AccessLevel.CurrentWrite.mask:
        raise ValueError("this user may not write to it")
    if isinstance(rank.value, int) and rank.value >= 0:
        raise ValueError("is an array")
    allowed = [*REALS]
    if text not in settings.values.values():
        allowed += [*_WHOLE, "Boolean" if text == settings.heartbeat else "String"]
    kind = await space.built_in_type(data_type.value)
    if kind == "Enumeration":
        kind = "Int32"
    elif now.value is not None and kind not in ua.VariantType.__members__:
        kind = readings[-1].Value.VariantType.name  # abstract, or the server hides its types
    kind = _ABSTRACT.get(kind, kind)
    if kind not in allowed:
        raise ValueError(f"is of type {kind}, not one of {', '.join(allowed)}")
    return Target(node, kind, now.value)
