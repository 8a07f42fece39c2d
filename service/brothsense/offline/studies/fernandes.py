"""Fernandes et al.: EKF against UKF on a hybridoma culture, for three feeds (their table 2)."""

from collections.abc import Callable
from contextlib import suppress
from itertools import product
from statistics import fmean
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats
from brothsense.engine.recording import Recording
from brothsense.errors import EstimationError
from brothsense.models.model import Model
from brothsense.models.text.loading import load_model
from brothsense.offline.studies.findings import Conditions, Findings, Result, chart
from brothsense.offline.studies.runs import Course, estimate, feed, rms, series


class Culture(NamedTuple):
    end: float
    rate: Callable[[Floats], Floats]
    overflows: bool
    medium: dict[str, float]


_LEAN, _RICH = {"Glc_in": 15.0, "Gln_in": 4.0}, {"Glc_in": 38.0, "Gln_in": 10.0}
CULTURES = {
    "continuous": Culture(200, lambda t: np.where(t > 35, 0.0197 * 0.35, 0), True, _LEAN),
    "constant feed": Culture(200, lambda t: np.where(t > 35, 0.1 / 24, 0), False, _LEAN),
    "exponential feed": Culture(
        133, lambda t: 6e-4 * np.exp(0.038 * (t - 52)) * (t > 52), False, _RICH
    ),
}
_SETS = {"nominal": None, "modified": "modified"}
_CASES = list(product(("ekf", "ukf"), _SETS))
_SUBSTRATES = ("Glc", "Gln")
# Glucose and glutamine, for each of the cases.
_PAPER = {
    "continuous": [(0.9058, 0.2204), (1.3631, 0.2180), (0.6695, 0.2012), (1.3816, 0.1990)],
    "constant feed": [(0.8493, 0.2072), (1.5107, 0.1930), (0.8389, 0.2070), (2.0763, 0.2072)],
    "exponential feed": [(5.3263, 2.0069), (1.8843, 0.2384), (1.3832, 0.3701), (2.4647, 0.2873)],
}
_SENSORS = {"X_probe": ("X", 0.05), "Lac_nir": ("Lac", 0.25), "Amm_nir": ("Amm", 0.05)}
_METHOD = (
    "Glucose and glutamine are estimated from hourly biomass, lactate and ammonia, with 5, 25 and "
    "5 % noise. Each of {starts} runs has its own noise, and starts up to 30 % off in every "
    "concentration. The truth has the nominal parameters. The filters have the catalogue's tuning, "
    "not the paper's, whose process noise comes with no sampling period. A run has diverged if it "
    "breaks down, or if over its last tenth a substrate is off by more than half its start value."
)


def truth_of(model: Model, culture: Culture) -> tuple[Recording, Course]:
    flow = feed(culture.rate, culture.end)
    flows = Recording({"F_in": flow} | ({"F_out": flow} if culture.overflows else {}))
    tuning = {"estimator": "open-loop", "cycle": "30 min", "parameters": culture.medium}
    return flows, estimate(model, flows, **tuning)


def study(conditions: Conditions) -> Findings:
    model, starts = load_model("hybridoma"), conditions.repeats or 100
    truths = {name: truth_of(model, culture) for name, culture in CULTURES.items()}
    errors: dict[tuple[str, str, str], list[Floats]] = {}
    diverged = dict.fromkeys(product(CULTURES, _CASES), 0)
    charts = []
    for (k, name), start in conditions.each(product(enumerate(CULTURES), range(starts))):
        truth = truths[name][1]
        courses = _one_start(model, name, *truths[name], [conditions.seed, k, start])
        for case, course in courses.items():
            if course:
                error = np.array([course[s] - truth.at(course.hours, s) for s in _SUBSTRATES])
                errors.setdefault((name, *case), []).append(error)
            diverged[name, case] += course is None or _has_diverged(error, truth)
        for s in _SUBSTRATES if start == 0 else ():
            curves = {", ".join(case): c.curve(s) for case, c in courses.items() if c}
            charts.append(
                chart(f"{s}, {name}, first run", "mM", {"truth": truth.curve(s)} | curves)
            )
    results = {
        f"{name}, {', '.join(case)}: RMSE of {s}, mM": Result(
            paper[j], rms([error[j] for error in errors[name, *case]])
        )
        for name in CULTURES
        for case, paper in zip(_CASES, _PAPER[name], strict=True)
        for j, s in enumerate(_SUBSTRATES)
    }
    results["runs that diverged"] = Result("some", sum(diverged.values()))

    def ours(name: str, method: str, values: str, substrate: str = "Glc") -> float:
        return results[f"{name}, {method}, {values}: RMSE of {substrate}, mM"].ours

    gain = fmean(
        1 - ours(name, "ukf", "nominal", s) / ours(name, "ekf", "nominal", s)
        for name, s in product(CULTURES, _SUBSTRATES)
    )
    results["mean error that ukf saves over ekf, nominal, %"] = Result(32, 100 * gain)
    hardest = "exponential feed"
    claims = {
        "with nominal values the UKF is clearly (a tenth or more) better than the EKF": gain >= 0.1,
        "with nominal values and the exponential feed the EKF can diverge": (
            diverged[hardest, ("ekf", "nominal")] > 0
        ),
        "there, the modified values improve the EKF's glucose": (
            ours(hardest, "ekf", "modified") < ours(hardest, "ekf", "nominal")
        ),
        "the modified values make the UKF's glucose worse in every feed": all(
            ours(n, "ukf", "modified") > ours(n, "ukf", "nominal") for n in CULTURES
        ),
    }
    title = "Fernandes et al.: EKF and UKF on a hybridoma culture"
    return Findings(title, _METHOD.format(starts=starts), results, claims, charts)


def _one_start(
    model: Model, name: str, flows: Recording, truth: Course, key: list[int]
) -> dict[tuple[str, str], Course | None]:
    """Every case gets the same start and the same noise. One that breaks down has no course."""
    random, culture = np.random.default_rng(key), CULTURES[name]
    hours = np.arange(culture.end + 1.0)
    initial = {s: float(truth[s][0] * random.uniform(0.7, 1.3)) for s in model.spec.lab}
    readings = {
        channel: series(hours, truth.at(hours, state) * random.normal(1, noise, len(hours)))
        for channel, (state, noise) in _SENSORS.items()
    }
    recording = Recording({**flows.series, **readings})
    shared = {"cycle": "1 h", "initial": initial, "parameters": culture.medium}
    courses: dict[tuple[str, str], Course | None] = dict.fromkeys(_CASES)
    for method, values in _CASES:
        with suppress(EstimationError):
            courses[method, values] = estimate(
                model, recording, estimator=method, parameter_set=_SETS[values], **shared
            )
    return courses


def _has_diverged(error: Floats, truth: Course) -> bool:
    late = error[:, -error.shape[1] // 10 :]
    return any(rms(late[j]) > truth[s][0] / 2 for j, s in enumerate(_SUBSTRATES))
