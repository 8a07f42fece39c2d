"""Eight numbers that kernels treat as one, with the processor's vector instructions.

The compiler vectorises simple loops by itself, but not sums, extremes or `exp`, unless it may
reorder arithmetic. Then results would depend on how it happened to compile them. With packs the
order is written down. Packs take + - * /, also with plain numbers.
"""

# mypy: allow-untyped-decorators

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

WIDTH = 8
Pack = Any

_INDEX = ir.IntType(64)
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(_INDEX, WIDTH)
_ORDER = ir.VectorType(ir.IntType(32), WIDTH)
_BIASED = 2.0**52 + 1023  # added to a whole number, leaves it in the low bits as an exponent


class _PackType(types.Type):  # type: ignore[misc]
    pass


_PACK = _PackType("Pack")
register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _all(vector: Any, value: float) -> Any:
    return vector([value] * WIDTH)


def _as_pack(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _PACK:
        return value
    return _repeated(builder, _FLOATS, context.cast(builder, value, kind, types.float64))


def _repeated(builder: Any, vector: Any, number: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, _all(_ORDER, 0))


def _on_packs(build: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator that hands all its arguments to `build` as packs."""
    return lambda context, builder, signature, values: build(
        builder,
        *(_as_pack(context, builder, *given) for given in zip(signature.args, values, strict=True)),
    )


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, *packs: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(packs))
        return builder.call(
            builder.module.declare_intrinsic(f"{name}.v{WIDTH}f64", fnty=kind), packs
        )

    return _on_packs(build)


for _name, _build in (
    ("add", ir.IRBuilder.fadd),
    ("sub", ir.IRBuilder.fsub),
    ("mul", ir.IRBuilder.fmul),
    ("truediv", ir.IRBuilder.fdiv),
):
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        type_callable(_operator)(lambda _: lambda a, b: _PACK if _PACK in (a, b) else None)
        for _kinds in ((_PACK, _PACK), (_PACK, types.Number), (types.Number, _PACK)):
            lower_builtin(_operator, *_kinds)(_on_packs(_build))


@intrinsic
def pack_of(_: Any, number: Any) -> Any:
    return _PACK(number), _on_packs(lambda builder, pack: pack)


@intrinsic
def lane(_: Any, pack: Any, k: Any) -> Any:
    return types.float64(pack, types.intp), lambda c, builder, s, v: builder.extract_element(*v)


@intrinsic
def magnitude(_: Any, pack: Any) -> Any:
    return _PACK(pack), _llvm("llvm.fabs")


@intrinsic
def root(_: Any, pack: Any) -> Any:
    return _PACK(pack), _llvm("llvm.sqrt")


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in one instruction on a processor that has it."""
    return _PACK(a, b, c), _llvm("llvm.fmuladd")


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return _PACK(a, b, then, otherwise), _on_packs(
        lambda builder, a, b, *choices: builder.select(builder.fcmp_ordered("<", a, b), *choices)
    )


@intrinsic
def any_less(_: Any, a: Any, b: Any) -> Any:
    def build(builder: Any, a: Any, b: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, b), _on_packs(build)


@intrinsic
def if_among_first(_: Any, count: Any, then: Any, otherwise: Any) -> Any:
    """The first `count` lanes of one pack, and the rest of another."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choices = (_as_pack(context, builder, signature.args[k], values[k]) for k in (1, 2))
        return builder.select(_first_lanes(builder, values[0]), *choices)

    return _PACK(types.intp, then, otherwise), generate


def _first_lanes(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", _BITS(list(range(WIDTH))), _repeated(builder, _BITS, count))


@intrinsic
def power_of_two(_: Any, exponent: Any) -> Any:
    """For whole exponents from -1022 to 1023."""

    def build(builder: Any, pack: Any) -> Any:
        bits = builder.bitcast(builder.fadd(pack, _all(_FLOATS, _BIASED)), _BITS)
        return builder.bitcast(builder.shl(bits, _all(_BITS, 52)), _FLOATS)

    return _PACK(exponent), _on_packs(build)


@intrinsic
def exponent_of(_: Any, positive: Any) -> Any:
    """The logarithm to base two, rounded down."""

    def build(builder: Any, pack: Any) -> Any:
        field = builder.lshr(builder.bitcast(pack, _BITS), _all(_BITS, 52))
        bits = builder.or_(field, builder.bitcast(_all(_FLOATS, 2.0**52), _BITS))
        return builder.fsub(builder.bitcast(bits, _FLOATS), _all(_FLOATS, _BIASED))

    return _PACK(positive), _on_packs(build)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    array = context.make_array(kind)(context, builder, array)
    offset = _INDEX(0)
    for axis in range(kind.ndim):
        place = builder.extract_value(index, axis) if kind.ndim > 1 else index
        offset = builder.add(builder.mul(offset, builder.extract_value(array.shape, axis)), place)
    return builder.bitcast(builder.gep(array.data, [offset]), _FLOATS.as_pointer())


def _index_into(array: Any) -> Any:
    if array.layout != "C" or array.dtype != types.float64:
        raise TypeError(f"packs need a contiguous array of floats, not {array}")
    return types.UniTuple(types.intp, array.ndim) if array.ndim > 1 else types.intp


@intrinsic
def read(_: Any, array: Any, index: Any) -> Any:
    """The pack that starts at `index`. The row must have room for it: see `vectors.padded`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _PACK(array, _index_into(array)), generate


@intrinsic
def write(_: Any, array: Any, index: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, *values[:2])
        builder.store(_as_pack(context, builder, pack, values[2]), address, align=8)

    return types.void(array, _index_into(array), pack), generate


@intrinsic
def read_one(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, without the check for an index that counts from the end."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, *values)
        return builder.load(builder.bitcast(address, ir.DoubleType().as_pointer()))

    return types.float64(array, _index_into(array)), generate


def _masked(builder: Any, action: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    name = f"llvm.masked.{action}.v{WIDTH}f64.p0"
    return builder.call(builder.module.declare_intrinsic(name, fnty=kind), values)


@intrinsic
def read_first(_: Any, array: Any, index: Any, count: Any) -> Any:
    """For the end of a row that is not padded. Lanes from `count` on are zero, and not read."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, mask = (
            _address(context, builder, array, *values[:2]),
            _first_lanes(builder, values[2]),
        )
        return _masked(builder, "load", _FLOATS, address, ir.IntType(32)(8), mask, _all(_FLOATS, 0))

    return _PACK(array, _index_into(array), types.intp), generate


@intrinsic
def write_first(_: Any, array: Any, index: Any, count: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, count = _address(context, builder, array, *values[:2]), values[2]
        own = _as_pack(context, builder, pack, values[3])
        # Some processors take long over a masked store.
        with builder.if_else(builder.icmp_signed("<", count, _INDEX(WIDTH))) as (partly, whole):
            with partly:
                mask = _first_lanes(builder, count)
                _masked(builder, "store", ir.VoidType(), own, address, ir.IntType(32)(8), mask)
            with whole:
                builder.store(own, address, align=8)

    return types.void(array, _index_into(array), types.intp, pack), generate


@intrinsic
def transpose(_: Any, source: Any, corner: Any, target: Any, target_corner: Any) -> Any:
    """Copy a square of packs from one table to another, turning its rows into columns."""

    def rows(context: Any, builder: Any, kind: Any, table: Any, corner: Any) -> list[Any]:
        top = builder.extract_value(corner, 0)
        places = (
            builder.insert_value(corner, builder.add(top, _INDEX(k)), 0) for k in range(WIDTH)
        )
        return [_address(context, builder, kind, table, place) for place in places]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        packs = [builder.load(row, align=8) for row in rows(context, builder, source, *values[:2])]
        for size in (1, 2, 4):  # swap the squares of this size across each diagonal
            upper = [i + (WIDTH - size) * bool(i & size) for i in range(WIDTH)]
            orders = _ORDER(upper), _ORDER([i + size for i in upper])
            packs = [
                builder.shuffle_vector(packs[k & ~size], packs[k | size], orders[bool(k & size)])
                for k in range(WIDTH)
            ]
        for pack, row in zip(packs, rows(context, builder, target, *values[2:]), strict=True):
            builder.store(pack, row, align=8)

    return types.void(source, _index_into(source), target, _index_into(target)), generate


@intrinsic
def shaped(_: Any, room: Any, shape: Any) -> Any:
    """The start of `room` as an array of another shape, which must fit in it.

    Unlike `reshape` it costs nothing, and does not keep `room` alive.
    """
    _index_into(room)
    kind = types.Array(types.float64, len(shape), "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sizes, strides = cgutils.unpack_tuple(builder, values[1]), [_INDEX(8)]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        result = context.make_array(kind)(context, builder)
        data = context.make_array(room)(context, builder, values[0]).data
        populate_array(result, data, sizes, strides, _INDEX(8), meminfo=None)
        return result._getvalue()

    return kind(room, _index_into(kind)), generate
