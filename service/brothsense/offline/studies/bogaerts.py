"""Bogaerts and Vande Wouwer: parameters identified for state estimation, against the true ones."""

from itertools import product
from typing import Any

import numpy as np

from brothsense.engine.recording import Recording
from brothsense.models.model import Model
from brothsense.models.text.loading import load_model
from brothsense.offline.fitting.report import trade_off_chart
from brothsense.offline.fitting.trade_off import SWEEP
from brothsense.offline.studies.experiments import EXPERIMENTS, SPLIT, f_obs, identify
from brothsense.offline.studies.findings import Conditions, Findings, Result, chart
from brothsense.offline.studies.runs import Course, estimate, rms, series

TABLES = {"table 1": None, "table 3": "modified"}
_WEIGHTS = {"weight 0": 0.0, "weight 0.1": 0.1}
_NOISE = 0.05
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
    "and 2. For each draw, `fit` also identifies the six kinetic parameters from those two, with "
    "F_obs weighted by 0 and by 0.1; the trade-off is drawn for the first."
)


def observe(model: Model, truth: Course, key: list[int], method: str, **tuning: Any) -> Course:
    """Experiment 3 as an estimator sees it, with the noise that `key` seeds."""
    random, hours = np.random.default_rng(key), EXPERIMENTS[3].sampling_times
    read = {n: truth.at(hours, n) * random.normal(1, _NOISE, len(hours)) for n in SPLIT.measured}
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
    cases = list(product(_OPTIONS, [*TABLES, *_WEIGHTS]))
    courses: dict[tuple[str, str], list[Course]] = {case: [] for case in cases}
    sweeps, identified = [], []
    for draw in conditions.each(range(draws)):
        key = [conditions.seed, draw]
        fit, found = identify(model, key, _WEIGHTS.values() if draw else SWEEP)
        values: dict[str, Any] = {table: {"parameter_set": own} for table, own in TABLES.items()}
        values |= {name: fit.changes(found[own].coordinates) for name, own in _WEIGHTS.items()}
        for method, name in cases:
            courses[method, name].append(observe(model, truth, key, method, **values[name]))
        plain, weighted = (found[weight] for weight in _WEIGHTS.values())
        inhibitions = (values[name]["parameters"]["K_i_g"]["value"] for name in _WEIGHTS)
        identified.append((plain.f_obs / weighted.f_obs, weighted.f_ml / plain.f_ml, *inhibitions))
        sweeps.append(found)

    def median_error(case: tuple[str, str], name: str, relative: bool = False) -> float:
        true = truth.at(hours, name)
        errors = [(c.at(hours, name) - true) / (true if relative else 1) for c in courses[case]]
        return float(np.median([rms(error) for error in errors]))

    measures = {table: f_obs(model, parameter_set=values) for table, values in TABLES.items()}
    ratio = measures["table 1"] / measures["table 3"]
    results = {f"{table}: F_obs": Result("-", value) for table, value in measures.items()}
    results["F_obs, table 1 over table 3"] = Result(2.6, ratio)
    cut, rise, before, after = np.median(identified, axis=0).tolist()
    results["F_obs, weight 0 over weight 0.1"] = Result(2.6, cut)
    results["F_ml, weight 0.1 over weight 0"] = Result(2, rise)
    results["weight 0: K_i_g, mM"] = Result(70, before)
    results["weight 0.1: K_i_g, mM"] = Result(14, after)
    for case, (name, unit) in product(cases, {"S1": "mM", "X": "1e5 cells/mL"}.items()):
        results[f"{', '.join(case)}: RMSE of {name}, {unit}"] = Result(
            "-", median_error(case, name)
        )
    claims = {
        "table 3 lowers F_obs to less than half": ratio > 2,
        "the weight 0.1 lowers F_obs markedly (1.5-fold or more)": cut >= 1.5,
        "the weight 0.1 strengthens the inhibition of growth by S1": after < min(before, 70),
    }
    for method, (usual, special) in product(_OPTIONS, (list(TABLES), list(_WEIGHTS))):
        worse, better = (median_error((method, n), "S1", relative=True) for n in (usual, special))
        gain = (worse / better) ** 2
        paper = 30 if method == "ekf" else "similar"
        results[f"{method}: weighted squared error of S1, {usual} over {special}"] = Result(
            paper, gain
        )
        claims[f"{special} cuts that error of {method} some thirtyfold (tenfold or more)"] = (
            gain >= 10
        )
    charts = [
        chart(
            f"{name}, first draw",
            model.spec.states[name].unit,
            {"truth": truth.curve(name)} | {", ".join(c): courses[c][0].curve(name) for c in cases},
        )
        for name in SPLIT.hidden
    ]
    charts.insert(0, trade_off_chart(sweeps[0]))
    title = "Bogaerts and Vande Wouwer: identification for state estimation"
    return Findings(title, _METHOD.format(draws=draws), results, claims, charts)
