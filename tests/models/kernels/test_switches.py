"""Switches in time and in the states. Each model compiles, so cases share them by parameters."""

import math

import numpy as np
import pytest

from brothsense.models.kernels.integrator import integrate
from brothsense.models.kernels.jacobians import Jacobians
from brothsense.models.kernels.switching.switches import Switches
from brothsense.models.kernels.system import compile_system, evaluate_outputs
from brothsense.models.text.loading import load_model, parse_model
from tests.support.runs import estimate, settings_for
from tests.support.switched import UPTAKE, assert_follows_scipy

PULSES = """
name = "pulses"
[states]
window = { initial = 0 }
parabola = { initial = 0 }
peak = { initial = 0 }
bell = { initial = 0 }
hourly = { initial = 0 }
[parameters]
at = { value = 3.37, sd = 1, adapt = true }
width = 0.002
[expressions]
since = "(t - at) / width"
[derivatives]
window = "step(since) * step(1 - since) / width"
parabola = "step(since * (1 - since)) / width"
peak = "max(0, 1 - abs(since)) / width"
bell = "exp(-(since + 500) ^ 2) / width"
hourly = "step(sin(6.283185307179586 * t) - 0.999)"
"""
THRESHOLDS = """
name = "thresholds"
[states]
S = { initial = 1 }
O = { initial = 1.5 }
P = { initial = 0 }
T = { initial = 3 }
heat = { initial = 0 }
spent = { initial = 0 }
[parameters]
lag = 0.1
[derivatives]
S = "0.5 - 2 * step(S) * step(O)"
O = "0.1 * t - 2 * step(S) * step(O)"
P = "2 * step(S) * step(O)"
T = "heat - 1"
heat = "(3 * step(2 - T) - heat) / lag"
spent = "heat"
"""
NO_INPUTS = np.empty(0)


def advanced(system, points, hours, cycle):
    for k in range(round(hours / cycle)):
        integrate(system, points, NO_INPUTS, k * cycle, (k + 1) * cycle)
    return points


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("schedule", "gate"), [("window", "plain"), ("peak", "twice")])
def test_drawn_models_follow_scipy_and_conserve_mass_at_any_cycle(schedule, gate, seed):
    assert_follows_scipy(schedule, gate, seed)


def test_a_slow_approach_to_a_threshold_with_a_fast_far_side_slides():
    assert_follows_scipy("peak", "twice", 1802, ["1 h"])


@pytest.mark.parametrize("cycle", [1 / 12, 1.0, 6.0])
def test_each_point_gets_the_whole_of_a_short_pulse_at_its_own_time(cycle):
    points = np.zeros((6, 70))
    points[5] = [3.0, *np.linspace(1.1, 5.9, 68), 7.5]
    advanced(compile_system(parse_model(PULSES)), points, 6, cycle)
    assert points[:3, :-1] == pytest.approx(1, rel=1e-6)
    assert points[3, :-1] == pytest.approx(math.sqrt(math.pi), rel=1e-3)  # by error control alone
    assert points[4] == pytest.approx(6 * math.acos(0.999) / math.pi, rel=1e-6)
    assert points[:4, -1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("cycle", [0.1, 1.0])
def test_two_empty_substrates_and_a_chattering_controller_are_solved(cycle):
    system = compile_system(parse_model(THRESHOLDS))
    s, o, p, temperature, _, spent = advanced(
        system, system.components["initial"][:, None].copy(), 12, cycle
    )[:, 0]
    assert (s, o, p) == pytest.approx((0, 1.7, 7), abs=1e-6)  # all of S, and O is left over
    assert (temperature, spent) == pytest.approx((2, 11), abs=1e-3)


@pytest.mark.parametrize("floor", [0, 1e-9, 1e-6, 0.01])
@pytest.mark.parametrize("estimator", ["open-loop", "ekf", "pf"])
def test_an_uptake_takes_what_there_is_and_is_reported_so(estimator, floor):
    feed = {"F": ([0, 8, 12], [0, 0.5, 0.5])}
    run = estimate(
        UPTAKE, feed, until=12, parameters={"floor": floor}, estimator=estimator, particles=10
    )
    assert run["P"][-1] == pytest.approx(12 - floor, abs=1e-6)
    assert [run.at(hour, "r") for hour in (4, 7, 11)] == pytest.approx([2, 0, 0.5], abs=1e-6)
    assert not any(run.archive.history("revised").findings)


def test_slopes_include_when_a_switch_happens():
    changes = {name: {"adapt": True, "sd": 0.1} for name in ("q", "floor", "t_on")}
    changes["t_on"]["value"], changes["floor"]["value"] = 1.0, 1.0
    jacobians = Jacobians(settings_for(UPTAKE, parameters=changes).model)
    point, feed = np.array([10, 0, 2, 1, 1.0]), np.array([0.5])  # S, P, q, floor, t_on
    # P is q (t - t_on) while there is substrate, and after that all of it above the floor.
    assert jacobians.flow(point, feed, 0, 3)[1][1] == pytest.approx([0, 1, 2, 0, -2], abs=1e-4)
    end, transition = jacobians.flow(point, feed, 0, 9)
    assert transition[1] == pytest.approx([1, 1, 0, -1, 0], abs=1e-4)
    values, slopes = jacobians.outputs(end, feed, 9.0)
    assert (values[-1], slopes[-1, 2]) == pytest.approx((0.5, 0), abs=1e-6)


def test_a_step_is_one_at_zero_where_nothing_drives_it_off():
    system = compile_system(settings_for(UPTAKE, parameters={"q": 0.5, "t_on": 2}).model)
    rates = [evaluate_outputs(system, np.zeros((2, 1)), np.array([0.5]), t)[-1] for t in (1.9, 2.0)]
    assert rates == [0, 0.5]


@pytest.mark.parametrize("name", ["penicillin", "yeast", "hybridoma", "hek293", "two-substrate"])
def test_bends_in_the_kinetics_are_no_switches(name):
    assert not Switches(load_model(name)).functions
