"""Sums, extremes and elementary functions on packs."""

import math

import numpy as np

from brothsense.arrays import Floats
from brothsense.jit import inner, routine
from brothsense.models.kernels.packs import (
    WIDTH,
    Pack,
    exponent_of,
    if_less,
    lane,
    multiply_add,
    pack_of,
    power_of_two,
    read,
    write,
)

_LN_2 = math.log(2)
# The first has trailing zeros, so that its whole multiples are exact.
LN_2_HIGH, LN_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
ROUNDER = 1.5 * 2.0**52
# Taylor's series, highest power first, each cut where the rest is below rounding.
EXP_SERIES = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
ATANH_SERIES = np.array([1 / k for k in range(21, 0, -2)])
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1)])
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1)])


@inner
def padded(count: int) -> int:
    """The length of a row of whole packs that holds `count` numbers."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@routine
def aligned(count: int) -> Floats:
    """An empty row whose packs each lie in one cache line. Numba aligns to half of one."""
    room = np.empty(count + WIDTH)
    first = -np.int64(room.ctypes.data // 8) % WIDTH
    return room[first : first + count]


@inner
def copy(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inner
def dot(a: Floats, b: Floats) -> float:
    sums, whole = pack_of(0.0), len(a) // WIDTH * WIDTH
    for i in range(0, whole, WIDTH):
        sums += read(a, i) * read(b, i)
    result = total(sums)
    for i in range(whole, len(a)):
        result += a[i] * b[i]
    return result


@inner
def total(pack: Pack) -> float:
    low = (lane(pack, 0) + lane(pack, 4)) + (lane(pack, 2) + lane(pack, 6))
    return float(low + ((lane(pack, 1) + lane(pack, 5)) + (lane(pack, 3) + lane(pack, 7))))


@inner
def largest(pack: Pack) -> float:
    result = lane(pack, 0)
    for k in range(1, WIDTH):
        result = max(result, lane(pack, k))
    return float(result)


@inner
def extremes(values: Floats) -> tuple[float, float]:
    low = high = values[0]
    lows, highs, whole = pack_of(low), pack_of(high), len(values) // WIDTH * WIDTH
    for i in range(0, whole, WIDTH):
        pack = read(values, i)
        lows, highs = if_less(pack, lows, pack, lows), if_less(highs, pack, pack, highs)
    for k in range(WIDTH):
        low, high = min(low, lane(lows, k)), max(high, lane(highs, k))
    for i in range(whole, len(values)):
        low, high = min(low, values[i]), max(high, values[i])
    return low, high


@inner
def exponentiate(values: Floats) -> None:
    """In place, for a row of whole packs."""
    for i in range(0, len(values), WIDTH):
        write(values, i, exponential(read(values, i)))


@inner
def exponential(x: Pack) -> Pack:
    """Below 1e-307 the result is zero."""
    twos = multiply_add(x, 1 / _LN_2, ROUNDER) - ROUNDER
    rest = multiply_add(twos, -LN_2_LOW, multiply_add(twos, -LN_2_HIGH, x))
    result = _polynomial(EXP_SERIES, rest) * power_of_two(twos)
    return if_less(x, -708.0, 0.0, if_less(709.0, x, math.inf, result))


@inner
def logarithm(positive: Pack) -> Pack:
    twos = exponent_of(positive * math.sqrt(2))
    rest = positive * power_of_two(0.0 - twos)
    ratio = (rest - 1.0) / (rest + 1.0)
    return twos * _LN_2 + 2.0 * ratio * _polynomial(ATANH_SERIES, ratio * ratio)


@inner
def sine_and_cosine(angle: Pack) -> tuple[Pack, Pack]:
    """For angles from -pi to pi, by doubling a quarter of the angle twice."""
    quarter = 0.25 * angle
    square = quarter * quarter
    sine, cosine = quarter * _polynomial(_SINE, square), _polynomial(_COSINE, square)
    for _ in range(2):
        sine, cosine = 2.0 * sine * cosine, (cosine - sine) * (cosine + sine)
    return sine, cosine


@inner
def _polynomial(coefficients: Floats, x: Pack) -> Pack:
    """By Horner's rule on the odd and the even powers apart, so that neither waits as long."""
    leading, following, square = pack_of(coefficients[0]), pack_of(coefficients[1]), x * x
    for k in range(2, len(coefficients) - 1, 2):
        leading = multiply_add(leading, square, coefficients[k])
        following = multiply_add(following, square, coefficients[k + 1])
    result = multiply_add(leading, x, following)
    return multiply_add(result, x, coefficients[-1]) if len(coefficients) % 2 else result
