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
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
Pack = Any

_INDEX = ir.IntType(64)
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(_INDEX, WIDTH)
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
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, _all(ir.VectorType(ir.IntType(32), WIDTH), 0))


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
