"""`exp`, `log` and powers of whole packs. The C library would take one number at a time.

Each returns its result, and the lanes in which that holds. The method is that of `vectors`.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

from llvmlite import ir

from brothsense.models.kernels.packs import WIDTH
from brothsense.models.kernels.vectors import ATANH_SERIES, EXP_SERIES, LN_2_HIGH, LN_2_LOW, ROUNDER

_PACK, _BITS = (ir.VectorType(kind, WIDTH) for kind in (ir.DoubleType(), ir.IntType(64)))
_MANTISSA_BITS, _BIAS = 52, 1023
_LARGEST_EXPONENT = 708.0  # beyond it a result overflows, or loses digits
_NORMAL = 1e-300, 1e300


def exponential(builder: Any, x: Any) -> tuple[Any, Any]:
    rounded = _multiply_add(builder, x, _all(1 / math.log(2)), _all(ROUNDER + _BIAS))
    twos = builder.fsub(rounded, _all(ROUNDER + _BIAS))
    rest = _multiply_add(builder, twos, _all(-LN_2_HIGH), x)
    rest = _multiply_add(builder, twos, _all(-LN_2_LOW), rest)
    power = builder.shl(builder.bitcast(rounded, _BITS), _all(_MANTISSA_BITS))
    result = builder.fmul(
        _series(builder, EXP_SERIES.tolist(), rest), builder.bitcast(power, _PACK)
    )
    return result, _between(builder, x, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)


def logarithm(builder: Any, x: Any) -> tuple[Any, Any]:
    shift, whole = _all(_MANTISSA_BITS), 2.0**_MANTISSA_BITS
    field = builder.lshr(builder.bitcast(builder.fmul(x, _all(math.sqrt(2))), _BITS), shift)
    biased = builder.bitcast(builder.or_(field, builder.bitcast(_all(whole), _BITS)), _PACK)
    twos = builder.fsub(biased, _all(whole + _BIAS))
    inverse = builder.shl(builder.sub(_all(2 * _BIAS), field), shift)
    rest = builder.fmul(x, builder.bitcast(inverse, _PACK))
    ratio = builder.fdiv(builder.fsub(rest, _all(1.0)), builder.fadd(rest, _all(1.0)))
    series = _series(builder, ATANH_SERIES.tolist(), builder.fmul(ratio, ratio))
    result = builder.fmul(builder.fadd(ratio, ratio), series)
    return _multiply_add(builder, twos, _all(math.log(2)), result), _between(builder, x, *_NORMAL)


def power(builder: Any, base: Any, exponent: Any) -> tuple[Any, Any]:
    log, is_positive = logarithm(builder, base)
    result, is_moderate = exponential(builder, builder.fmul(exponent, log))
    return result, builder.and_(is_positive, is_moderate)


ON_PACKS: dict[str, Any] = {"exp": exponential, "log": logarithm, "pow": power}


def _all(value: float) -> Any:
    return (_BITS if isinstance(value, int) else _PACK)([value] * WIDTH)


def _between(builder: Any, x: Any, low: float, high: float) -> Any:
    above, below = builder.fcmp_ordered(">", x, _all(low)), builder.fcmp_ordered("<", x, _all(high))
    return builder.and_(above, below)


def _multiply_add(builder: Any, *packs: Any) -> Any:
    kind = ir.FunctionType(_PACK, [_PACK] * 3)
    name = f"llvm.fmuladd.v{WIDTH}f64"
    return builder.call(builder.module.declare_intrinsic(name, fnty=kind), packs)


def _series(builder: Any, coefficients: Sequence[float], x: Any) -> Any:
    return reduce(lambda own, term: _multiply_add(builder, own, x, term), map(_all, coefficients))
