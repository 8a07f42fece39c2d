"""A trained regression with radial basis functions, as compiled formulas evaluate it."""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir

from brothsense.arrays import Floats
from brothsense.models.kernels.codegen.arithmetic import (
    NUMBER,
    PACK,
    WHOLE,
    Arithmetic,
    Value,
    as_pack,
    new_function,
    repeat,
)
from brothsense.models.kernels.packs import WIDTH

# The first rows of a table, a column a feature. A last column holds gamma and the intercept.
# Each further row is a support vector, and then its weight.
_CENTRE, _SCALE, _SLOPE, _VECTORS = range(4)


def regress(do: Arithmetic, name: str, table: Floats, by: int, features: Sequence[Value]) -> Value:
    """The regression's value or, unless `by` is -1, its derivative by that feature."""
    module = do.builder.module
    function = module.globals.get(f"{name}.{by}") or _define(module, name, table, by)
    return do.builder.call(function, [do.count, *map(as_pack, features)])


def _define(module: Any, name: str, table: Floats, by: int) -> Any:
    (*centre, gamma), (*scale, total), (*slope, _) = table[:_VECTORS].tolist()
    n = len(centre)
    function, builder = new_function(module, f"{name}.{by}", PACK, [WHOLE, *[PACK] * n])
    count, *features = function.args
    do = Arithmetic(builder, count)
    offsets = [do("-", feature, centre[j]) for j, feature in enumerate(features)]
    scaled = [do("/", offset, scale[j]) for j, offset in enumerate(offsets)]
    for j, offset in enumerate(offsets):
        total = do("+", total, do("/", do("*", slope[j], offset), scale[j]))
    result, numbers = builder.alloca(PACK), _numbers(builder, name, table)
    builder.store(as_pack(total if by < 0 else slope[by] / scale[by]), result)

    def add_vector(first: Any) -> None:
        *vector, weight = (_read(builder, numbers, first, j) for j in range(n + 1))
        squares: Value = 0.0
        for j in range(n):
            distance = do("-", scaled[j], vector[j])
            squares = do("+", squares, do("*", distance, distance))
            if j == by:
                weight = do("*", weight, do("/", do("*", -2 * gamma, distance), scale[j]))
        term = do("*", weight, do("exp", do("*", -gamma, squares)))
        builder.store(do("+", builder.load(result), term), result)

    repeat(builder, WHOLE(table[_VECTORS:].size), n + 1, add_vector)
    builder.ret(builder.load(result))
    return function


def _numbers(builder: Any, name: str, table: Floats) -> Any:
    """The address of the support vectors, which become part of the code."""
    if not (known := builder.module.globals.get(name)):
        content = bytearray(table[_VECTORS:].tobytes())
        kind = ir.ArrayType(ir.IntType(8), len(content))
        known = ir.GlobalVariable(builder.module, kind, name)
        known.initializer, known.global_constant = kind(content), True
        known.linkage, known.align = "internal", 8
    return builder.bitcast(known, NUMBER.as_pointer())


def _read(builder: Any, numbers: Any, first: Any, offset: int) -> Value:
    number = builder.load(builder.gep(numbers, [builder.add(first, WHOLE(offset))]))
    pack = builder.insert_element(PACK(ir.Undefined), number, WHOLE(0))
    return builder.shuffle_vector(pack, pack, ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH))
