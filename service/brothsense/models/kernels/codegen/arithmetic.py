"""The operators and functions of formulas, as instructions on packs without branches."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import Any

from llvmlite import ir

from brothsense.models.kernels.codegen.elementary import ON_PACKS
from brothsense.models.kernels.packs import WIDTH

NUMBER, WHOLE = ir.DoubleType(), ir.IntType(64)
PACK = ir.VectorType(NUMBER, WIDTH)
Value = Any  # a pack in the IR, or a float that is known beforehand

_OPERATORS = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_OF_C_LIBRARY = ("cos", "exp", "log", "log10", "pow", "sin", "tanh")
_MOST_FACTORS = 8  # of a whole power that is multiplied out


class Arithmetic:
    """Appends to one stretch of code, and computes nothing in it twice.

    `count` is how many of a pack's lanes are in use, if that is fewer than all.
    """

    def __init__(self, builder: Any, count: Any) -> None:
        self.builder, self.count = builder, count
        self._known: dict[tuple[object, ...], Value] = {}

    def __call__(self, name: str, *operands: Value) -> Value:
        """`name` is that of an operator or a function."""
        key = name, *(own.hex() if isinstance(own, float) else id(own) for own in operands)
        if key not in self._known:
            # The operands are kept, so that their ids are not given to others.
            self._known[key] = self._compute(name, *operands), operands
        return self._known[key][0]

    def _compute(self, name: str, *operands: Value) -> Value:
        if name in _OF_C_LIBRARY and all(isinstance(own, float) for own in operands):
            with suppress(ValueError, OverflowError):  # then it is NaN or infinite when it is run
                return getattr(math, name)(*operands)
        builder, packs = self.builder, [as_pack(own) for own in operands]
        match name, *operands:
            case "-", x:
                return -x if isinstance(x, float) else builder.fneg(x)
            case "+" | "-" | "*" | "/", _, _:
                # Division is most of the cost. "arcp" lets those by one divisor share one.
                return getattr(builder, _OPERATORS[name])(*packs, flags=["arcp"])
            case "pow", x, 1.0:
                return x
            case "pow", x, float(n) if n in range(2, _MOST_FACTORS + 1):
                return self("*", self("pow", x, n // 2), self("pow", x, n - n // 2))
            case "pow", x, -1.0:
                return self("/", 1.0, x)
            case ("pow", x, 0.5) | ("sqrt", x):
                return self._intrinsic("sqrt", x)
            case "abs", x:
                return self._intrinsic("fabs", x)
            case "step", x:
                return self._if(x, ">=", 0.0, 1.0, 0.0)
            case "finite", x:  # the value if it is finite, or else zero
                return self._if(self("abs", x), "<", math.inf, x, 0.0)
            case "least_base", x:  # that has a real power with this exponent
                return self._if(self._intrinsic("floor", x), "==", x, -math.inf, 0.0)
            case "min" | "max", *_:  # as in Python, a later value must beat the best so far
                sign = "<" if name == "min" else ">"
                return reduce(lambda best, x: self._if(x, sign, best, x, best), packs)
        assert name in _OF_C_LIBRARY, name
        define = _all_lanes_at_once if name in ON_PACKS else _lane_by_lane
        return builder.call(define(builder.module, name, len(packs)), [self.count, *packs])

    def _if(self, a: Value, sign: str, b: Value, then: Value, otherwise: Value) -> Value:
        holds = self.builder.fcmp_ordered(sign, as_pack(a), as_pack(b))
        return self.builder.select(holds, as_pack(then), as_pack(otherwise))

    def _intrinsic(self, name: str, x: Value) -> Value:
        kind = ir.FunctionType(PACK, [PACK])
        function = self.builder.module.declare_intrinsic(f"llvm.{name}.v{WIDTH}f64", fnty=kind)
        return self.builder.call(function, [as_pack(x)])


def as_pack(value: Value) -> Any:
    return PACK([value] * WIDTH) if isinstance(value, float) else value


def new_function(module: Any, name: str, result: Any, arguments: list[Any]) -> tuple[Any, Any]:
    """One for use within its module, and a builder at its start."""
    function = ir.Function(module, ir.FunctionType(result, arguments), name)
    function.linkage = "internal"
    function.attributes.add("nounwind")
    return function, ir.IRBuilder(function.append_basic_block())


def repeat(builder: Any, stop: Any, stride: int, body: Callable[[Any], object]) -> None:
    """As `for index in range(0, stop, stride): body(index)`."""
    before, loop, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.cbranch(builder.icmp_signed("<", WHOLE(0), stop), loop, after)
    builder.position_at_end(loop)
    index = builder.phi(WHOLE)
    body(index)
    following = builder.add(index, WHOLE(stride))
    index.add_incoming(WHOLE(0), before)
    index.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", following, stop), loop, after)
    builder.position_at_end(after)


def _all_lanes_at_once(module: Any, name: str, n_operands: int) -> Any:
    """Lanes with an extreme value are left to the C library. No lane depends on another."""
    if known := module.globals.get(f"all_{name}"):
        return known
    function, builder = new_function(module, f"all_{name}", PACK, [WHOLE, *[PACK] * n_operands])
    result, holds = ON_PACKS[name](builder, *function.args[1:])
    bits = builder.bitcast(holds, ir.IntType(WIDTH))
    with builder.if_then(builder.icmp_signed("!=", bits, bits.type(-1)), likely=False):
        slow = builder.call(_lane_by_lane(module, name, n_operands), function.args)
        builder.ret(builder.select(holds, result, slow))
    builder.ret(result)
    return function


def _lane_by_lane(module: Any, name: str, n_operands: int) -> Any:
    """A function of the C library on packs. It is slow, so the lanes not in use are skipped."""
    if known := module.globals.get(f"each_{name}"):
        return known
    scalar = ir.Function(module, ir.FunctionType(NUMBER, [NUMBER] * n_operands), name)
    function, builder = new_function(module, f"each_{name}", PACK, [WHOLE, *[PACK] * n_operands])
    count, *packs = function.args
    places = [builder.alloca(PACK) for _ in packs]
    for pack, place in zip(packs, places, strict=True):
        builder.store(pack, place)
    rows = [builder.bitcast(place, NUMBER.as_pointer()) for place in places]

    def replace(lane: Any) -> None:
        cells = [builder.gep(row, [lane]) for row in rows]
        builder.store(builder.call(scalar, [builder.load(cell) for cell in cells]), cells[0])

    is_partly_used = builder.icmp_signed("<", count, WHOLE(WIDTH))
    repeat(builder, builder.select(is_partly_used, count, WHOLE(WIDTH)), 1, replace)
    builder.ret(builder.load(places[0]))
    return function
