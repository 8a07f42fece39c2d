"""`brothsense export`, and replaying what it wrote."""

import io

import numpy as np
import pandas as pd
import pytest
import tomlkit

import brothsense
from brothsense.engine.recording import Recording
from brothsense.engine.settings import Tuning
from brothsense.files.runs.folder import run_folder
from brothsense.files.runs.writing import write_run_folder
from brothsense.offline.replay import choose_source, load_past_run
from brothsense.signals.series import Series
from tests.support import history
from tests.support.cli import brothsense_command
from tests.support.models import MONOD
from tests.support.runs import settings_for
from tests.support.service import START, at, served


def configured(folder, reactors, url="sqlite:///brothsense.db"):
    path = folder / "plant.toml"
    path.write_text(tomlkit.dumps({"service": {"database": url}, "reactors": reactors}))
    return path


def table(text):
    return pd.read_csv(io.StringIO(text))


def test_replay_reproduces_an_export_to_the_last_digit(tmp_path, database_url):
    reactors = history.reactors(tmp_path)
    reactors["R1"]["files"] = {"decimal": "comma", "analytes": {"X": {"scale": 3}}}
    config = configured(tmp_path, reactors, database_url)
    with served(tmp_path, reactors, database=database_url) as api:
        history.live_through(api)
        for reactor, run in (("R1", "first"), ("R1", "second"), ("R2", "nir")):
            folder, out = tmp_path / run, tmp_path / f"{run}.csv"
            which = ["--reactor", reactor, *(["--run", run] if run == "first" else [])]
            assert brothsense_command("export", config, *which, "--out", folder)[::2] == (0, "")
            for view in ("published", "smoothed", "revised"):
                shown = api.get(f"../{reactor}/history?format=csv&view={view}&run={run}").text
                assert (folder / f"{view}.csv").read_text() == shown
            replayed = brothsense_command("replay", "--run", folder, "--view=revised", "--out", out)
            assert "ignored" not in replayed.err
            assert out.read_text() == shown
        whole = table((tmp_path / "first" / "smoothed.csv").read_text())
        assert brothsense.replay(run=tmp_path / "first", view="smoothed").equals(whole)
        span = {"view": "smoothed", "run": "first", "start": at(0.25), "end": at(0.5)}
        part = whole[whole.time_h.between(0.25, 0.5)]
        assert api.get("../R1/history", params=span).json()["values"]["X"][
            "value"
        ] == pytest.approx(part.X.tolist())
    expected = table((tmp_path / "first.csv").read_text())
    for source in ({"config": config, "reactor": "R1"}, {"model": tmp_path / "monod.toml"}):
        assert brothsense.replay(run=tmp_path / "first", view="revised", **source).equals(expected)
    assert "'=S1" in (tmp_path / "first" / "lab.csv").read_text(encoding="utf-8")
    excluded = (tmp_path / "first" / "exclusions.csv").read_text(encoding="utf-8")
    assert ("'=wet" in excluded, "mistake" in excluded) == (True, False)
    assert "calibration" not in (tmp_path / "nir" / "run.toml").read_text()


def test_late_results_are_replayed_as_they_were_published(tmp_path):
    reactors = {"R1": history.reactors(tmp_path)["R1"]}
    with served(tmp_path, reactors) as api:
        history.post(api, "runs", {"name": "a", "started_at": START})
        history.feed(api, 0, 23)
        history.post(api, "lab-results", {"sampled_at": at(0.5), "values": {"X": 1.4}})
        history.feed(api, 23, 30)
    brothsense_command("export", configured(tmp_path, reactors), "--out", tmp_path / "a")
    published = table((tmp_path / "a" / "published.csv").read_text())
    assert not published.equals(table((tmp_path / "a" / "revised.csv").read_text()))
    assert brothsense.replay(run=tmp_path / "a").equals(published)


@pytest.mark.parametrize("model", ["ecoli", "hybridoma"])
def test_a_run_with_no_readings_exports_its_model_whole(tmp_path, model):
    reactors = {"R1": {"model": model, "clock": "source", "estimator": "open-loop"}}
    with served(tmp_path, reactors) as api:
        history.post(api, "runs", {"name": "a", "started_at": START})
    config, folder = configured(tmp_path, {"R9": reactors["R1"]}), tmp_path / "a"
    assert "R9 has no run" in brothsense_command("export", config, "--out", folder).err
    arguments = "export", config, "--reactor", "R1", "--out", folder
    assert "did you mean 'a'" in brothsense_command(*arguments, "--run", "aa").err
    assert brothsense_command(*arguments)[::2] == (0, "")
    assert "exists already" in brothsense_command(*arguments).err
    assert brothsense.replay(run=folder).equals(table((folder / "revised.csv").read_text()))


def test_an_export_that_would_be_misread_says_so(tmp_path):
    (tmp_path / "odd.toml").write_text(
        MONOD.replace("[lab]", '[lab]\nsample_id = { expr = "X", sd = 1 }')
    )
    reactors = {"R1": {"model": "odd.toml", "clock": "source"}}
    with served(tmp_path, reactors) as api:
        history.post(api, "runs", {"name": "a", "started_at": START})
        rows = [{"time": at(k), "values": {"CER": 0.004 * k, "F_feed": 0}} for k in (1, 2)]
        history.post(api, "readings", rows)
        result = {"sample_id": "A", "sampled_at": at(1), "values": {"sample_id": 1.2}}
        history.post(api, "lab-results", result)
    outcome = brothsense_command("export", configured(tmp_path, reactors), "--out", tmp_path / "a")
    assert (outcome.code, "replay cannot read" in outcome.err) == (0, True)


def test_a_large_table_keeps_every_digit(tmp_path):
    random = np.random.default_rng(0)
    series = {
        name: Series(np.cumsum(random.integers(1, 2000, 60_000)) - 5000, random.random(60_000))
        for name in ("CER", "F_feed")
    }
    recording = Recording(series, end=10**9)
    write_run_folder(tmp_path, settings_for(MONOD), {}, recording, 10**12, {})
    source = choose_source(tmp_path / "model.toml", None, None)
    read = load_past_run(*source, run_folder(tmp_path), Tuning()).recording.series
    for name, written in series.items():
        np.testing.assert_array_equal(read[name], written)
