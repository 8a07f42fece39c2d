"""The instruments' own files, read with nothing but the configuration shown in the manual."""

import warnings
from pathlib import Path

import pandas as pd
import pytest

import brothsense
from brothsense.files.lab.results import read_lab_file
from brothsense.files.lab.vessels import Destination
from brothsense.files.settings import FileFormat, zone_named
from brothsense.models.text.schema import LabChannel
from tests.validation.scoring import at, rms, show

pytestmark = pytest.mark.validation
EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "yeast-raw.toml"
DAY_ONE_ENDS_H = {"F4": 5.8, "F6": 6.0, "F7": 8.45}


def from_raw_files(run):
    online, lab = [run / "raw/online.CSV", run / "raw/CO2.dat"], run / "raw/offline.csv"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(ignored|skipped|left out|was read as)")
        return brothsense.replay(config=EXAMPLE, reactor=run.name, online=online, lab=lab)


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


@pytest.mark.parametrize(
    ("name", "tests", "unit", "sample", "expected"),
    [
        ("roche_cedex_bioht_example01.txt", "TP2B TP2D TP2LB", "g/L", "SMPL2", 4.7),
        ("roche_cedex_bioht_example03.txt", "ODB", "OD", "Plate1_2", 6.4463),
        ("roche_cedex_bioht_v5_example01.txt", "PYRB", "g/L", "SAMPLE_01", "<0.008706"),
        ("roche_cedex_bioht_v5_multiple_detection_ranges.txt", "GLC3B", "g/L", "SAMPLE_1", "<0.02"),
        ("roche_cedex_bioht_v7_example_01.txt", "ASNLB", "mg/L", "SAMPLE19", ">264.0"),
        (
            "roche_cedex_bioht_v7_dilution_and_replicates.txt",
            "IGGHD",
            "g/L",
            "10AMB26002BR01",
            6.174,
        ),
        ("SampleResults2022-06-28_142558.csv", "Gluc", "g/L", "SMPL_1234", 2.65),
        ("SampleResultsDEVICE1232021-02-18_104838.csv", "Gln", "mM", "SAMPLE 0003", 0.7),
        ("Beckman_Vi-Cell-BLU_example01.csv", "Viable", "cells/mL", "CLB008", 2.45e6),
        ("Beckman_Vi-Cell-BLU_example01_utf16.csv", "Viable", "cells/mL", "CLB008", 2.45e6),
    ],
)
def test_real_analyser_exports(reference_runs, name, tests, unit, sample, expected):
    path = reference_runs("yeast", ["F4"])[0].parents[1] / "analysers" / name
    format = FileFormat(analytes={"Y": tests.split()}, samples=sample)
    lab = {"Y": LabChannel(expr="Y", unit=unit, sd=1)}
    file = read_lab_file(path.read_bytes(), name, format, lab, zone_named("UTC"), Destination(0))
    found = [(r.sample_id, r.time_source, r.values["Y"].as_posted()) for r in file.results]
    assert found == [(sample, "analysis", expected)]
