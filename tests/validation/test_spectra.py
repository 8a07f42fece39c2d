"""Calibrations of real spectra, and what simulated ones add to the estimate.

The real ones are mid-infrared spectra of an ethanol fermentation at the Technical University of
Denmark, which come with the chemotools package.
"""

import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import brothsense
from brothsense.config.calibrations import load_calibration
from brothsense_sim import SCENARIOS, simulate, write_run_folder
from tests.support.cli import brothsense_command
from tests.support.models import WALK

pytestmark = pytest.mark.validation

INTERVAL_H = 1.28 / 60


@pytest.fixture(scope="module")
def dtu():
    return Path(find_spec("chemotools").origin).parent / "datasets" / "data"


def calibrate(out, *arguments):
    outcome = brothsense_command("calibrate", "--out", out, *arguments)
    assert outcome.code == 0, outcome.err
    return load_calibration(out)


def rmse(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def replay(**options):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return brothsense.replay(**options)


@pytest.mark.parametrize(("analyte", "limit"), [("glucose", 2.6), ("ethanol", 1.7)])
def test_alternate_samples_predict_the_others(tmp_path, dtu, analyte, limit):
    """`calibrate` is never shown the scored half."""
    lab = pd.read_csv(dtu / "fermentation_hplc.csv").rename(columns={"time": "time_h"})
    lab[::2].to_csv(tmp_path / "lab.csv", index=False)
    stored = calibrate(
        tmp_path / "pls.json",
        *("--spectra", dtu / "fermentation_spectra.csv", "--interval", "1.28 min"),
        *("--lab", tmp_path / "lab.csv", "--analyte", analyte, "--range", "950-1550"),
    )
    found = stored.predict(pd.read_csv(dtu / "fermentation_spectra.csv").to_numpy())
    scored = lab[1::2]
    error = rmse(found.values[(scored.time_h / INTERVAL_H).round().astype(int)] - scored[analyte])
    print(
        f"\n{stored}; {stored.preprocessing}; RMSE {error:.3f}; {(~found.usable(2)).sum()} refused"
    )
    assert error <= limit
    assert found.usable(2).mean() > 0.99


def test_lab_results_correct_a_calibration_on_standards(tmp_path, dtu):
    stored = calibrate(
        tmp_path / "pls.json",
        *("--spectra", dtu / "train_spectra.csv", "--lab", dtu / "train_hplc.csv"),
        *("--analyte", "glucose", "--range", "950-1550"),
    )
    spectra = pd.read_csv(dtu / "fermentation_spectra.csv")
    found = stored.predict(spectra.to_numpy())
    times = pd.DataFrame({"time_h": np.arange(len(spectra)) * INTERVAL_H})
    pd.concat([times, spectra], axis=1).to_csv(tmp_path / "spectra.csv", index=False)
    lab = pd.read_csv(dtu / "fermentation_hplc.csv").rename(
        columns={"time": "time_h", "glucose": "x"}
    )
    lab[["time_h", "x"]][::2].to_csv(tmp_path / "lab.csv", index=False)
    (tmp_path / "walk.toml").write_text(WALK)
    (tmp_path / "plant.toml").write_text(
        '[reactors.R1]\nmodel = "walk.toml"\nstates.x = { initial = 40, sd = 20, drift = 5 }\n'
        'lab.x = "0.2 + 3%"\nsignals.probe = { calibration = "pls.json", outlier_limit = 0 }\n'
    )
    table, scored = replay(config=tmp_path / "plant.toml", run=tmp_path), lab[1::2]
    raw = rmse(np.interp(scored.time_h, times.time_h, found.values) - scored.x)
    corrected = rmse(np.interp(scored.time_h, table.time_h, table.x) - scored.x)
    held = rmse(lab.x[::2].to_numpy() - scored.x)
    print(f"\n{stored}; {stored.preprocessing}; {(~found.usable(2)).mean():.0%} outliers")
    print(f"RMSE {raw:.2f} alone, {corrected:.2f} with lab results, {held:.2f} holding those")
    low, high = (np.interp(scored.time_h, table.time_h, table[end]) for end in ("x_lo", "x_hi"))
    print(f"{((low <= scored.x) & (scored.x <= high)).sum()} of {len(scored)} in their intervals")
    assert corrected < min(raw / 2, held)


def test_simulated_spectra_sharpen_the_precursor_when_the_lab_is_slow(tmp_path):
    runs = {seed: tmp_path / str(seed) for seed in (101, 102, 103, 104, 1, 2, 3, 4, 5)}
    for seed, folder in runs.items():
        write_run_folder(simulate(SCENARIOS["penicillin-nir"], seed), folder)
    earlier = [runs.pop(seed) for seed in (101, 102, 103, 104)]
    print("\n", calibrate(tmp_path / "pls.json", "--run", *earlier, "--analyte", "POX"))
    config = tmp_path / "plant.toml"
    config.write_text(
        'reactors.R1 = { model = "penicillin", signals.POX_nir.calibration = "pls.json" }'
    )
    scores = {}
    for name, source in {"with": {"config": config}, "without": {"model": "penicillin"}}.items():
        errors, inside = [], []
        for folder in runs.values():
            table = replay(**source, run=folder, cycle="5 min", lab_delay="12 h")
            truth = pd.read_csv(folder / "truth.csv")
            true = np.interp(table.time_h, truth.time_h, truth.POX)
            errors += list(table.POX - true)
            inside += list((table.POX_lo <= true) & (true <= table.POX_hi))
        scores[name] = rmse(errors), np.mean(inside)
        print(f"{name} spectra: RMSE {scores[name][0]:.3f}, coverage {scores[name][1]:.1%}")
    assert scores["with"][0] < scores["without"][0]
    assert scores["with"][1] > 0.9
