"""A sensor that `new` and `learn` make from real E. coli runs, scored on campaigns left out."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression

import brothsense
from brothsense.offline.validation.trials import BASELINE
from tests.validation.scoring import ECOLI_ASSAY_SD, Z_95, rms, show, start_values

pytestmark = [pytest.mark.validation, pytest.mark.timeout(3 * 3600)]
DESCRIPTION = Path(__file__).parents[2] / "docs" / "examples" / "ecoli-fed-batch.toml"
EVERY = {"1": 1, "3": 3, "none": 0}
DELAY_H = 1.0
FALSE_OXYGEN = {"060_R11", "067_R16", "067_R22"}


@pytest.fixture(scope="module")
def ecoli(reference_runs):
    return reference_runs("ecoli/runs", ["002_R01"])[0].parents[1]


def validated(model, folder, **options):
    """A row for each method's estimate of each biomass and glucose value."""
    with warnings.catch_warnings(action="ignore"):
        found = brothsense.validate(
            model,
            sorted(folder.iterdir()),
            estimator="ukf",
            group="(.*)_",
            lab_every=",".join(EVERY),
            lab_delay=f"{DELAY_H} h",
            **options,
        )
    rows = found.residuals[found.residuals.analyte.isin(ECOLI_ASSAY_SD)].copy()
    absolute, relative = np.array([ECOLI_ASSAY_SD[name] for name in rows.analyte]).T
    reach = rows.hi.where(rows.measured > rows.estimate, rows.lo) - rows.estimate
    widened = np.hypot(reach, Z_95 * (absolute + relative * rows.measured))
    return rows.assign(is_covered=abs(rows.error) <= widened)


def errors(rows, method="ukf"):
    return rows[rows.method == method].groupby(["analyte", "lab_every"]).error.agg(rms)


def coverage(rows, *by):
    return rows[rows.method == "ukf"].groupby(["analyte", "lab_every", *by]).is_covered.mean()


def summed_signals(run):
    """A row for each biomass value: CER, and the summed CO2, feed and base per volume."""
    online = pd.read_csv(run / "online.csv").ffill().fillna(0)
    lab = pd.read_csv(run / "lab.csv").dropna(subset="X")
    sums = online[["CER", "F_feed", "F_base"]].mul(online.time_h.diff().fillna(0), axis=0).cumsum()
    volume = start_values(run)["V"] + sums.F_feed + sums.F_base
    columns = [online.CER, sums.CER / volume, sums.F_feed / volume, online.base_total / volume]
    features = {k: np.interp(lab.time_h, online.time_h, own) for k, own in enumerate(columns)}
    return (
        lab[["time_h", "X"]]
        .assign(run=run.name, group=run.name[:3])
        .join(pd.DataFrame(features, lab.index))
    )


def strong_baseline(folder):
    """The RMSE of biomass by the best regression, written apart from the product's own."""
    rows = pd.concat(map(summed_signals, sorted(folder.iterdir())), ignore_index=True)
    features, found = rows[list(range(4))].to_numpy(), []
    trees = [ExtraTreesRegressor(100, min_samples_leaf=n, random_state=0) for n in (1, 5)]
    for regression in (LinearRegression(), *trees):
        for group in rows.group.unique():
            own = (rows.group == group).to_numpy()
            regression.fit(features[~own], rows.X[~own])
            rows.loc[own, "miss"] = regression.predict(features[own]) - rows.X[own]
        found.append({name: rms(corrected(rows, every)) for name, every in EVERY.items()})
    return pd.DataFrame(found).min()


def corrected(rows, every):
    misses = []
    for _, run in rows.groupby("run"):
        given = run[::every] if every else run[:0]
        known = np.searchsorted(given.time_h + DELAY_H, run.time_h, side="right")
        misses += list(run.miss - np.append(0, given.miss)[known])
    return misses


def best_blend(rows):
    """The RMSE of the best fixed mixture of the filter and the regression, chosen in hindsight."""
    pairs = rows.pivot_table("error", ["analyte", "lab_every", "run", "time_h"], "method")
    shares = np.linspace(0, 1, 21)
    return pairs.groupby(["analyte", "lab_every"]).apply(
        lambda own: min(rms((1 - share) * own.ukf + share * own[BASELINE]) for share in shares)
    )


