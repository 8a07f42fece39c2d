"""The smoothed view: exact on a linear model, and better than the filter on a culture."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import brothsense
from brothsense import InputError, RunTables
from brothsense.engine.events import Event
from brothsense.estimators.smoothing import passes
from brothsense.models.text.loading import parse_model
from tests.estimators.test_linear import (
    DRIFT,
    HOURS,
    LAB_HOURS,
    RATES,
    REPORTED,
    SENSORS,
    START,
    START_SD,
)
from tests.support.models import LINEAR, MONOD, MONOD_REACTING, WALK
from tests.support.runs import estimate, ms


@pytest.fixture(scope="module")
def exact():
    """The whole course as one normal distribution, conditioned on all readings at once."""
    random, hours = np.random.default_rng(2), sorted({0, *HOURS, *LAB_HOURS})
    means, roots = [START], [np.diag(START_SD) @ np.eye(4, 4 * len(hours))]
    for k, span in enumerate(np.diff(hours), 1):
        step, noise = expm(RATES * span), np.diag(DRIFT * np.sqrt(span))
        means.append(step @ means[-1])
        roots.append(step @ roots[-1] + noise @ np.eye(4, 4 * len(hours), 4 * k))
    chance, readings, rows = random.normal(size=4 * len(hours)), {n: ([], []) for n in SENSORS}, []
    for hour, mean, root in zip(hours, means, roots, strict=True):
        for name, (row, sd) in SENSORS.items():
            if hour in LAB_HOURS if name == "b" else hour in HOURS and random.random() < 0.7:
                deviation = row @ root @ chance + sd * random.normal()
                readings[name][0].append(hour)
                readings[name][1].append(row @ mean + deviation)
                rows.append([*(row @ root / sd), deviation / sd])
    slopes, deviations = np.array(rows)[:, :-1], np.array(rows)[:, -1]
    covariance = np.linalg.inv(np.eye(len(chance)) + slopes.T @ slopes)
    shift = covariance @ slopes.T @ deviations
    answers = [
        [
            (row @ (mean + root @ shift), np.sqrt(row @ root @ covariance @ root.T @ row))
            for row in REPORTED.values()
        ]
        for hour, mean, root in zip(hours, means, roots, strict=True)
        if hour not in LAB_HOURS or hour in HOURS
    ]
    lab = [(hour, {"b": value}) for hour, value in zip(*readings.pop("b"), strict=True)]
    return {"online": readings, "lab": lab, "until": 20, "lab_delay": 3}, np.array(answers)


@pytest.mark.parametrize(
    ("estimator", "diagnosis"), [("ukf", False), ("ukf", True), ("ekf", False), ("mhe", False)]
)
def test_it_equals_the_exact_smoother(exact, estimator, diagnosis, monkeypatch):
    monkeypatch.setattr(passes, "_STEPS_IN_MEMORY", 16)
    data, answers = exact
    played = estimate(LINEAR, **data, view="smoothed", estimator=estimator, diagnosis=diagnosis)
    found = np.array([(played[name], played.sd(name)) for name in REPORTED]).transpose(2, 0, 1)
    assert (np.abs(found - answers) / answers[..., 1:]).max() < 1e-3


def culture(random):
    """A fed-batch that drifts as MONOD says, with a bolus at 3 h. Its glucose runs out twice."""
    hours, dt = np.arange(97) / 12, 1 / 12 / 50
    v, x, s, log_mu = 0.5, *random.normal([1, 10, np.log(0.3)], [0.1, 0.5, 0.2])
    truth = []
    for step, hour in enumerate(hours):
        for _ in range(50 if step else 0):
            growth = np.exp(log_mu) * s / (0.1 + s) * x
            x, s = x + dt * growth, max(s - dt * growth / 0.5, 0)
        noise = random.normal(size=3) * np.sqrt(1 / 12) * bool(step)
        x, log_mu = x * (1 + 0.01 * noise[0]), log_mu + 0.02 * noise[1]
        s = abs(s + (0.01 + 0.01 * s) * noise[2])
        if hour == 3:
            v, x, s = 0.55, x * 0.5 / 0.55, (s * 0.5 + 1) / 0.55
        truth.append((hour, v, x, s, np.exp(log_mu), np.exp(log_mu) * s / (0.1 + s)))
    truth = pd.DataFrame(truth, columns=["time_h", "V", "X", "S", "mu_max", "mu"])
    cer = truth.mu * truth.X * truth.V * (1 / 15 - 1 / 24.6)
    cer += (0.0005 + 0.03 * cer) * random.normal(size=len(cer))
    lab = [
        (row.time_h, {"X": random.normal(row.X, 0.1 + 0.03 * row.X)})
        for row in truth[24::24].itertuples()
    ]
    read = hours != 3
    online = {"CER": (hours[read], cer[read]), "F_feed": (hours, 0)}
    events = [Event(0, int(ms(3)), "bolus", 0.05, {"S": 1.0})]
    return {"online": online, "lab": lab, "events": events}, truth


def test_it_beats_the_filter_and_its_intervals_hold():
    names, errors, held = ["X", "S", "mu_max", "mu"], {"revised": [], "smoothed": []}, []
    for seed in range(20):
        data, truth = culture(np.random.default_rng(seed))
        for view, own in errors.items():
            played = estimate(MONOD, **data, view=view)
            own.append([played[name] - truth[name] for name in names])
        assert played["V"] == pytest.approx(truth.V, rel=0.01)
        assert played["S_lo"].min() >= 0
        held.append([truth[n].between(played[f"{n}_lo"], played[f"{n}_hi"]) for n in names])
    revised, smoothed = (np.sqrt(np.mean(np.square(own), (0, 2))) for own in errors.values())
    coverage = np.mean(held, (0, 2))
    print(dict(zip(names, np.column_stack([smoothed / revised, coverage]).round(2), strict=True)))
    assert (smoothed < 0.85 * revised).all()
    assert ((coverage > 0.88) & (coverage < 0.99)).all()


WALKED = np.arange(1, 721) / 12


@pytest.mark.parametrize("diagnosis", [True, False])
def test_a_sudden_change_is_not_spread_over_the_hours_before(diagnosis):
    true = np.where(WALKED > 5, 20.0, 10.0)[:120]
    lab = [(hour, {"x": 20.0 if hour > 5 else 10.0}) for hour in (1, 3, 5, 5.1, 6, 7, 9)]
    probe = true + np.random.default_rng(0).normal(0, 0.2, 120)
    played = estimate(
        WALK, {"probe": (WALKED[:120], probe)}, lab, view="smoothed", diagnosis=diagnosis
    )
    assert [played.at(4.5, "x"), played.at(6, "x")] == pytest.approx([10, 20], abs=0.3)


def test_a_sensors_fault_is_allowed_for_from_its_onset_long_after_it_is_over():
    probe = 10 + 4 * ((WALKED > 5) & (WALKED < 10)) + np.random.default_rng(0).normal(0, 0.2, 720)
    lab = [(hour, {"x": 10.0}) for hour in range(1, 60, 2)]
    played = estimate(WALK, {"probe": (WALKED, probe)}, lab, view="smoothed")
    assert np.abs(played["x"] - 10).max() < 0.3


def test_replay_writes_it_and_leaves_out_what_is_excluded(tmp_path):
    online = pd.DataFrame({"time_h": [1, 2, 3], "probe": [10.0, 10.4, 11.0]})
    span = pd.DataFrame([{"signal": "probe", "start_h": 1.5, "end_h": 2.5, "reason": "wet"}])
    files = {"out": tmp_path / "e.csv", "report": tmp_path / "r.html"}
    options = {"view": "smoothed", "estimator": "mhe", "diagnosis": False}
    with pytest.warns(UserWarning, match="smoother of ukf"):
        excluded, absent = (
            brothsense.replay(parse_model(WALK), run, **options, **files)
            for run in (RunTables(online, exclusions=span), RunTables(online.drop(1)))
        )
    assert excluded.x.tolist() == pytest.approx(absent.x)
    assert 10.3 < absent.x[0] < 10.6
    assert pd.read_csv(files["out"]).x.tolist() == pytest.approx(absent.x)
    assert '"name":"Smoothed"' in files["report"].read_text("utf-8")


def test_obe_has_no_smoothed_view():
    with pytest.raises(InputError, match="obe has no smoothed view"):
        estimate(MONOD_REACTING, until=0.1, view="smoothed", estimator="obe")
