"""Rival explanations: what is named, how wide the intervals get, and what stays as it was."""

from functools import cache, partial

import numpy as np
import pytest
from scipy import optimize, stats

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.findings import finding_records
from brothsense.engine.forecast import forecast
from brothsense.engine.planner import Planner
from brothsense.engine.ramps import Ramp
from brothsense.engine.recording import play
from brothsense.estimators.contract import CHANGE, OUTLIER
from brothsense.estimators.diagnosis.bank.mixture import report_mixture
from brothsense.estimators.diagnosis.search.culture import culture_of, is_flow, rates_of
from brothsense.estimators.diagnosis.search.onsets import Search
from brothsense.estimators.registry import build_estimator
from brothsense.models.kernels.system import COMPONENT
from brothsense.models.text.loading import load_model
from tests.support.models import MONOD, WALK
from tests.support.runs import estimate, recording_of, settings_for
from tests.support.simulated import simulated

HOURS = np.arange(20 * 12 + 1) / 12
FEED = 0.004  # L/h; from about 8 h it limits growth
NOISE = 1 + 0.01 * np.random.default_rng(0).standard_normal(len(HOURS))
ONSET = 12.0
each_estimator = pytest.mark.parametrize("estimator", ["ukf", "ekf", "pf"])
# Its uptake capacity is a logged input, so that a plant can be made to collapse.
PLANT = MONOD.replace('"mu_max * S', '"health * mu_max * S').replace(
    "[inputs]", "[inputs]\nhealth = {}"
)


@cache
def plant(feed_share=1.0, health=1.0):
    """The true course, with both changed at the onset."""
    inputs = {
        "F_feed": ([0, ONSET], [FEED, FEED * feed_share]),
        "health": ([0, ONSET], [1, health]),
    }
    truth = estimate(PLANT, inputs, until=HOURS[-1], estimator="open-loop")
    truth["CER"] = NOISE * truth["mu"] * truth["X"] * truth["V"] * (1 / 15 - 1 / 24.6)
    return truth


def diagnosed(truth, cer=None, samples=(), extra=(), **tuning):
    """As published. `samples` are hours with true lab values, known an hour later."""
    online = {"F_feed": ([0], FEED), "CER": (HOURS, truth["CER"] if cer is None else cer)}
    lab = [(hour, {name: truth.at(hour, name) for name in "XS"}) for hour in samples]
    tuning = {"view": "published", "particles": 300} | tuning
    played = estimate(MONOD, online, [*lab, *extra], lab_delay=1, **tuning)
    played.rows = played.archive.history(tuning["view"])
    played.findings = finding_records(settings_for(MONOD), played.rows)
    return played


def standing(played, hour):
    return {finding.cause: finding for finding in played.rows.findings[round(hour * 12)]}


def holds(played, truth, name, hours):
    inside = (played[f"{name}_lo"] <= truth[name] + 1e-6) & (truth[name] <= played[f"{name}_hi"])
    return inside[hours].all()


@each_estimator
def test_a_healthy_run_has_no_finding_and_costs_no_search(estimator, monkeypatch):
    monkeypatch.setattr(Search, "__call__", lambda *_: pytest.fail("it searched"))
    played = diagnosed(plant(), samples=[4, 10, 16], estimator=estimator)
    assert played.findings == []
    assert played["X"] == pytest.approx(plant()["X"], rel=0.04)


@each_estimator
def test_a_collapse_stays_open_among_rivals_until_a_sample_decides(estimator):
    truth = plant(health=0.1)
    played = diagnosed(truth, samples=[4, 10, 16], estimator=estimator)
    rivals = standing(played, 15)
    assert {("culture", "mu_max"), ("input", "F_feed"), ("sensor", "CER")} <= rivals.keys()
    assert len({finding.group for finding in rivals.values()}) == 1
    assert sum(finding.probability for finding in rivals.values()) == pytest.approx(1, abs=0.15)
    assert "A sample for S would tell them apart." in rivals["culture", "mu_max"].message
    assert played.at(15, "S_lo") < 0.1 < 0.9 * truth.at(15, "S") < played.at(15, "S_hi")
    assert standing(played, 18).keys() == {("culture", "mu_max")}
    assert standing(played, 20)["culture", "mu_max"].onset_h == pytest.approx(ONSET, abs=0.5)
    assert played.at(20, "S") == pytest.approx(truth.at(20, "S"), rel=0.1)
    assert played.at(20, "S_lo") > 0.7 * truth.at(20, "S")


def test_where_one_filter_is_sure_of_the_wrong_thing_the_interval_holds_the_truth():
    plain, rivals = (diagnosed(plant(feed_share=0.0), diagnosis=on) for on in (False, True))
    assert plain.at(18, "S_lo") > 1
    assert rivals.at(18, "S_lo") < 0.01
    assert rivals.at(18, "X_lo") < plant(feed_share=0.0).at(18, "X") < rivals.at(18, "X_hi")


