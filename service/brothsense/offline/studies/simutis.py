"""Simutis and Lübbert: a UKF whose observations are learned from earlier runs."""

from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

from brothsense.arrays import Floats
from brothsense.models.model import Model
from brothsense.models.text.loading import load_model
from brothsense.offline.studies.findings import Conditions, Findings, Result, chart
from brothsense.offline.studies.runs import Course, PlantRun, estimate, recorded, rms, settings_for
from brothsense.offline.training import train_channel

_CHANNELS = ("cOUR", "cCPR")
_SIGNALS = ("F_feed", *_CHANNELS)
_ANALYTES = ("X", "P")
_LIMITS = {"X": 5, "P": 5, "mu": 0.03}  # the first two in per cent of their range
# The simulator's mismatch, and the lab values that the filter is given.
_CASES = {
    "yields scatter 1 %": (0.5, ()),
    "yields scatter 2 %": (1.0, ()),
    "yields scatter 2 %, hourly lab": (1.0, _ANALYTES),
}
_TRAINING_RUNS = 3
_SETTLED_H = 2
_METHOD = (
    "The paper shows plots of real runs that are not public, and scores the runs it trained on. "
    "Here the regressions are trained on three simulated runs, and {runs} other runs of the same "
    "recipe are estimated from their off-gas totals, with 2.5 % noise. The method assumes that "
    "every run gives the same off-gas for its biomass. A scatter of 1 % in the yields moves that "
    "by about 3 %, so two sizes of it are tried. Errors are taken after the first two hours."
)


def study(conditions: Conditions) -> Findings:
    model, count = load_model("ecoli"), conditions.repeats or 10
    seeds = range(conditions.seed, conditions.seed + _TRAINING_RUNS + count)
    plants = {
        mismatch: [conditions.simulate("ecoli", seed, mismatch) for seed in seeds]
        for mismatch in {mismatch for mismatch, _ in _CASES.values()}
    }
    learned = {mismatch: _train(model, runs[:_TRAINING_RUNS]) for mismatch, runs in plants.items()}
    results, claims, charts = {}, {}, []
    for case, (mismatch, analytes) in conditions.each(_CASES.items()):
        runs = plants[mismatch][_TRAINING_RUNS:]
        courses = [
            estimate(model, recorded(run, _SIGNALS, analytes), online=learned[mismatch])
            for run in runs
        ]
        typical = always = True
        for name, limit in _LIMITS.items():
            errors = [rms(error) for error in _errors(name, runs, courses)]
            unit = "1/h" if name == "mu" else "% of range"
            results[f"{case}: mean RMSE of {name}, {unit}"] = Result("-", fmean(errors))
            results[f"{case}: worst RMSE of {name}, {unit}"] = Result("-", max(errors))
            typical &= fmean(errors) <= limit
            always &= max(errors) <= limit
            if not analytes:
                truth = runs[0].time_h, runs[0].truth[name]
                curves = {"truth": truth, "hybrid ukf": courses[0].curve(name)}
                charts.append(chart(f"{name}, {case}", model.spec.states[name].unit, curves))
        claims[f"{case}: X and P within 5 % and mu within 0.03 1/h, on average"] = typical
        claims[f"{case}: the same in every run"] = always
    title = "Simutis and Lübbert: a hybrid UKF with support vector regression"
    return Findings(title, _METHOD.format(runs=count), results, claims, charts)


def _train(model: Model, plants: list[PlantRun]) -> dict[str, Any]:
    settings = settings_for(model)
    runs = {f"run {k}": (settings, recorded(p, _SIGNALS, _ANALYTES)) for k, p in enumerate(plants)}
    return {n: {"regression": train_channel(runs, n).regression.model_dump()} for n in _CHANNELS}


def _errors(name: str, runs: list[PlantRun], courses: list[Course]) -> Iterator[Floats]:
    for run, course in zip(runs, courses, strict=True):
        truth = np.interp(course.hours, run.time_h, run.truth[name])
        scale = 1 if name == "mu" else 100 / np.ptp(truth)
        yield scale * (course[name] - truth)[course.hours >= _SETTLED_H]
