"""Bogaerts and Vande Wouwer: parameters identified for state estimation, against the true ones."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from brothsense.analysis.observability_measure import observability_measure
from brothsense.analysis.studies.findings import Conditions, Findings, Result, chart
from brothsense.analysis.studies.runs import Course, estimate, feed, rms, series
from brothsense.arrays import Floats
from brothsense.engine.recording import Recording
from brothsense.models.jacobians import Jacobians
from brothsense.models.loading import load_model
from brothsense.models.model import Model


class Experiment(NamedTuple):
    initial: dict[str, float]
    medium: dict[str, float]
    batch_end: float
    end: float

    @property
    def flows(self) -> Recording:
        return Recording(
            {"F_in": feed(lambda t: 5e-4 * np.maximum(t - self.batch_end, 0), self.end)}
        )

    @property
    def sampling_times(self) -> Floats:
        return np.arange(0, self.end + 1, 5.0)

    def course(self, model: Model, **tuning: Any) -> Course:
        """What the model alone makes of this experiment."""
        own = {"initial": self.initial, "parameters": self.medium | tuning.pop("parameters", {})}
        return estimate(model, self.flows, estimator="open-loop", cycle="15 min", **own, **tuning)


EXPERIMENTS = {
    1: Experiment({"S1": 10, "S2": 8}, {"S1_in": 5, "S2_in": 1}, 30, 80),
    2: Experiment({"S1": 10, "S2": 1}, {"S1_in": 5, "S2_in": 1}, 35, 80),
    3: Experiment({"S1": 8, "S2": 5}, {"S1_in": 10, "S2_in": 3}, 50, 90),
}
TABLES = {"table 1": None, "table 3": "modified"}
_MEASURED, _HIDDEN, _NOISE = ("S2", "P"), ("X", "S1"), 0.05
_OPTIONS = {
    "ekf": {"outlier_limit": 1e6},
    "fho": {
        "outlier_limit": 1e6,
        "refit_after": 0,
        "start_bounds": {"X": (0, 5), "S1": (0, 20), "S2": (0, 10), "P": (0, 5)},
    },
}
_METHOD = (
    "On experiment 3, X and S1 are estimated from S2 and P, read every 5 h with 5 % noise. As in "
    "the paper, they start at 3 and 5 (truly 1 and 8) with a variance of a million, and there is "
    "neither process noise nor outlier handling. The truth has the values of table 1. The paper "
    "shows one draw of the noise; ours are medians of {draws}. F_obs is summed over experiments 1 "
    "and 2."
)


def f_obs(model: Model, **tuning: Any) -> float:
    """Over the experiments that the parameters are identified from."""
    states, total = list(model.spec.states), 0.0
    measured, hidden = ([states.index(name) for name in names] for names in (_MEASURED, _HIDDEN))
    for experiment in (EXPERIMENTS[1], EXPERIMENTS[2]):
        course = experiment.course(model, **tuning)
        moments = [
            (course.values[row, : len(states)], course.inputs[row], course.hours[row])
            for row in np.searchsorted(course.hours, experiment.sampling_times)
        ]
        total += observability_measure(Jacobians(course.settings.model), moments, measured, hidden)
    return total


def observe(model: Model, truth: Course, key: list[int], method: str, **tuning: Any) -> Course:
    """Experiment 3 as an estimator sees it, with the noise that `key` seeds."""
    random, hours = np.random.default_rng(key), EXPERIMENTS[3].sampling_times
    read = {n: truth.at(hours, n) * random.normal(1, _NOISE, len(hours)) for n in _MEASURED}
    # The first readings are the start values, so they are not given a second time.
    readings = {f"{name}_meas": series(hours[1:], values[1:]) for name, values in read.items()}
    states = {n: {"initial": float(v[0]), "sd": "5%", "drift": 0} for n, v in read.items()} | {
        name: {"initial": guess, "sd": 1000, "drift": 0} for name, guess in (("X", 3), ("S1", 5))
    }
    recording = Recording({**EXPERIMENTS[3].flows.series, **readings})
    return estimate(
        model, recording, estimator=method, options=_OPTIONS, cycle="2.5 h", states=states, **tuning
    )


def study(conditions: Conditions) -> Findings:
    model, draws = load_model("two-substrate"), conditions.repeats or 20
    truth, hours = EXPERIMENTS[3].course(model), EXPERIMENTS[3].sampling_times[1:]
    cases = list(product(_OPTIONS, TABLES))
    courses: dict[tuple[str, str], list[Course]] = {case: [] for case in cases}
    for draw, (method, table) in conditions.each(product(range(draws), cases)):
        course = observe(model, truth, [conditions.seed, draw], method, parameter_set=TABLES[table])
        courses[method, table].append(course)

    def median_error(case: tuple[str, str], name: str, relative: bool = False) -> float:
        true = truth.at(hours, name)
        errors = [(c.at(hours, name) - true) / (true if relative else 1) for c in courses[case]]
        return float(np.median([rms(error) for error in errors]))

    measures = {table: f_obs(model, parameter_set=values) for table, values in TABLES.items()}
    ratio = measures["table 1"] / measures["table 3"]
    results = {f"{table}: F_obs": Result("-", value) for table, value in measures.items()}
    results["F_obs, table 1 over table 3"] = Result(2.6, ratio)
    for case, (name, unit) in product(cases, {"S1": "mM", "X": "1e5 cells/mL"}.items()):
        results[f"{', '.join(case)}: RMSE of {name}, {unit}"] = Result(
            "-", median_error(case, name)
        )
    claims = {"table 3 lowers F_obs to less than half": ratio > 2}
    for method in _OPTIONS:
        before, after = (median_error((method, table), "S1", relative=True) for table in TABLES)
        gain = (before / after) ** 2
        paper = 30 if method == "ekf" else "similar"
        results[f"{method}: weighted squared error of S1, table 1 over table 3"] = Result(
            paper, gain
        )
        claims[f"table 3 cuts that error of {method} some thirtyfold (tenfold or more)"] = (
            gain >= 10
        )
    charts = [
        chart(
            f"{name}, first draw",
            model.spec.states[name].unit,
            {"truth": truth.curve(name)} | {", ".join(c): courses[c][0].curve(name) for c in cases},
        )
        for name in _HIDDEN
    ]
    title = "Bogaerts and Vande Wouwer: identification for state estimation"
    return Findings(title, _METHOD.format(draws=draws), results, claims, charts)