@pytest.mark.parametrize(("share", "words"), [(0.0, "not been arriving"), (2.0, "what is logged")])
def test_a_feed_that_is_not_as_logged_is_named(share, words):
    truth = plant(feed_share=share)
    played = diagnosed(truth, samples=[4, 10, 15, 18])
    leader = played.rows.findings[-1][0]
    assert leader.cause == ("input", "F_feed")
    assert words in leader.message
    assert leader.probability > 0.5
    assert holds(played, truth, "X", HOURS > ONSET + 1)


@each_estimator
@pytest.mark.parametrize("gain", [0.0, 1.6, 20.0])
def test_a_false_sensor_is_named_does_no_harm_and_recovers(estimator, gain):
    truth = plant()
    cer = truth["CER"] * np.where((HOURS > 3) & (HOURS < 6), gain, 1)
    played = diagnosed(truth, cer, samples=[2, 4, 5], estimator=estimator)
    assert ("sensor", "CER") in standing(played, 5.5)
    assert standing(played, 12) == {}
    assert played["X"][HOURS > 6] == pytest.approx(truth["X"][HOURS > 6], rel=0.08)
    assert holds(played, truth, "X", HOURS > 4)


def test_a_finding_keeps_its_side_while_the_sensor_recovers():
    fault = "gain:CER@36+30=1.5"
    settings, recording, _ = simulated("penicillin", 0, [fault], cycle="10 min", estimator="ukf")
    findings = play(settings, recording).history("published").findings
    said = [f.message for own in findings for f in own if f.cause == ("sensor", "CER")]
    assert "too high" in said[-1]
    assert not any("too low" in message for message in said)


def test_a_frozen_sensor_is_named_without_the_model_asking_for_it():
    truth = plant()
    played = diagnosed(truth, np.where(HOURS > 3, truth.at(3, "CER"), truth["CER"]))
    assert "frozen since 3" in standing(played, 7)["sensor", "CER"].message
    assert played.at(7, "X") == pytest.approx(truth.at(7, "X"), rel=0.1)


def test_a_finding_about_a_sensor_lapses_once_that_is_no_longer_read():
    cer = np.where(HOURS > 7, np.nan, plant()["CER"] * np.where(HOURS > 3, 20, 1))
    played = diagnosed(plant(), cer, samples=[4, 5, 12])
    assert ("sensor", "CER") in standing(played, 7)
    assert standing(played, 14) == {}


def test_one_surprising_lab_value_opens_the_interval_and_the_next_one_decides():
    first = [(1, {"x": 10}), (2, {"x": 14})]
    wrong, true = (estimate(WALK, lab=[*first, (3, {"x": x})], until=4) for x in (10, 14))
    assert wrong.at(2.5, "x") == pytest.approx(10, abs=0.03)
    assert wrong.at(2.5, "x_hi") > 14
    assert [(run.at(4, "x"), run.sd("x")[-1] < 0.2) for run in (wrong, true)] == [
        (pytest.approx(10, abs=0.05), True),
        (pytest.approx(14, abs=0.05), True),
    ]
    assert true.verdicts[1:] == [OUTLIER, CHANGE]
    message = wrong.archive.history("revised").findings[30][0].message
    assert message.startswith("The lab value of 14 g/L for x at 2.0 h is probably wrong")


def test_a_wrong_first_value_that_was_believed_is_dropped_when_others_follow():
    played = estimate(WALK, lab=[(0, {"x": 7.5}), *((h, {"x": 10}) for h in (0.5, 1))], until=2)
    assert played.at(0.25, "x") == pytest.approx(7.5, abs=0.1)
    assert played.at(1, "x") == pytest.approx(10, abs=0.02)


def test_a_belief_that_has_collapsed_on_a_bound_can_leave_it():
    certain = {"x": {"initial": 0, "sd": 0, "drift": 0}}
    played = estimate(WALK, lab=[(1, {"x": 3}), (2, {"x": 3})], until=3, states=certain)
    assert played.at(1.5, "x_hi") > 2
    assert played.at(3, "x") == pytest.approx(3, abs=0.05)


def test_a_pulsed_feed_at_a_short_cycle_is_no_fault():
    minutes = np.arange(14 * 60 + 1) / 60
    feed = {"F_feed": (minutes, np.where(np.arange(len(minutes)) % 7 < 3, 2 * FEED, 0))}
    truth = estimate(MONOD, feed, estimator="open-loop", cycle="1 min")
    cer = truth["mu"] * truth["X"] * truth["V"] * (1 / 15 - 1 / 24.6)
    assert np.ptp(cer[-7:]) > 0.5 * cer[-7:].max()
    played = estimate(MONOD, feed | {"CER": (minutes, cer)}, cycle="1 min")
    assert not any(played.archive.history("published").findings)


def test_a_mixed_up_sample_is_one_finding_for_all_its_values():
    truth = plant()
    played = diagnosed(truth, samples=[2], extra=[(4, {"X": 9, "S": 1})])
    found = standing(played, 6)
    assert found["lab", "X"].group == found["lab", "S"].group
    assert played.at(6, "X") == pytest.approx(truth.at(6, "X"), rel=0.05)


