"""Compiled formulas against NumPy."""

import numpy as np
import pytest

from brothsense.models.kernels.system import compile_system, evaluate_outputs
from brothsense.models.text.loading import parse_model

EXTREMES = [0, 1, 2, 0.5, 5e-324, 1e-305, 708, 709.5, 710, 745, 1e305, np.inf, np.nan]
FORMULAS = {
    "exp(x)": lambda x, _: np.exp(x),
    "log(x)": lambda x, _: np.log(x),
    "x ^ y": np.power,
    "x ^ 7": lambda x, _: x**7,
    "x ^ 0.3": lambda x, _: x**0.3,
}


def evaluate(formula, x, y):
    text = f"""
    name = "one"
    states = {{ x.initial = 1, y.initial = 1 }}
    derivatives = {{ x = "0", y = "0" }}
    expressions.e = {{ expr = "{formula}", publish = true }}
    """
    return evaluate_outputs(compile_system(parse_model(text)), np.array([x, y]), np.empty(0), 0.0)[
        0
    ]


@pytest.mark.parametrize("formula", FORMULAS)
def test_ordinary_values_are_right_to_rounding(formula):
    rng = np.random.default_rng(0)
    x, y = np.exp(rng.uniform(-6, 6, 5000)), rng.uniform(-3, 3, 5000)
    x[:500] = 1 + rng.normal(size=500) * 1e-9
    assert evaluate(formula, x, y) == pytest.approx(FORMULAS[formula](x, y), rel=1e-14, abs=0)


@pytest.mark.parametrize("formula", FORMULAS)
def test_extreme_values_are_right_whatever_their_neighbours(formula):
    values = np.array([*EXTREMES, *np.negative(EXTREMES)])
    x, y = (grid.ravel() for grid in np.meshgrid(values, values))
    found, order = evaluate(formula, x, y), np.random.default_rng(0).permutation(len(x))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, FORMULAS[formula](x, y), rtol=1e-12)
    np.testing.assert_array_equal(evaluate(formula, x[order], y[order]), found[order])
