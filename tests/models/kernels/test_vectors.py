import math

import numpy as np
import pytest

from brothsense.jit import kernel
from brothsense.models.kernels.packs import WIDTH, read, write
from brothsense.models.kernels.vectors import (
    dot,
    exponentiate,
    extremes,
    logarithm,
    sine_and_cosine,
)

ROUNDING = np.finfo(float).eps


@kernel
def elementary(values):
    results = np.empty((4, len(values)))
    for i in range(0, len(values), WIDTH):
        pack = read(values, i)
        sine, cosine = sine_and_cosine(pack)
        write(results, (0, i), pack)
        write(results, (1, i), logarithm(pack))
        write(results, (2, i), sine)
        write(results, (3, i), cosine)
    exponentiate(results[0])
    return results


@kernel
def reductions(a, b):
    return dot(a, b), extremes(a)


def test_elementary_functions_are_right_to_rounding():
    wide = np.random.default_rng(0).uniform(-700, 700, 80_000)
    angles, positive = wide * (math.pi / 700), np.exp(np.append(wide, wide / 1e5))
    np.testing.assert_allclose(elementary(wide)[0], np.exp(wide), rtol=2 * ROUNDING)
    np.testing.assert_allclose(elementary(positive)[1], np.log(positive), rtol=3 * ROUNDING)
    expected = np.sin(angles), np.cos(angles)
    np.testing.assert_allclose(elementary(angles)[2:], expected, rtol=0, atol=8 * ROUNDING)


def test_exp_at_the_ends_of_its_range():
    given = np.array([-np.inf, -1e300, -800, 0, 800, 1e300, np.inf, np.nan])
    expected = [0, 0, 0, 1, np.inf, np.inf, np.inf, np.nan]
    np.testing.assert_array_equal(elementary(given)[0], expected)


@pytest.mark.parametrize("count", [1, WIDTH - 1, WIDTH, WIDTH + 1, 100])
def test_reductions_take_in_every_value_and_none_beyond(count):
    values = np.append(np.random.default_rng(count).permutation(count) - 3.0, [1e9] * WIDTH)
    a = values[:count]
    assert reductions(a, a) == (a @ a, (-3, count - 4))