@pytest.fixture(scope="module")
def left_out(ecoli):
    rows = validated(brothsense.new(DESCRIPTION), ecoli / "runs", learn=True)
    table = {"learned": errors(rows), "its coverage": coverage(rows)}
    table["in the worst campaign"] = coverage(rows, "group").groupby(level=[0, 1]).min()
    table |= {"validate's baseline": errors(rows, BASELINE), "best blend": best_blend(rows)}
    show("E. coli, each campaign left out in turn", table)
    return rows


@pytest.fixture(scope="module")
def baseline(ecoli):
    found = strong_baseline(ecoli / "runs")
    show("Biomass", {"regression on summed signals": found})
    return found


def missed(*case, reason):
    return pytest.param(*case, marks=pytest.mark.xfail(strict=True, reason=reason))


@pytest.mark.parametrize(("every", "share"), [("1", 0.7), ("3", 0.7), ("none", 1.0)])
def test_biomass_is_well_below_the_strong_baseline(left_out, baseline, every, share):
    assert errors(left_out)["X", every] <= share * baseline[every]


@pytest.mark.parametrize("every", ["1", "3", missed("none", reason="campaigns 107 and 110")])
def test_biomass_is_below_the_best_regression_in_hindsight(left_out, every):
    assert errors(left_out)["X", every] <= errors(left_out, BASELINE)["X", every]


@pytest.fixture(scope="module")
def first_guess(ecoli):
    stated, tuned = (
        errors(validated(ecoli / "simple.toml", ecoli / "runs", tune=on)) for on in (False, True)
    )
    show("The first guess", {"as stated": stated, "tuned on the other campaigns": tuned})
    return stated, tuned


def test_glucose_is_below_the_first_guess(first_guess, left_out):
    assert (errors(left_out)["S"] < first_guess[0]["S"]).all()


def test_the_intervals_are_honest_overall(left_out):
    assert coverage(left_out).between(0.90, 0.98).all()


@pytest.mark.parametrize(
    ("analyte", "every"),
    [
        *(("S", every) for every in EVERY),
        ("X", "1"),
        missed("X", "3", reason="74 % in campaign 065"),
        missed("X", "none", reason="73 % in campaign 036"),
    ],
)
def test_the_intervals_are_honest_in_every_campaign(left_out, analyte, every):
    assert coverage(left_out, "group")[analyte, every].min() >= 0.80


@pytest.mark.parametrize(
    "every",
    [missed("1", reason="glucose is 11 % worse"), missed("3", reason="2 % worse"), "none"],
)
def test_tuning_the_first_guess_helps(first_guess, every):
    stated, tuned = first_guess
    assert (tuned <= stated)[:, every].all()


@pytest.fixture(scope="module")
def with_oxygen(ecoli):
    """The catalogue's model has learned from these runs too."""
    with warnings.catch_warnings(action="ignore"):
        return {
            run.name: brothsense.replay_result("ecoli-fed-batch", run, lab_delay=f"{DELAY_H} h")
            for run in sorted((ecoli / "with-oxygen").iterdir())
        }


def test_a_false_oxygen_reading_is_named_and_no_other_is(with_oxygen):
    named = set()
    for run, result in with_oxygen.items():
        found = list(result.findings[["kind", "subject", "raised_h"]].itertuples(index=False))
        print(run, "; ".join(f"{kind} {what} from {h:.1f} h" for kind, what, h in found))
        named |= {run for own in found if own[:2] == ("sensor", "OUR")}
    assert named == FALSE_OXYGEN


def test_a_run_without_off_gas_follows_reflectance_and_base(ecoli):
    run = ecoli / "with-oxygen" / "060_R09"
    lab, found = pd.read_csv(run / "lab.csv").dropna(subset="X"), {}
    with warnings.catch_warnings(action="ignore"):
        for name in ("ukf", "open-loop"):
            table = brothsense.replay("ecoli-fed-batch", run, estimator=name, lab_delay="99 h")
            found[name] = rms(np.interp(lab.time_h, table.time_h, table.X) - lab.X)
    show("060_R09 without lab results", {"RMSE of biomass": found})
    assert found["ukf"] < found["open-loop"]
