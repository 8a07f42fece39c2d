"""Real yeast runs, each scored with a model that was made from the other two."""

from itertools import product

import pytest

import brothsense
from brothsense.offline.fitting.search import FitOptions
from brothsense.offline.jobs.workbench import Workbench
from brothsense.offline.validation.folds import validate
from brothsense.offline.validation.trials import BASELINE, HELD, OPEN_LOOP
from tests.validation.scoring import LEAST_COVERAGE, show

pytestmark = pytest.mark.validation
# The catalogue's values were fitted to these runs, so the folds start from rough guesses.
GUESSES = {"q_glc_max": 3, "q_o2_max": 8, "Y_ox": 0.45, "Y_red": 0.05, "Y_etoh": 0.6}
LAGS = {"start_lag": 1.0, "analyser_lag": 0.1}
NO_CORRECTIONS = {"gas_recovery": 1.0, "o2_reserve": 0.0, "Y_late": 0.0}
ANALYTES = ("X", "Glc", "EtOH")
DESCRIPTION = {
    "organism": "yeast",
    "volume": "0.5 L",
    "biomass": "1.5 g/L",
    "substrates": {"Glc": {"compound": "glucose", "initial": "5 g/L"}},
    "feeds": {"F_feed": {"Glc": "200 g/L"}},
    "signals": ["CER"],
}


def figures(validation, method, run=None):
    return {
        f"{analyte} {figure}": getattr(validation.result(method, analyte, run), figure)
        for figure in ("rmse", "coverage")
        for analyte in ANALYTES
    }


def fitted_values(changes):
    return {name: keys["value"] for name, keys in changes["parameters"].items() if "value" in keys}


@pytest.fixture(scope="module")
def folders(reference_runs):
    return reference_runs("yeast", ["F4", "F6", "F7"])


@pytest.fixture(scope="module")
def from_guesses(folders):
    start = GUESSES | LAGS | NO_CORRECTIONS
    assignments = {f"parameters.{name}": value for name, value in start.items()}
    runs = Workbench(("yeast", None, None), folders, assignments).runs
    fitting = FitOptions(list(start))
    found = validate(runs, ["ukf", "ekf", "pf"], fitting, tuning=True)
    rows = {method: figures(found, method) for method in ("ukf", "ekf", "pf", OPEN_LOOP, HELD)}
    for run, method in product(found.changes, ("ukf", OPEN_LOOP)):
        rows[f"{run}: {method}"] = figures(found, method, run)
    untuned = [run.changed(parameters=fitted_values(found.changes[run.name])) for run in runs]
    rows["ukf, fitted but not tuned"] = figures(validate(untuned, ["ukf"]), "ukf")
    show("Yeast, fitted and tuned on two runs and scored on the third", rows)
    return rows


def test_the_filter_beats_the_model_alone_on_runs_left_out(from_guesses):
    rows = from_guesses
    for method in ("ukf", "ekf", "pf"):
        assert rows[method]["X rmse"] < min(rows[OPEN_LOOP]["X rmse"], rows[HELD]["X rmse"])
    assert min(v for what, v in rows["ukf"].items() if "coverage" in what) >= LEAST_COVERAGE


@pytest.mark.xfail(strict=True, reason="in F4, CER leads the lab's ethanol, and one result is low")
def test_it_also_does_in_ethanol_with_ten_parameters_fitted(from_guesses):
    assert from_guesses["ukf"]["EtOH rmse"] <= from_guesses[OPEN_LOOP]["EtOH rmse"]


@pytest.mark.parametrize("model", ["yeast", "new"])
def test_learning_from_two_runs_is_no_worse_than_fitting_and_tuning(folders, model, tmp_path):
    if model == "new":
        brothsense.new(DESCRIPTION, out=(model := tmp_path / "new.toml"))
    runs = Workbench((model, None, None), folders, {}).runs
    learned = validate(runs, ["ukf"], FitOptions(), learning=True)
    tuned = validate(runs, ["ukf"], FitOptions(), tuning=True)
    rows = {"learn": figures(learned, "ukf"), "fit and tune": figures(tuned, "ukf")}
    rows[f"learn: {OPEN_LOOP}"] = figures(learned, OPEN_LOOP)
    rows[BASELINE] = figures(learned, BASELINE)
    show(f"Yeast, from {runs[0].model.name} and two runs, scored on the third", rows)
    for analyte in ANALYTES:
        assert rows["learn"][f"{analyte} rmse"] <= rows["fit and tune"][f"{analyte} rmse"]
    assert rows["learn"]["EtOH rmse"] <= rows[f"learn: {OPEN_LOOP}"]["EtOH rmse"]
