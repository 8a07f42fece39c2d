"""Symbolic derivatives, against differences of the model's ordinary compiled code."""

import numpy as np
import pytest

from brothsense.models.kernels.differentiation import Differentiator
from brothsense.models.kernels.integrator import integrate
from brothsense.models.kernels.jacobians import Jacobians
from brothsense.models.kernels.system import compile_system, evaluate_outputs
from brothsense.models.text.loading import parse_model
from tests.support.models import BUMP, MONOD
from tests.support.runs import settings_for

EVERY_FUNCTION = """
name = "functions"
[states]
x = { initial = 0.7 }
lambda = { initial = 1.9 }
[derivatives]
x = "0"
lambda = "0"
[lab]
smooth = { expr = "exp(-x) * log(lambda) + log10(x) / cos(x) - sin(+x * t) * tanh(lambda)", sd = 1 }
powers = { expr = "x ^ lambda + 2 ^ x + sqrt(x) + (-lambda) ^ 2", sd = 1 }
kinks = { expr = "abs(x - lambda) + min(x, lambda, 3) * max(x, 1, lambda) + step(x) * x", sd = 1 }
"""
NO_INPUTS = np.empty(0)


def differences(function, point):
    nudges = 1e-5 * np.eye(len(point))
    return (function(point[:, None] + nudges) - function(point[:, None] - nudges)) / 2e-5


def test_every_function_has_its_derivative():
    jacobians, point = Jacobians(parse_model(EVERY_FUNCTION)), np.array([0.7, 1.9])
    expected = differences(lambda p: evaluate_outputs(jacobians.system, p, NO_INPUTS, 2.0), point)
    assert jacobians.outputs(point, NO_INPUTS, 2.0)[1] == pytest.approx(expected, rel=1e-7)
    # The root's slope is infinite at zero, and must not spoil that by the other state.
    assert jacobians.outputs(np.array([0, 1.9]), NO_INPUTS, 2.0)[1][1, 1] == pytest.approx(3.8)


@pytest.mark.parametrize(("half_saturation", "hours"), [(0.1, 3.0), (1e-4, 12.0)])
def test_the_transition_matrix_covers_states_parameters_and_unknown_inputs(half_saturation, hours):
    model = settings_for(MONOD, parameters={"Ks": half_saturation}).model
    point, unknown = np.array([0.5, 1, 10, np.log(0.3), 0.002]), np.array([np.nan])

    def flow(points):
        integrate(compile_system(model, 1e-10), points, unknown, 0.0, hours)
        return points

    end, transition = Jacobians(model).flow(point, unknown, 0.0, hours)
    assert end == pytest.approx(flow(point[:, None].copy())[:, 0], rel=1e-5, abs=1e-8)
    assert transition == pytest.approx(differences(flow, point), rel=1e-3, abs=1e-4)


def test_a_regression_has_its_derivative():
    jacobians = Jacobians(settings_for(MONOD, online={"CER": {"regression": BUMP}}).model)
    point, feed = np.array([0.5, 1.4, 8, np.log(0.3)]), np.zeros(1)
    expected = differences(lambda p: evaluate_outputs(jacobians.system, p, feed, 0.0), point)
    assert jacobians.outputs(point, feed, 0.0)[1] == pytest.approx(expected, rel=1e-6, abs=1e-12)


def test_chained_and_towering_formulas_stay_small():
    chain = "".join(f'e{k + 1} = "e{k} * e{k} + e{k}"\n' for k in range(400))
    tower = "(((X ^ 9 ^ 9) ^ 9 ^ 9) ^ 9 ^ 9) ^ 9 ^ 9"
    text = MONOD.replace("[expressions]", f'[expressions]\ne0 = "{tower}"\n{chain}')
    model = parse_model(text)
    assert len(Differentiator(model.arguments, model.expressions).named) < 5 * 400
