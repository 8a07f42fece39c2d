"""The functions on past runs, and what their results hold and show."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import brothsense
from brothsense import InputError, RunTables
from tests.support import spectra
from tests.support.batches import TRUTH, batch
from tests.support.cli import brothsense_command
from tests.support.models import MONOD, WALK

FREE = ["mu_max", "Ks", "Yxs"]
PLAIN = {"diagnosis": False}
MARKUP = "<img src=x onerror=alert(1)></iframe>$a$"


@pytest.fixture
def runs():
    random = np.random.default_rng(1)
    return {"a": RunTables(*batch(random)), "b": RunTables(*batch(random, feed=0.009))}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_a_fit_finds_the_truth_and_writes_what_the_command_writes(model, runs, tmp_path):
    fitted = brothsense.fit(model, runs, free=FREE, starts=1)
    assert fitted.parameters["value"].to_dict() == pytest.approx(TRUTH, rel=0.2)
    assert fitted.parameters.eval("lo < value < hi").all()
    assert fitted.correlations.loc["Ks", "Ks"] == pytest.approx(1)
    biomass = fitted.residuals.query("run == 'b' and channel == 'lab.X'")
    assert biomass.measured.tolist() == runs["b"].lab.X.tolist()
    assert fitted.scores.loc["lab.S"].tolist() == pytest.approx([20, 0.1], abs=0.04)
    for name, run in runs.items():
        (tmp_path / name).mkdir()
        run.online.to_csv(tmp_path / name / "online.csv", index=False)
        run.lab.to_csv(tmp_path / name / "lab.csv", index=False)
    options = "--run", tmp_path / "a", tmp_path / "b", "--free", ",".join(FREE), "--starts=1"
    printed = brothsense_command(
        "fit", "--model", model, *options, "--out", tmp_path / "c.toml"
    ).out
    fitted.save(tmp_path / "p.toml")
    assert (tmp_path / "p.toml").read_text() == (tmp_path / "c.toml").read_text() != MONOD
    assert " ".join(str(fitted).partition("\n")[2].split()) in " ".join(printed.split())
    with pytest.raises(InputError, match="is one of the files being read"):
        fitted.save(model)


def test_a_tuning_changes_the_levels_that_it_lists(model, runs):
    overconfident = {f"parameters.{n}": v for n, v in TRUTH.items()} | {"lab.X.sd": 0.05}
    tuned = brothsense.tune(model, runs, set=overconfident)
    assert tuned.model.spec.lab["X"].sd.absolute == float(tuned.levels.now["lab.X.sd"]) > 0.05
    assert tuned.model.spec.parameters["Ks"].value == TRUTH["Ks"]
    scores = tuned.scores.xs("X", level="analyte")
    assert scores.coverage["after"] > scores.coverage["before"]
    after = tuned.residuals.query("stage == 'after' and analyte == 'X'")
    assert rms(after.residual) == pytest.approx(scores.rmse["after"])


def test_a_validations_scores_are_those_of_its_residuals(model, runs):
    found = brothsense.validate(model, runs, estimator="ukf", set=PLAIN)
    own = found.residuals.query("method == 'ukf' and analyte == 'X'")
    errors = own.estimate - own.measured
    expected = [20, rms(errors), np.mean(errors.abs() <= own.interval)]
    assert found.scores.loc["ukf", "X"].tolist() == pytest.approx(expected)
    assert found.scores_by_run.rmse["b", "ukf", "X"] == pytest.approx(rms(errors[own.run == "b"]))


def test_a_survey_tells_what_the_sensors_add(model, runs):
    seen, blind = (brothsense.observe(model, runs["a"], sensors=own) for own in ("CER", []))
    assert (seen.verdicts.verdict["X"], blind.verdicts.verdict["X"]) == (
        "observable",
        "unobservable",
    )
    assert seen.intervals.with_sensors["X"] < seen.intervals.without["X"]
    assert {*seen.gains.index} == {"OUR", "lab.X", "lab.S"}


def test_a_trained_model_is_the_same_in_memory_and_saved(tmp_path):
    (tmp_path / "walk.toml").write_text(WALK)
    hours = np.arange(12.0)
    runs = [
        RunTables(
            pd.DataFrame({"time_h": hours, "probe": 2 * (start + hours)}),
            pd.DataFrame({"time_h": hours, "x": start + hours}),
        )
        for start in (5, 5.5)
    ]
    trained = brothsense.train(tmp_path / "walk.toml", runs, channel="probe")
    assert trained.scores["count"].to_dict() == {("probe", "run 1"): 12, ("probe", "run 2"): 12}
    assert trained.features.values.tolist() == [["probe", "x", 5, 16.5]]
    assert list(trained.plot().data[0].y) == trained.scores.rmse.tolist()
    trained.save(tmp_path / "learned.toml")
    saved = brothsense.load_model(tmp_path / "learned.toml")
    assert saved.regressions == trained.model.regressions
    from_file, from_memory = (brothsense.replay(own, runs[0]) for own in (saved, trained.model))
    assert from_file.equals(from_memory)
    assert from_file.x.iloc[-1] < 17  # the probe reads 32


def test_spectra_are_calibrated_from_tables(tmp_path):
    def run(seed):
        amounts, hours = np.random.default_rng(seed).uniform(0, 20, 12), np.arange(12.0)
        scans = spectra.table(spectra.spectra_of(amounts, seed), time_h=hours)
        return RunTables(lab=pd.DataFrame({"time_h": hours, "x": amounts}), spectra=scans)

    options = {"range": (1010, 1118), "snv": False, "derivative": 0, "components": 2}
    found = brothsense.calibrate("x", run(0), test=run(1), out=tmp_path / "x.json", **options)
    tested = found.residuals.query("test")
    assert {*tested.run} == {"run 2"}
    error = rms(tested.predicted - tested.measured)
    assert found.scores.rmse["test, never trained on"] == pytest.approx(error)
    assert error < 0.05
    assert found.preprocessings.components.tolist() == [2]
    assert (tmp_path / "x.json").read_text().strip() == found.calibration.model_dump_json()


def test_a_replay_gives_scores_findings_and_residuals_and_writes_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "walk.toml").write_text(WALK)
    online = pd.DataFrame({"time_h": [0, 5], "probe": [10, 10.3]})
    lab = pd.DataFrame({"time_h": [1, 3, 4.5], "reported_h": [2, 4, 5], "x": [30, 10, "<20"]})
    files = {"out": "e.csv", "findings": "f.csv", "report": "r.html"}
    result = brothsense.replay_result("walk.toml", RunTables(online, lab), estimator="mhe", **files)
    assert pd.read_csv("e.csv").equals(result.table)
    assert len(result.findings) == 1
    pd.testing.assert_frame_equal(pd.read_csv("f.csv"), result.findings)
    assert "Residuals" in (tmp_path / "r.html").read_text("utf-8")
    assert result.scores.loc["x", ["count", "open_loop"]].tolist() == pytest.approx(
        [3, 20 / 3**0.5]
    )
    assert result.comparisons.measured.tolist() == [30, 10, 20]
    residuals = result.residuals
    assert residuals[["channel", "time_h", "measured", "side"]].values.tolist() == [
        ["probe", 0, 10, 0],
        ["probe", 5, 10.3, 0],
        ["lab.x", 1, 30, 0],
        ["lab.x", 3, 10, 0],
        ["lab.x", 4.5, 20, -1],
    ]
    assert residuals.hi[0] == pytest.approx(10 + 1.96 * np.hypot(1, 0.2), rel=0.01)
    assert "at 1 h, x is" in result.doubts[0]


def test_users_text_stays_text_in_a_notebook(tables, tmp_path):
    text = MONOD.replace('"monod"', f'"{MARKUP}"').replace(
        "X = { unit", f'X = {{ label = "{MARKUP}", unit'
    )
    (tmp_path / "m.toml").write_text(text)
    runs = {MARKUP: RunTables(*tables)}
    for result in (
        brothsense.replay_result(tmp_path / "m.toml", runs[MARKUP]),
        brothsense.validate(tmp_path / "m.toml", runs, estimator="ukf", set=PLAIN),
    ):
        words, page = re.fullmatch(
            r'(<div .*</div>)<iframe [^>]*srcdoc="([^"<]*)"></iframe>', result._repr_html_(), re.S
        ).groups()
        assert html.escape(MARKUP) in words
        assert "<table>" in words
        page = html.unescape(page).partition("<body>")[2]
        assert page.count("Plotly.newPlot") == len(result.figures) > 0
        assert "<img" not in words + page
        assert r"\u003cimg" not in page  # which Plotly would read as markup


def test_a_chart_is_picked_by_its_heading(model, tables):
    result = brothsense.replay_result(model, RunTables(*tables))
    revised = next(trace for trace in result.plot().data if trace.name == "Revised")
    np.testing.assert_array_equal(revised.y, result.history("revised").X)
    assert [note.text for note in result.plot("Residuals").layout.annotations] == [
        "CER",
        "lab.X",
        "lab.S",
    ]
    with pytest.raises(InputError, match="did you mean 'Residuals'"):
        result.plot("residual")


@pytest.mark.parametrize(
    ("function", "arguments", "cause"),
    [
        ("fit", {"runs": []}, "runs: needs at least one run"),
        ("fit", {"runs": 3}, "runs: must be a run folder or RunTables"),
        ("fit", {"runs": [RunTables("o.csv", name="a"), RunTables("o.csv", name="a")]}, "two runs"),
        ("fit", {"model": 3}, "model: must be a model, its name or its file, and not int"),
        ("fit", {"model": None, "config": 3}, "config: must be a path"),
        ("calibrate", {"analyte": "X", "model": pd.DataFrame()}, "model: must be a model"),
        ("fit", {"starts": 0}, "starts: must be from 1 to 1000"),
        ("fit", {"seed": 1.5}, "seed: must be a whole number"),
        ("fit", {"loss": "robus"}, "did you mean 'robust'"),
        ("fit", {"free": [1]}, "free: must be text"),
        ("fit", {"observability_weight": -1}, "cannot be negative"),
        ("tune", {"out": 3}, "out: must be a path"),
        ("tune", {"out": "x", "report": "x"}, "must be another file than --out"),
        ("validate", {"estimator": "ukff"}, "did you mean 'ukf'"),
        ("train", {"channel": "CERR"}, "did you mean 'CER'"),
        ("calibrate", {"analyte": "X", "components": 31}, "components: must be from 1 to 30"),
        ("calibrate", {"analyte": "X", "range": 950}, "not of the form 950-1550"),
        ("calibrate", {"analyte": "X"}, "a: has no spectra.csv"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(model, runs, function, arguments, cause):
    with pytest.raises(InputError, match=cause):
        getattr(brothsense, function)(**{"model": model, "runs": runs} | arguments)
