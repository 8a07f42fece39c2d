"""The yeast model on three real cultivations, against lab values it has not yet been given."""

import numpy as np
import pandas as pd
import pytest

import brothsense
from tests.validation.scoring import (
    LEAST_COVERAGE,
    Z_95,
    altered,
    at,
    last_held,
    rms,
    show,
    start_values,
)

pytestmark = pytest.mark.validation
DAY_ONE_ENDS_H = {"F4": 5.8, "F6": 6.0, "F7": 8.45}
# F6 has a sample a minute after its day one ends. The bounds must hold with it and without.
GRACE_H = 0.05
ANALYTES = ["X", "Glc", "EtOH"]
BOUNDS = pd.Series({"X": 0.40, "Glc": 0.45, "EtOH": 0.36, "whole-run X": 1.1})


@pytest.fixture
def runs(reference_runs):
    return reference_runs("yeast", DAY_ONE_ENDS_H)


def compare(run, replayed=None, **options):
    """A row for each lab value of `run`, with the estimate's error and that of the held value."""
    estimates = brothsense.replay("yeast", replayed or run, **options)
    lab, channels = pd.read_csv(run / "lab.csv"), brothsense.load_model("yeast").spec.lab
    tables = []
    for name in ANALYTES:
        times, measured = lab.dropna(subset=name)[["time_h", name]].to_numpy().T
        value, lo, hi = at(estimates, name, times)
        reach = np.hypot((hi - lo) / 2, Z_95 * channels[name].sd.at(value))
        columns = {
            "analyte": name,
            "after_day_one_h": times - DAY_ONE_ENDS_H[run.name],
            "error": value - measured,
            "held_error": last_held(lab, name, times, start_values(run)[name]) - measured,
            "covered": abs(value - measured) <= reach,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def pooled(runs, **options):
    return pd.concat(compare(run, **options) for run in runs)


def summary(rows, column="error", statistic=rms, grace_h=0.0):
    day_one = rows[rows.after_day_one_h <= grace_h]
    groups = {name: day_one[day_one.analyte == name] for name in ANALYTES}
    groups["whole-run X"] = rows[rows.analyte == "X"]
    return pd.Series({name: statistic(group[column]) for name, group in groups.items()})


def test_figures_beside_the_simpler_guesses(runs, tmp_path):
    rows = pooled(runs)
    ukf, held = summary(rows), summary(rows, "held_error")
    open_loop = summary(pooled(runs, estimator="open-loop"))
    no_lab = summary(pd.concat(compare(run, altered(run, tmp_path, lab=False)) for run in runs))
    show(
        "yeast, RMSE",
        {"ukf": ukf, "ukf, no lab": no_lab, "open-loop": open_loop, "last lab value held": held},
    )
    assert (ukf < held).all()
    assert (no_lab < held).all()
    assert ukf["whole-run X"] < open_loop["whole-run X"]


@pytest.mark.parametrize(
    ("estimator", "cycle", "seed"),
    [
        *(("ukf", cycle, 0) for cycle in (None, "30 s", "5 min")),
        ("pf", None, 0),
        *(("pf", "5 min", seed) for seed in (1, 2)),
    ],
)
def test_errors_are_within_bounds_and_intervals_honest(runs, estimator, cycle, seed):
    rows = pooled(runs, estimator=estimator, cycle=cycle, seed=seed)
    strict, graced = summary(rows), summary(rows, grace_h=GRACE_H)
    coverage = summary(rows, "covered", np.mean)
    show(
        f"yeast, {estimator}, cycle {cycle or 'default'}, seed {seed}",
        {"RMSE": strict, "RMSE with F6 at 6.02 h": graced, "coverage": coverage},
    )
    assert (strict <= BOUNDS).all()
    assert (graced <= BOUNDS).all()
    assert (coverage >= LEAST_COVERAGE).all()


@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_a_wrong_start_is_corrected(runs, tmp_path, factor):
    def misled(replayed, **options):
        return summary(
            pd.concat(
                compare(run, other, set={"initial.X": factor * start_values(run)["X"]}, **options)
                for run, other in zip(runs, replayed, strict=True)
            )
        )

    ukf, open_loop = misled(runs), misled(runs, estimator="open-loop")
    no_lab = misled([altered(run, tmp_path, lab=False) for run in runs])
    show(
        f"yeast, start X times {factor}, RMSE",
        {"ukf": ukf, "ukf, no lab": no_lab, "open-loop": open_loop},
    )
    assert (ukf <= 1.25 * BOUNDS).all()
    assert (no_lab < open_loop).all()


@pytest.mark.parametrize(
    ("fault", "hours"), [("frozen", (2, 6)), ("dead", (2, 6)), ("dead", (8, 14))]
)
def test_a_failed_analyser_does_little_harm(runs, tmp_path, fault, hours):
    def fail(online):
        ambient = np.random.default_rng(0).normal(0, 1e-4, len(online))
        wrong = online.CER.mask(
            online.time_h.between(*hours), ambient if fault == "dead" else np.nan
        )
        return online.assign(CER=wrong.ffill())

    errors = summary(pd.concat(compare(run, altered(run, tmp_path, fail)) for run in runs))
    show(f"yeast, analyser {fault} from {hours[0]} to {hours[1]} h", {"RMSE": errors})
    assert (errors <= 1.25 * BOUNDS).all()


@pytest.mark.parametrize("estimator", ["ukf", "pf"])
def test_estimates_stay_plausible_through_the_upset_of_f7(runs, tmp_path, estimator):
    def extend(online):
        raw = pd.read_csv(runs[-1] / "raw/CO2.dat", sep=";", skiprows=2, header=None)
        time_h = raw[1] / 60 + online.dropna().time_h.iloc[0]
        cer = (raw[2] - 0.04) / 100 * 30 / 25.37
        later = pd.DataFrame({"time_h": time_h, "F_feed": online.F_feed.iloc[-1], "CER": cer})
        return pd.concat([online, later[time_h > online.time_h.max() + 0.01]])

    longer = altered(runs[-1], tmp_path, extend)
    estimates = brothsense.replay("yeast", longer, estimator=estimator, cycle="5 min")
    upset = estimates[estimates.time_h > 23]
    assert upset.time_h.max() > 25.5
    assert upset.X.between(23, 35).all()  # dry weights then were 23 to 32 g/L
    assert (upset[["Glc", "EtOH"]] < 1).all(axis=None)
