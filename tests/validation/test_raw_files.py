"""The instruments' own files, read with nothing but the configuration shown in the manual."""

import warnings
from pathlib import Path

import pandas as pd
import pytest

import brothsense
from tests.validation.scoring import at, rms, show

pytestmark = pytest.mark.validation
EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "yeast-raw.toml"
DAY_ONE_ENDS_H = {"F4": 5.8, "F6": 6.0, "F7": 8.45}


def from_raw_files(run, config=EXAMPLE):
    online, lab = [run / "raw/online.CSV", run / "raw/CO2.dat"], run / "raw/offline.csv"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(ignored|skipped|left out|was read as)")
        return brothsense.replay(config=config, reactor=run.name, online=online, lab=lab)


def scores(runs, replay):
    errors = {}
    for run in runs:
        estimates, lab = replay(run), pd.read_csv(run / "lab.csv")
        for name in ("X", "Glc", "EtOH"):
            error = (next(at(estimates, name, lab.time_h)) - lab[name]).dropna()
            day_one = error[lab.time_h <= DAY_ONE_ENDS_H[run.name]]
            errors.setdefault(f"{name}, day one", []).extend(day_one)
            errors.setdefault(name, []).extend(error)
    return pd.Series({name: rms(found) for name, found in errors.items()})


def test_the_raw_yeast_files_score_within_a_tenth_of_the_clean_folders(reference_runs):
    runs = reference_runs("yeast", DAY_ONE_ENDS_H)
    raw, clean = scores(runs, from_raw_files), scores(runs, lambda r: brothsense.replay("yeast", r))
    show("yeast, RMSE", {"raw files": raw, "clean folders": clean, "ratio": raw / clean})
    assert (abs(raw / clean - 1) <= 0.1).all()


def test_the_base_counter_is_followed_and_does_little_harm(reference_runs, tmp_path):
    runs, config = reference_runs("yeast", DAY_ONE_ENDS_H), tmp_path / "base.toml"
    signal = 'base_total = { column = "BASET", unit = "mL" }\nco2_out ='
    config.write_text(EXAMPLE.read_text("utf-8").replace("co2_out =", signal), "utf-8")
    estimates = {run: from_raw_files(run, config) for run in runs}
    with_base, without = scores(runs, estimates.get), scores(runs, from_raw_files)
    show("yeast, RMSE", {"with base": with_base, "without": without})
    assert (with_base <= 1.1 * without).all()
    last_ml = [1000 * own.base.iloc[-1] for own in estimates.values()]
    assert last_ml == pytest.approx([16, 14, 13.4], rel=0.1)
