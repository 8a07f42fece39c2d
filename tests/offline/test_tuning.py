"""Tuning and validation on a random walk, whose noise levels are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from brothsense.engine.recording import Report
from brothsense.errors import InputError
from brothsense.models.text.noise import parse_noise
from brothsense.offline.tuning.predictions import predict
from brothsense.offline.tuning.scoring import Scoring
from brothsense.offline.tuning.search import tune
from brothsense.offline.validation.folds import validate
from brothsense.offline.validation.trials import HELD, OPEN_LOOP, replayed
from tests.support.batches import as_run
from tests.support.models import WALK

HOURS = np.arange(1.0, 31)


def walks(seed, drift, typo=False, text=WALK, cycle="1 h", **tuning):
    random, runs = np.random.default_rng(seed), []
    for name in "abc":
        x = random.normal(10, 1) + np.cumsum(random.normal(0, drift, len(HOURS)))
        lab = pd.DataFrame({"time_h": HOURS, "x": x + random.normal(0, 0.1, len(HOURS))})
        lab.loc[12, "x"] *= 10 if typo else 1
        online = pd.DataFrame({"time_h": HOURS})
        runs.append(as_run((online, lab), name, text, cycle=cycle, **tuning))
    return runs


def tuned_drift(runs):
    return parse_noise(tune(runs).changes["states"]["x"]["drift"]).at(10)


def most_likely_drift(runs):
    """By a Kalman filter of the test's own, over the drift and the lab's noise."""

    def loss(logs):
        (drift, noise), total = np.exp(2 * logs), 0.0
        for run in runs:
            mean, variance = 10.0, 1.0
            for report in run.recording.reports:
                error, variance = report.result.values["x"].mean - mean, variance + drift
                total += error**2 / (variance + noise) + np.log(variance + noise)
                gain = variance / (variance + noise)
                mean, variance = mean + gain * error, (1 - gain) * variance
        return total

    return np.exp(minimize(loss, [-1, -2]).x[0])


def test_each_value_is_foretold_without_itself():
    [run, *_] = walks(0, 0.1)
    first, second = (report.result.values["x"].mean for report in run.recording.reports[:2])
    found, prior = predict([run]), 1 + 0.1**2
    gain = prior / (prior + 0.1**2)
    sds = np.sqrt([prior + 0.1**2, (1 - gain) * prior + 2 * 0.1**2])
    errors = [first - 10, second - 10 - gain * (first - 10)]
    assert found.sds[:2] == pytest.approx(sds, rel=1e-4)
    assert found.surprises[:2] == pytest.approx(errors / sds, rel=1e-4)


@pytest.mark.parametrize("stated", [0, 0.02, 3])
def test_the_drift_is_found_from_either_side_and_from_none(stated):
    runs = walks(1, 0.4, states={"x": {"drift": stated}})
    assert tuned_drift(runs) == pytest.approx(most_likely_drift(runs), rel=0.15)


def test_typos_do_not_pass_for_noise():
    expected = most_likely_drift(walks(1, 0.4))
    assert tuned_drift(walks(1, 0.4, typo=True)) == pytest.approx(expected, rel=0.15)


def test_levels_that_are_right_are_mostly_left_alone():
    assert sum(bool(tune(walks(seed, 0.1)).changes) for seed in range(5)) <= 1


@pytest.mark.parametrize("stated", [0.2, 2.0])
def test_an_online_sd_falls_no_lower_than_its_readings_scatter(stated):
    """The drift is four times what is stated, which a smaller sd would partly make up for."""
    random, hours, times = np.random.default_rng(0), np.arange(1.0, 61), np.arange(1, 721) / 12
    x = 10 + np.cumsum(random.normal(0, 0.4, len(hours)))
    probe = np.interp(times, hours, x) + random.normal(0, 0.2, len(times))
    online = pd.DataFrame({"time_h": times, "probe": probe})
    lab = pd.DataFrame({"time_h": hours, "x": x + random.normal(0, 0.1, len(hours))})
    run = as_run((online, lab), text=WALK, online={"probe": stated})
    tuned = run.changed(**tune([run]).changes).settings().model.spec.online["probe"].sd
    assert 0.18 <= tuned.absolute < 0.6


def test_only_many_runs_that_start_alike_narrow_the_start_error():
    wide = {"x": {"sd": 30, "drift": 0.02}}
    few = walks(1, 0.4, states=wide)
    assert "sd" not in tune(few).changes["states"]["x"]
    assert tune([*few, *walks(2, 0.4, states=wide)]).changes["states"]["x"]["sd"] < 15


def test_too_few_values_are_refused():
    online, lab = pd.DataFrame({"time_h": [0.0]}), pd.DataFrame({"time_h": [1.0], "x": [9.0]})
    with pytest.raises(InputError, match="needs 8 lab values or more; the runs have 1"):
        tune([as_run((online, lab), text=WALK)])


def test_tuning_mends_the_coverage_on_runs_left_out():
    runs = walks(2, 0.4, cycle="5 min", states={"x": {"drift": 0.02}})
    before, after = (validate(runs, ["ukf"], tuning=tuning) for tuning in (False, True))
    assert before.result("ukf", "x").coverage < 0.6
    assert after.result("ukf", "x").coverage >= 0.85
    assert after.result("ukf", "x").rmse < before.result("ukf", "x").rmse
    assert after.changes["a"] == tune(runs[1:]).changes


def test_the_baselines_are_scored_on_the_same_values():
    [run, *_] = walks(3, 0.4)
    values = np.array([report.result.values["x"].mean for report in run.recording.reports])
    found = validate([run], ["ukf"])
    for method, errors in {OPEN_LOOP: values - 10, HELD: np.diff(values, prepend=10)}.items():
        assert found.result(method, "x")[:2] == (30, pytest.approx(np.sqrt(np.mean(errors**2))))
    assert np.isnan(found.result(HELD, "x").coverage)


def test_an_analyte_that_is_a_formula_gets_its_own_interval():
    text = WALK.replace('x = { expr = "x"', 'x = { expr = "40 - 3 * x"')
    first, *_ = validate(walks(4, 0.1, text=text)[:1], [OPEN_LOOP]).trials
    assert first.reach == pytest.approx(1.96 * np.sqrt(3**2 * (1 + 0.1**2) + 0.1**2), rel=1e-3)


def test_a_result_that_is_known_at_once_is_not_compared_with_the_cycle_before():
    rising = WALK.replace('x = "0"', 'x = "2"')
    lab = pd.DataFrame({"time_h": [0.0, 1.0, 2.5, 4.0], "x": [10.0, 12.0, 15.0, 18.0]})
    found = validate([as_run((lab[["time_h"]], lab), text=rising, cycle="1 h")], ["ukf"])
    assert found.result("ukf", "x") == (4, pytest.approx(0, abs=1e-6), 1.0)


def test_a_value_never_informs_the_estimate_that_it_is_compared_with():
    lab = pd.DataFrame({"time_h": [0.0, 1.0, 2.5], "x": [10.0, 10.0, 10.0]})
    for k in lab.index:
        moved = lab.assign(x=lab.x + 0.2 * (lab.index == k))
        run = as_run((lab[["time_h"]], moved), text=WALK, cycle="1 h")
        own = [trial for trial in validate([run], ["ukf"]).trials if trial.method == "ukf"]
        assert own[k].estimate == pytest.approx(10)


@pytest.mark.parametrize(("delay_h", "every"), [(0.5, 1), (1.5, 1), (4.5, 1), (3.5, 3), (0.5, 0)])
def test_values_are_foretold_as_the_engine_would_have_published_them(delay_h, every):
    [run, *_] = walks(5, 0.1)
    late = [Report(r.result, r.result.time + int(delay_h * 3.6e6)) for r in run.recording.reports]
    run = replace(run, recording=replace(run.recording, reports=late))
    found, (published, _) = predict([run], every), replayed(run, "ukf", every)
    errors = [trial.measured - trial.estimate for trial in published]
    assert found.surprises * found.sds == pytest.approx(errors, abs=0.01)
    assert 1.96 * found.sds == pytest.approx([trial.reach for trial in published], rel=0.02)


def test_a_start_value_copied_from_the_first_sample_is_no_evidence():
    random, runs = np.random.default_rng(0), []
    for name in range(12):
        lab = pd.DataFrame({"time_h": [0.0, 9.0], "x": random.normal(10, [1, 1])})
        runs.append(as_run((lab[["time_h"]], lab), str(name), WALK, initial={"x": lab.x[0]}))
    scoring = Scoring(runs)
    assert (scoring.weights[scoring.hours == 0] == 0).all()
    assert (scoring.weights[scoring.hours > 0] > 0).all()


def test_zeros_below_detection_do_not_make_an_assay_look_exact():
    """The substrate is used up after six hours, and the lab then reports 0."""
    random, runs = np.random.default_rng(0), []
    falling = WALK.replace('x = "0"', 'x = "-2 * x / (0.1 + x)"').replace(
        "drift = 0.1", "drift = 0"
    )
    for name in "abcd":
        found = np.maximum(10 - 1.95 * HOURS, 0) + random.normal(0, 0.3, len(HOURS))
        lab = pd.DataFrame({"time_h": HOURS, "x": np.where(found > 0.9, found, 0.0)})
        runs.append(as_run((lab[["time_h"]], lab), name, falling, cycle="1 h", lab={"x": 0.3}))
    tuned = runs[0].changed(**tune(runs).changes).settings().model
    assert 0.2 < tuned.spec.lab["x"].sd.absolute < 0.45
