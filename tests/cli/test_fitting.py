"""`fit`, `tune`, `observe` and `validate`, from files to files."""

import errno
import json
import re
from unittest.mock import MagicMock, patch

import numpy as np
import pandas as pd
import pytest
import tomlkit

from brothsense import load_model
from brothsense.offline.studies.experiments import EXPERIMENTS, identification_runs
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


def test_excluded_readings_have_no_part_in_a_fit(runs, tmp_path):
    (runs[0] / "exclusions.csv").write_text("signal,start_h,end_h,reason\nCER,2,4,wet")
    assert fit(runs, out="before.toml").code == 0
    online = pd.read_csv(runs[0] / "online.csv")
    online.loc[online["time_h"].between(2, 4), "CER"] *= 20
    online.to_csv(runs[0] / "online.csv", index=False)
    assert fit(runs).code == 0
    assert (tmp_path / "new.toml").read_text() == (tmp_path / "before.toml").read_text()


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
    page = report.read_text(encoding="utf-8")
    assert "weight of F_obs" in page
    assert '"name":"weight 0.1"' in page  # the curves of the values that were written
    assert "Try a smaller one" not in outcome.out
    more = *more[:3], 30
    assert (
        "Try a smaller one" in fit(folders, *more, out=out, source=("--model", "two-substrate")).out
    )


@pytest.mark.parametrize("out", ["m.toml", "a&b/lab.csv", "a&b/run.toml"])
def test_no_input_is_overwritten(runs, tmp_path, out):
    (runs[0] / "run.toml").write_text("[initial]\nX = 1.0\n", encoding="utf-8")
    before = (tmp_path / out).read_bytes()
    for outcome in (fit(runs, out=out), fit(runs, "--report", out)):
        assert (outcome.code, "would be overwritten" in outcome.err) == (2, True)
    assert (tmp_path / out).read_bytes() == before


@pytest.mark.parametrize("flag", ["--out", "--report"])
def test_a_folder_that_cannot_be_written_is_refused_before_the_work(runs, tmp_path, flag):
    # Permissions would not stop root, as whom containers run the tests.
    refusal = PermissionError(errno.EACCES, "Permission denied")
    with patch(
        "tempfile.NamedTemporaryFile", side_effect=[MagicMock()] * (flag != "--out") + [refusal]
    ):
        outcome = fit(runs, "--report", "fit.html")
    name = "new.toml" if flag == "--out" else "fit.html"
    assert (outcome.code, outcome.out) == (2, "")
    assert f"{name}: cannot be written: Permission denied" in outcome.err
    assert not (tmp_path / "new.toml").exists()


def test_a_fit_to_one_run_says_what_its_intervals_leave_out(runs):
    assert "do not cover how runs differ" in fit(runs[:1]).out
    assert "do not cover how runs differ" not in fit(runs).out


def test_a_run_without_lab_values_is_fitted_but_neither_tuned_on_nor_scored(runs):
    (runs[0] / "lab.csv").unlink()
    assert fit(runs).code == 0
    source = "--model", "m.toml", "--run", *runs
    tuned = brothsense_command("tune", *source, "--out", "new.toml")
    assert (tuned.code, "a&b has no lab values, so it is left out" in tuned.err) == (0, True)
    scored = brothsense_command("validate", *source, "--estimator", "ukf")
    assert (scored.code, "a&b has no lab values, so it is not scored" in scored.err) == (0, True)
    refused = brothsense_command("validate", *source, "--tune")
    assert (refused.code, "besides those of [red]c" in refused.err) == (2, True)


def test_tuning_points_out_a_sensor_in_the_wrong_unit(runs):
    online = pd.read_csv(runs[0] / "online.csv")
    online.assign(CER=1000 * online.CER).to_csv(runs[0] / "online.csv", index=False)
    said = brothsense_command("tune", "--model", "m.toml", "--run", *runs, "--out", "new.toml").out
    assert re.findall(r"In (.*), the filter doubted .* of CER", said) == ["a&b"]


def test_validation_fits_with_the_options_of_fit(runs, tmp_path):
    options = "--free", "mu_max", "--starts", 1, "--loss", "normal", "--exact-start"
    assert fit(runs[1:], *options).code == 0
    value = load_model("new.toml").spec.parameters["mu_max"].value
    source = "--model", "m.toml", "--run", *runs, "--estimator", "open-loop"
    assert brothsense_command("validate", *source, *options, "--report", "v.html").code == 0
    page = (tmp_path / "v.html").read_text(encoding="utf-8")
    assert re.findall(r"mu_max.value</td><td>(.*?)<", page)[0] == f"{value:.5g}"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sensors", "lab.X"], "no online sensor reads a state"),
        (["--hidden", "X"], "F_obs needs two hidden states or more"),
    ],
)
def test_observe_says_why_it_gives_no_f_obs(runs, arguments, message):
    outcome = brothsense_command("observe", "--model", "m.toml", "--run", runs[0], *arguments)
    assert (outcome.code, message in outcome.out) == (0, True)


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