def test_a_culture_can_collapse_beyond_its_parameters_bounds():
    truth = plant(health=0.05)
    played = diagnosed(truth, samples=[10, 15], parameters={"mu_max": {"min": 0.2}})
    assert "slowed down in all its rates" in standing(played, 20)["culture", "mu_max"].message
    assert played.at(20, "S") == pytest.approx(truth.at(20, "S"), rel=0.1)


def collapsing(estimator, **tuning):
    settings = settings_for(MONOD, estimator=estimator, particles=100, **tuning)
    online = {"F_feed": ([0], FEED), "CER": (HOURS, plant(health=0.1)["CER"])}
    return (
        settings,
        recording_of(settings, online, [(4, {"X": 9}), (5, {"X": 4.4})]).journal,
        online,
    )


def test_a_forecast_keeps_the_rivals_apart():
    settings, journal, _ = collapsing("ukf")
    engine = Engine(settings, journal(), MemoryArchive())
    engine.advance(14 * 12)
    ahead, truth = forecast(settings, engine.position, [Ramp(FEED)], 6), plant(health=0.1)
    assert ahead.lo[-1, 2] < 0.1 < 0.9 * truth.at(20, "S") < ahead.hi[-1, 2]


@each_estimator
@pytest.mark.parametrize("cycle", ["2 min", "7 min"])
def test_batching_leaves_no_trace_through_faults_and_beyond_the_window(estimator, cycle):
    settings, _, online = collapsing(estimator, cycle=cycle)
    recording = recording_of(settings, online, [(4, {"X": 9}), (5, {"X": 4.4}), (44, {"S": 30})])
    journal = recording.journal()
    journal.results.update((report.result.id, report.result) for report in recording.reports)
    steps = Planner(settings, journal).plan(0, settings.cycle_of(46 * 3_600_000))
    bank = build_estimator(estimator, settings.model, settings.options, 0, diagnosis=True)
    whole, state, parts = bank.advance(bank.start(), steps)[1], bank.start(), []
    cuts = np.unique(
        [0, len(steps.table), *np.random.default_rng(0).integers(0, len(steps.table), 150)]
    )
    for part in map(steps.part, cuts[:-1], cuts[1:]):
        state, estimates = bank.advance({name: own.copy() for name, own in state.items()}, part)
        parts.append(estimates)
    np.testing.assert_array_equal(np.concatenate([part.table for part in parts]), whole.table)
    found = [f for p in parts for f in ([()] * len(p.table) if p.findings is None else p.findings)]
    assert found == whole.findings.tolist()
    assert len({finding.kind for own in found for finding in own}) >= 3


def test_the_interval_is_the_mixtures_and_a_far_unlikely_belief_leaves_the_value_alone():
    weights, moments = np.array([0.8, 0.2]), np.array([[[1.0, 0.1]], [[50.0, 5.0]]])
    row = np.empty((1, 3))
    report_mixture(np.empty(0, COMPONENT), weights, moments, row)

    def excess(level, x):
        return weights @ stats.norm.cdf(x, *moments[:, 0].T) - level

    ends = [optimize.brentq(partial(excess, level), -9, 99) for level in (0.025, 0.975)]
    assert row[0] == pytest.approx([1, *ends], rel=1e-3)


def test_what_can_fail_follows_from_the_model():
    yeast = load_model("yeast")
    sensors = {"gas_recovery", "o2_gain", "probe_gain", "nir_bias"}
    assert yeast.adapted.keys() - culture_of(yeast) == {*sensors, "base_per_X"}
    assert rates_of(yeast) == ["q_glc_max", "q_o2_max"]
    heated = settings_for(MONOD.replace("[inputs]", '[inputs]\nT = { unit = "degC" }')).model
    assert [is_flow(heated, name) for name in heated.spec.inputs] == [False, True]


CHEMOSTAT = """
name = "chemostat"
cycle = "1 h"
[states]
X = { initial = 8, sd = "5%", drift = "0.5%" }
S = { initial = 0.04, sd = 0.02, drift = 0.01 }
[parameters]
mu_max = { value = 0.45, sd = "10%", drift = "2%", adapt = true }
[expressions]
mu = "mu_max * S / (0.08 + S)"
[derivatives]
X = "(mu - 0.15) * X"
S = "0.15 * (16.04 - S) - 2 * mu * X"
[online]
CER = { expr = "mu * X", sd = "2%" }
"""


@each_estimator
def test_no_estimator_is_sure_of_what_the_data_cannot_show(estimator):
    hours = np.arange(101.0)
    cer = 1.2 * (1 + 0.02 * np.random.default_rng(0).standard_normal(len(hours)))
    played = estimate(CHEMOSTAT, {"CER": (hours, cer)}, estimator=estimator, particles=500)
    assert played["S_lo"][-1] < 0.04 < played["S_hi"][-1]
    assert played["mu_max_lo"][-1] < 0.45 < played["mu_max_hi"][-1]
