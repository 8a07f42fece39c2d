"""Real yeast runs, each scored with a model that was fitted and tuned on the other two."""

from itertools import product

import pytest

from brothsense.offline.fitting.search import FitOptions
from brothsense.offline.jobs.workbench import Workbench
from brothsense.offline.validation.folds import validate
from brothsense.offline.validation.trials import HELD, OPEN_LOOP
from tests.validation.scoring import LEAST_COVERAGE, show

pytestmark = pytest.mark.validation
# The catalogue's values were fitted to these runs, so the folds start from rough guesses.
GUESSES = {"q_glc_max": 3, "q_o2_max": 8, "Y_ox": 0.45, "Y_red": 0.05, "Y_etoh": 0.6}
LAGS = {"start_lag": 1.0, "analyser_lag": 0.1}
NO_CORRECTIONS = {"gas_recovery": 1.0, "o2_reserve": 0.0, "Y_late": 0.0}


def figures(validation, method, run=None):
    return {
        f"{analyte} {figure}": getattr(validation.result(method, analyte, run), figure)
        for figure in ("rmse", "coverage")
        for analyte in ("X", "Glc", "EtOH")
    }


def fitted_values(changes):
    return {name: keys["value"] for name, keys in changes["parameters"].items() if "value" in keys}


def test_the_filter_beats_the_model_alone_on_runs_left_out(reference_runs):
    start = GUESSES | LAGS | NO_CORRECTIONS
    folders = reference_runs("yeast", ["F4", "F6", "F7"])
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
    for method in ("ukf", "ekf", "pf"):
        assert rows[method]["X rmse"] < min(rows[OPEN_LOOP]["X rmse"], rows[HELD]["X rmse"])
    assert min(v for what, v in rows["ukf"].items() if "coverage" in what) >= LEAST_COVERAGE
