"""Both catalogue models on the project's simulator. These need no reference data."""

import pandas as pd
import pytest

from tests.validation.scoring import (
    LEAST_COVERAGE,
    PENICILLIN_BOUNDS,
    against_truth,
    altered,
    show,
    simulated_run,
)

BOUNDS = {
    "penicillin": PENICILLIN_BOUNDS,
    "yeast": pd.Series({"X": 0.6, "Glc": 0.25, "EtOH": 0.25}),
}
PROBES = ["X_probe", "POX_nir", "Glc_nir"]


def without_probes(online):
    return online.drop(columns=PROBES, errors="ignore")


def score(model, runs, **options):
    return against_truth(model, runs, BOUNDS[model].index, cycle="10 min", **options)


@pytest.mark.parametrize("model", BOUNDS)
def test_tuning_tracks_a_simulated_run(model, tmp_path):
    errors, coverage = score(model, [simulated_run(model, 0, tmp_path)])
    assert (errors.mean() <= BOUNDS[model]).all(), errors
    assert (coverage.mean() >= LEAST_COVERAGE).all(), coverage


@pytest.mark.validation
@pytest.mark.parametrize("model", BOUNDS)
def test_tuning_carries_over_to_other_plants(model, tmp_path):
    runs = [simulated_run(model, seed, tmp_path) for seed in range(1, 21)]
    gas_runs = [altered(run, tmp_path / "gas", without_probes) for run in runs]
    no_lab_runs = [altered(run, tmp_path / "no-lab", lab=False) for run in runs]
    scores = {
        "gas rates": score(model, gas_runs),
        "gas rates and probes": score(model, runs),
        "no lab": score(model, no_lab_runs),
        "open-loop": score(model, runs, estimator="open-loop"),
    }
    for case, (errors, coverage) in scores.items():
        show(
            f"{model}, 20 simulated plants, {case}",
            {
                "mean RMSE": errors.mean(),
                "worst RMSE": errors.max(),
                "mean coverage": coverage.mean(),
                "worst coverage": coverage.min(),
            },
        )
    gas, probes, no_lab, open_loop = (errors.mean() for errors, _ in scores.values())
    assert (gas <= BOUNDS[model]).all()
    assert (probes <= 1.05 * gas).all()
    assert (no_lab < open_loop).all()
    for case in ("gas rates", "gas rates and probes", "no lab"):
        assert (scores[case][1].mean() >= LEAST_COVERAGE).all(), case
