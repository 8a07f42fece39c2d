"""`fit`, `tune`, `observe` and `validate`, from files to files."""

import json

import numpy as np
import pandas as pd
import pytest
import tomlkit

from brothsense import load_model
from brothsense.analysis.studies.experiments import EXPERIMENTS, identification_runs
from tests.support.batches import batch, write_folder
from tests.support.cli import brothsense_command
from tests.support.models import BUMP, MONOD


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text("# Strain 7\n" + MONOD, encoding="utf-8")
    random = np.random.default_rng(0)
    return [write_folder(batch(random), tmp_path / name) for name in ("a&b", "[red]c")]


def fit(runs, *more, out="new.toml", source=("--model", "m.toml")):
    return brothsense_command("fit", *source, "--run", *runs, "--starts", 1, "--out", out, *more)


def test_only_the_fitted_values_and_what_was_set_change(runs, tmp_path):
    more = "--free", "mu_max,Yxs", "--set", "parameters.Ks=0.3", "--report", "fit.html"
    outcome = fit(runs, *more)
    assert outcome.code == 0, outcome.err
    old, new = (load_model(name) for name in ("m.toml", "new.toml"))
    pairs = zip(old.text.splitlines(), new.text.splitlines(), strict=True)
    assert [after.split()[0] for line, after in pairs if line != after] == ["mu_max", "Ks", "Yxs"]
    assert new.spec.parameters["mu_max"].value == pytest.approx(0.42, rel=0.05)
    assert "[red]c" in outcome.out
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "<h2>Run a&amp;b</h2>" in page
    assert "<h2>Correlations</h2>" in page


def test_a_regression_goes_along_to_another_folder(runs, tmp_path):
    (tmp_path / "our.json").write_text(json.dumps(BUMP), encoding="utf-8")
    learned = MONOD.replace("OUR = { ", 'OUR = { regression = "our.json", ')
    (tmp_path / "m.toml").write_text(learned, encoding="utf-8")
    assert fit(runs, out=runs[0] / "new.toml").code == 0
    assert load_model(runs[0] / "new.toml").regressions == load_model("m.toml").regressions


def test_a_configuration_that_overrules_the_result_is_pointed_out(runs, tmp_path):
    config = '[reactors.R1]\nmodel = "m.toml"\nparameters.mu_max = 0.35\n'
    (tmp_path / "plant.toml").write_text(config, encoding="utf-8")
    outcome = fit(runs, source=("--config", "plant.toml"))
    assert "the configuration sets parameters.mu_max.value, which overrules" in outcome.err


def test_the_weighted_values_are_written_and_the_sweep_is_drawn(tmp_path):
    folders, out, report = [], tmp_path / "new.toml", tmp_path / "fit.html"
    for k, run in enumerate(identification_runs(load_model("two-substrate"), [0]), 1):
        times, flows = run.recording.series["F_in"]
        lab = [
            {"time_h": r.known_at / 3.6e6} | {name: v.mean for name, v in r.result.values.items()}
            for r in run.recording.reports
        ]
        tables = pd.DataFrame({"time_h": times / 3.6e6, "F_in": flows}), pd.DataFrame(lab)
        folders.append(write_folder(tables, tmp_path / str(k)))
        own = {"initial": EXPERIMENTS[k].initial, "parameters": EXPERIMENTS[k].medium}
        (folders[-1] / "run.toml").write_text(tomlkit.dumps(own), encoding="utf-8")
    more = "--free", "mu_max_g,K_i_g,K_M_m", "--observability-weight", 0.1, "--sweep"
    outcome = fit(folders, *more, "--report", report, out=out, source=("--model", "two-substrate"))
    assert "Identified for estimating X, S1" in outcome.out, outcome.err
    assert load_model(out).spec.parameters["K_i_g"].value < 50
    assert "weight of F_obs" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize("out", ["m.toml", "a&b/lab.csv", "a&b/run.toml"])
def test_no_input_is_overwritten(runs, tmp_path, out):
    (runs[0] / "run.toml").write_text("[initial]\nX = 1.0\n", encoding="utf-8")
    before = (tmp_path / out).read_bytes()
    for outcome in (fit(runs, out=out), fit(runs, "--report", out)):
        assert (outcome.code, "would be overwritten" in outcome.err) == (2, True)
    assert (tmp_path / out).read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "--out", "new.toml", "--sweep"], "more hidden states (X, S) than sensors (1)"),
        (["fit", "--out", "new.toml", "--hidden", "X"], "need --observability-weight or --sweep"),
        (["fit", "--out", "new.toml", "--report", "new.toml"], "another file than --out"),
        (["validate", "--tune"], "needs two runs or more"),
        (["validate", "--estimator", "ukff"], "did you mean 'ukf'"),
        (["observe", "--hidden", "Z"], "unknown state 'Z'"),
    ],
)
def test_what_cannot_work_is_refused(runs, tmp_path, arguments, message):
    outcome = brothsense_command(*arguments, "--model", "m.toml", "--run", runs[0])
    assert outcome.code == 2
    assert message in outcome.err
    assert not (tmp_path / "new.toml").exists()
