"""On a linear model there is one exact answer, the Kalman filter's."""

import numpy as np
import pytest
from scipy.linalg import expm

from tests.support.models import LINEAR
from tests.support.runs import estimate

HOURS = np.arange(1, 41) * 0.5
LAB_HOURS = [2.2, 7.5, 13.31]
# The state is (a, b, offset), extended by a constant 1 that carries the input.
RATES = np.array([[-0.5, 0, 0, 0.2], [0.5, -0.2, 1, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
DRIFT = np.array([0.3, 0.1, 0.05, 0])
START, START_SD = np.array([1, 0.5, 0, 1]), np.array([0.8, 0.5, 0.3, 0])
SENSORS = {"first": ([1, 0, 0, 0], 0.4), "both": ([1, 2, 0, 0], 0.5), "b": ([0, 1, 0, 0], 0.1)}
REPORTED = {"a": [1, 0, 0, 0], "b": [0, 1, 0, 0], "offset": [0, 0, 1, 0], "total": [1, 1, 0, 0]}


@pytest.fixture(scope="module")
def exact():
    """Simulated readings, some missing, and each quantity's exact mean and sd given them."""
    random = np.random.default_rng(1)
    truth, mean, covariance = START + START_SD * random.normal(size=4), START, np.diag(START_SD**2)
    readings, answers, before = {name: ([], []) for name in SENSORS}, [], 0
    for hour in sorted({*HOURS, *LAB_HOURS}):
        step, noise = expm(RATES * (hour - before)), DRIFT * np.sqrt(hour - before)
        truth, before = step @ truth + noise * random.normal(size=4), hour
        mean, covariance = step @ mean, step @ covariance @ step.T + np.diag(noise**2)
        for name, (row, sd) in SENSORS.items():
            if hour in LAB_HOURS if name == "b" else hour in HOURS and random.random() < 0.7:
                value = row @ truth + sd * random.normal()
                readings[name][0].append(hour)
                readings[name][1].append(value)
                gain = covariance @ row / (row @ covariance @ row + sd**2)
                mean, covariance = (
                    mean + gain * (value - row @ mean),
                    covariance - np.outer(gain, row @ covariance),
                )
        if hour in HOURS:
            answers.append(
                [(row @ mean, np.sqrt(row @ covariance @ row)) for row in REPORTED.values()]
            )
    lab = [(hour, {"b": value}) for hour, value in zip(*readings.pop("b"), strict=True)]
    return {"online": readings, "lab": lab, "until": 20, "lab_delay": 3}, np.array(answers)


def errors(exact, **tuning):
    """Of the means and the sds, in units of the exact sd."""
    data, answers = exact
    played = estimate(LINEAR, **data, **tuning)
    found = np.array([(played[name][1:], played.sd(name)[1:]) for name in REPORTED]).transpose(
        2, 0, 1
    )
    return np.abs(found - answers) / answers[..., 1:]


@pytest.mark.parametrize("options", [{}, {"alpha": 1, "beta": 0}, {"alpha": 0.01, "kappa": 2}])
def test_ukf_equals_the_kalman_filter(exact, options):
    assert errors(exact, estimator="ukf", options={"ukf": options}).max() < 1e-4


@pytest.mark.parametrize(
    ("estimator", "options"),
    [("ekf", {}), ("fho", {}), ("fho", {"refit_after": 0}), ("mhe", {"window": "3 h"})],
)
def test_the_linearising_methods_equal_the_kalman_filter(exact, estimator, options):
    assert errors(exact, estimator=estimator, options={estimator: options}).max() < 1e-4


def test_multinomial_resampling_converges_too(exact):
    options = {"pf": {"resampling": "multinomial", "particles": 25_000}}
    assert errors(exact, estimator="pf", options=options).mean() < 0.02


def test_pf_converges_to_the_kalman_filter(exact):
    few, many = (
        np.mean(
            [errors(exact, estimator="pf", particles=count, seed=seed).mean() for seed in range(3)]
        )
        for count in (250, 25_000)
    )
    assert many < 0.015
    assert many < few / 6  # a hundred times the particles should give a tenth of the error


def test_open_loop_ignores_measurements_and_widens(exact):
    played = estimate(LINEAR, **exact[0], estimator="open-loop")
    assert played["a"] == pytest.approx(0.4 + 0.6 * np.exp(-0.5 * played["time_h"]), rel=1e-5)
    assert played.sd("offset") == pytest.approx(np.sqrt(0.3**2 + 0.05**2 * played["time_h"]))
