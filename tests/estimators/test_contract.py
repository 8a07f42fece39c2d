"""What every filter must get right, and other filter libraries are known to get wrong."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from brothsense.engine.events import Event
from brothsense.estimators.contract import ACCEPTED, CHANGE, DROPOUT, FROZEN, OUTLIER
from tests.support.models import MONOD, WALK
from tests.support.runs import estimate, ms

MINUTES = np.arange(0, 481) / 60
NO_FEED = {"F_feed": ([0], 0.0)}


PLAIN = [(name, False) for name in ("ukf", "pf", "ekf", "fho", "mhe")]


@pytest.fixture(params=[*PLAIN, ("ukf", True), ("pf", True), ("ekf", True)], ids=str)
def run(request):
    return partial(estimate, estimator=request.param[0], diagnosis=request.param[1])


@pytest.fixture(params=PLAIN, ids=str)
def plain(request):
    """For what one filter must decide on the spot, and rivals leave open."""
    return partial(estimate, estimator=request.param[0], diagnosis=False)


def test_noise_is_tied_to_time_not_to_steps(run):
    for cycle in ("2 min", "1 h"):
        assert run(WALK, until=9, cycle=cycle, states={"x": {"sd": 0}}).sd("x")[
            -1
        ] == pytest.approx(0.3, rel=0.06)


def test_correlated_errors_are_no_fresh_evidence_in_a_short_cycle(run):
    hours = np.arange(0, 4 * 360 + 1) / 360
    text = WALK.replace("sd = 0.2", 'sd = 0.2, correlation = "30 min"')
    for cycle in ("30 s", "30 min"):
        played = run(text, {"probe": (hours, 10.0)}, cycle=cycle, states={"x": {"drift": 0}})
        assert played.sd("x")[-1] == pytest.approx((1 + 9 / 0.2**2) ** -0.5, rel=0.08)


@pytest.mark.parametrize("cycle", ["1 min", "30 min"])
def test_an_estimate_is_in_line_with_its_time_stamp(run, cycle):
    text = WALK.replace("sd = 0.2", "sd = 0.001")
    played = run(text, {"probe": (MINUTES, 10 + MINUTES)}, cycle=cycle, states={"x": {"drift": 2}})
    assert played["x"] == pytest.approx(10 + played["time_h"], abs=0.002)


@pytest.mark.parametrize("sd", [1e-3, 0])
def test_a_precise_lab_value_in_the_tail_causes_no_collapse(plain, sd):
    played = plain(WALK, lab=[(1, {"x": {"value": 13.5, "sd": sd}})], until=2)
    assert played.at(1, "x") == pytest.approx(13.5, abs=3e-4)
    assert played.sd("x")[12] == pytest.approx(sd, rel=0.15, abs=1e-5)
    assert played.sd("x")[-1] == pytest.approx(0.1, rel=0.1)


def test_a_precise_lab_value_leaves_other_states_their_spread(run):
    sharp = run(MONOD, NO_FEED, lab=[(0, {"S": {"value": 11.5, "sd": 1e-4}})])
    assert sharp.sd("X")[0] == pytest.approx(0.1, rel=0.25)
    assert sharp["X"][0] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("value", [14.0, 10_000.0, 1e30, -500.0])
def test_one_wild_lab_value_is_flagged_and_hardly_counts(run, value):
    played = run(WALK, lab=[(1, {"x": 10}), (2, {"x": value}), (3, {"x": 10})])
    assert played.verdicts == [ACCEPTED, OUTLIER, ACCEPTED]
    assert played["x"][12:] == pytest.approx(10, abs=0.03)


def test_a_second_lab_value_confirms_a_change(run):
    played = run(WALK, lab=[(1, {"x": 10}), (2, {"x": 12}), (3, {"x": 12})])
    assert played.verdicts == [ACCEPTED, OUTLIER, CHANGE]
    assert played["x"][-1] == pytest.approx(12, abs=0.05)


def test_a_wrong_unit_typed_twice_is_not_a_change(run):
    played = run(WALK, lab=[(1, {"x": 10}), (2, {"x": 10_000}), (3, {"x": 10_000})])
    assert played["x"][-1] == pytest.approx(10, abs=0.03)


def test_a_spike_is_ignored_but_a_step_is_followed(plain):
    probe = np.where(MINUTES > 5, 30.0, 10.0) + np.random.default_rng(0).normal(
        0, 0.2, len(MINUTES)
    )
    probe[120:122] = 100
    played = plain(WALK, {"probe": (MINUTES, probe)}, cycle="1 min")
    assert played["x"][60:300] == pytest.approx(10, abs=0.2)
    assert played["x"][330:] == pytest.approx(30, abs=0.4)


@pytest.mark.parametrize(("given", "low", "high"), [("<9.5", -np.inf, -0.5), (">11", 1, np.inf)])
def test_a_value_beyond_a_limit_truncates_the_estimate(run, given, low, high):
    played = run(WALK, lab=[(0, {"x": {"value": given, "sd": 1e-3}})])
    truncated = stats.truncnorm(low, high, loc=10)
    assert played["x"][0] == pytest.approx(truncated.mean(), abs=0.15)
    assert played.sd("x")[0] == pytest.approx(truncated.std(), rel=0.12)


def test_a_limit_far_from_the_estimate_says_nothing(run):
    assert run(WALK, lab=[(0, {"x": "<50"})])["x"] == pytest.approx(run(WALK)["x"], abs=1e-9)


def test_replicates_count_for_more_unless_they_scatter(run):
    def sd(values):
        return run(WALK, lab=[(0, {"x": values})]).sd("x")[0]

    assert sd([10, 10, 10, 10]) == pytest.approx(0.05, rel=0.1)
    assert sd([9.5, 10.5]) == pytest.approx((1 + 1 / 0.25) ** -0.5, rel=0.1)


def test_parameters_are_learned_and_everything_stays_in_bounds(run):
    feed = {"F_feed": ([0], 0.001)}
    truth = estimate(MONOD, feed, until=12, estimator="open-loop", parameters={"mu_max": 0.4})
    rate = truth["mu"] * truth["X"] * truth["V"] * (1 / 15 - 1 / 24.6)
    played = run(MONOD, feed | {"CER": (truth["time_h"], rate)}, [(2, {"X": truth.at(2, "X")})])
    assert played.at(4, "mu_max") == pytest.approx(0.4, rel=0.05)
    assert played.at(12, "X") == pytest.approx(truth.at(12, "X"), rel=0.05)
    for name in ("V", "X", "S", "mu_max", "mu"):
        assert (played[f"{name}_lo"] >= 0).all()
        assert (played[f"{name}_lo"] <= played[name]).all()
        assert (played[name] <= played[f"{name}_hi"]).all()


def test_an_impossible_reading_cannot_push_a_parameter_past_its_bound(run):
    limits = {"mu_max": {"max": 0.35}}
    played = run(MONOD, NO_FEED | {"CER": (MINUTES, 0.004 * np.exp(MINUTES))}, parameters=limits)
    assert played["mu_max_hi"].max() <= 0.35
    assert played["X"].max() < 20


def test_jumps_are_exact_and_not_read_as_growth(run):
    events = [
        Event(1, int(ms(1.01)), "sample", 0.1, {}),
        Event(2, int(ms(1.01)), "bolus", 0.1, {"S": 5.0}),
    ]
    still = {"parameters": {"mu_max": {"value": 0, "adapt": False, "min": 0}}}
    certain = {name: {"sd": 0, "drift": 0} for name in "XS"}
    played = run(MONOD, NO_FEED, events=events, until=2, states=certain, **still)
    assert [played.at(1, name) for name in "VXS"] == [0.5, 1, 10]
    assert [played.at(2, name) for name in "VXS"] == pytest.approx([0.5, 0.8, 18], rel=1e-12)


def test_an_unknown_feed_is_held_and_the_interval_widens(run):
    known = run(MONOD, {"F_feed": ([0], 0.01)}, until=6)
    lost = run(MONOD, {"F_feed": ([0, 2, 5], [0.01, np.nan, 0.01])}, until=6)
    assert lost.at(6, "V") == pytest.approx(known.at(6, "V"), abs=0.002)
    assert known.sd("V")[-1] < 1e-9
    assert lost.sd("V")[-1] == pytest.approx(0.002 * np.sqrt(3**3 / 3), rel=0.2)


def culture():
    truth = estimate(MONOD, NO_FEED, until=4, estimator="open-loop", cycle="1 min")
    return truth, truth["mu"] * truth["X"] * truth["V"] * (1 / 15 - 1 / 24.6)


@pytest.mark.parametrize("fault", [DROPOUT, FROZEN])
def test_a_failed_analyser_is_ignored_and_reported(plain, fault):
    truth, rate = culture()
    rate[120:200] = rate[120] if fault == FROZEN else np.linspace(0, 1e-5, 80)
    guards = {"CER": {"dropout": 0.15, "frozen_after": "15 min", "sd": "3%"}}
    played = plain(
        MONOD, NO_FEED | {"CER": (truth["time_h"], rate)}, cycle="1 min", channels=guards
    )
    assert played["X"] == pytest.approx(truth["X"], rel=0.05)
    assert (played.archive.history("revised").verdict[140:200, 0] == fault).all()


def test_a_sudden_fall_in_a_gas_rate_is_slower_growth_not_lost_biomass(plain):
    truth, rate = culture()
    rate[120:] = 0.4 * rate[120] * np.exp(0.12 * (truth["time_h"][120:] - 2))
    played = plain(
        MONOD, NO_FEED | {"CER": (truth["time_h"], rate)}, cycle="1 min", channels={"CER": "3%"}
    )
    assert played.at(3, "mu") == pytest.approx(0.12, rel=0.2)
    assert played.at(3, "X") == pytest.approx(truth.at(2, "X") * np.exp(0.12), rel=0.15)
