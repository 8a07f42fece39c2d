"""The functions of a model's formulas that choose between values, as code without branches.

As ordinary compiled functions, each call would end a basic block. The compiler's time and memory
would then grow with the square of a model's size.
"""

# mypy: allow-untyped-decorators

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

from numba import types
from numba.extending import intrinsic

_NUMBER = types.float64


@intrinsic
def step(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x,) = values
        return builder.select(builder.fcmp_ordered(">=", x, x.type(0.0)), x.type(1.0), x.type(0.0))

    return _NUMBER(_NUMBER), generate


@intrinsic
def finite(_: Any, value: Any) -> Any:
    """The value if it is finite, or else zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (x,) = values
        size = builder.call(builder.module.declare_intrinsic("llvm.fabs", [x.type]), [x])
        return builder.select(builder.fcmp_ordered("<", size, x.type(math.inf)), x, x.type(0.0))

    return _NUMBER(_NUMBER), generate


def _extreme(sign: str) -> Any:
    """As Python's `min` and `max`: a later value must beat the best so far."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = [
            context.cast(builder, builder.extract_value(values[0], k), kind, _NUMBER)
            for k, kind in enumerate(signature.args[0])
        ]
        return reduce(
            lambda best, x: builder.select(builder.fcmp_ordered(sign, x, best), x, best), numbers
        )

    @intrinsic
    def extreme(_: Any, *values: Any) -> Any:
        return _NUMBER(types.StarArgTuple.from_types(values)), generate

    return extreme


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "step": step,
    "finite": finite,
    "min": _extreme("<"),
    "max": _extreme(">"),
}
