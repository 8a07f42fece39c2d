import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from brothsense import EstimationError, load_model
from brothsense.models.kernels.integrator import integrate
from brothsense.models.kernels.system import compile_system
from brothsense.models.text.loading import catalogue, parse_model
from tests.support.models import MONOD
from tests.support.runs import estimate, settings_for

ROBERTSON = """
name = "robertson"
[states]
a = { initial = 1.0 }
b = { initial = 0.0 }
c = { initial = 0.0 }
[derivatives]
a = "-0.04 * a + 1e4 * b * c"
b = "0.04 * a - 1e4 * b * c - 3e7 * b^2"
c = "3e7 * b^2"
"""
FORCED = """
name = "forced"
[states]
y = { initial = 0.0, min = -inf }
z = { initial = 1.0, max = 2 }
[parameters]
stiffness = 1.0
rate = 0.0
square = 0.0
[derivatives]
y = "cos(t) - stiffness * (y - sin(t)) + square * (1 + y^2)"
z = "rate"
"""


def final_states(model, hours, inputs=(), tolerance=1e-6):
    system = compile_system(model, tolerance)
    points = system.components["initial"][: system.n_states, None].copy()
    integrate(system, points, np.array(inputs, dtype=float), 0.0, hours)
    return points[:, 0]


def radau(model, hours, inputs):
    """The model's formulas evaluated by Python, and integrated by SciPy."""
    spec = model.spec
    named = [(name, compile(e.source, name, "eval")) for name, e in model.expressions.items()]
    rates = [compile(spec.derivatives[name].source, name, "eval") for name in spec.states]
    constants = {n: p.value for n, p in spec.parameters.items()} | dict(
        zip(spec.inputs, inputs, strict=True)
    )
    lower = [state.min for state in spec.states.values()]

    def derivatives(t, states):
        values = (
            {"t": t} | constants | dict(zip(spec.states, np.maximum(states, lower), strict=True))
        )
        scope = vars(math) | {f"v_{name}": value for name, value in values.items()}
        for name, code in named:
            scope[f"v_{name}"] = eval(code, scope)
        return [eval(code, scope) for code in rates]

    start = [state.initial for state in spec.states.values()]
    return solve_ivp(derivatives, (0, hours), start, "Radau", rtol=1e-9, atol=1e-12).y[:, -1]


@pytest.mark.parametrize("hours", [3.0, 24.0])
@pytest.mark.parametrize("name", catalogue())
def test_agrees_with_radau_on_every_catalogue_model(name, hours):
    model = load_model(name)
    feed = 0.004 * model.spec.states[model.volume].initial
    inputs = [feed if spec.default is None else spec.default for spec in model.spec.inputs.values()]
    expected = radau(model, hours, inputs).clip(0)  # Radau lets a starved `ecoli` owe glucose
    assert final_states(model, hours, inputs) == pytest.approx(expected, rel=1e-4, abs=1e-7)


def test_solves_robertsons_stiff_problem():
    published = [0.7158270687, 9.185534764e-6, 0.2841637457]  # Hairer and Wanner, at t = 40
    assert final_states(parse_model(ROBERTSON), 40.0) == pytest.approx(published, rel=1e-4)


@pytest.mark.parametrize("stiffness", [1.0, 1e4, 1e9])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7])
def test_the_error_follows_the_tolerance_however_stiff(stiffness, tolerance):
    model = settings_for(FORCED, parameters={"stiffness": stiffness}).model
    assert final_states(model, 8.0, tolerance=tolerance)[0] == pytest.approx(
        math.sin(8), abs=10 * tolerance
    )


@pytest.mark.parametrize("half_saturation", [0.1, 1e-4, 1e-8])
def test_running_out_of_substrate_keeps_the_mass_balance(half_saturation):
    model = settings_for(MONOD, parameters={"Ks": half_saturation}).model
    volume, biomass, substrate = final_states(model, 20.0, [0.002])
    assert substrate >= 0
    assert volume * (biomass + 0.5 * substrate) == pytest.approx(
        0.5 * 6 + 0.5 * 200 * 0.04, rel=1e-4
    )


@pytest.mark.parametrize("stiffness", [1.0, 1e9])
@pytest.mark.parametrize(("rate", "bound"), [(-1.0, 0.0), (1.0, 2.0)])
def test_a_state_driven_against_a_bound_stays_on_it(rate, bound, stiffness):
    model = settings_for(FORCED, parameters={"rate": rate, "stiffness": stiffness}).model
    y, z = final_states(model, 5.0)
    assert (y, z) == (pytest.approx(math.sin(5), abs=1e-5), bound)


def test_each_of_many_points_gets_its_own_solution():
    system = compile_system(parse_model(FORCED))
    starts = np.linspace(-1, 1, 150)
    points = np.array([starts, np.ones(150)])
    integrate(system, points, np.empty(0), 0.0, 2.0)
    assert points[0] == pytest.approx(math.sin(2) + starts * math.exp(-2), abs=1e-5)


@pytest.mark.parametrize("estimator", ["open-loop", "ukf", "pf"])
def test_growth_without_limit_is_an_error_that_says_when(estimator):
    with pytest.raises(EstimationError, match=r"no finite value at 1\.\d+ h"):
        estimate(FORCED, until=3, parameters={"square": 1.0}, estimator=estimator, particles=10)
