"""Findings in replay's outputs and in an export, and the `diagnosis` key wherever it is taken."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import tomlkit

import brothsense
from tests.support import history
from tests.support.access import grant
from tests.support.cli import brothsense_command
from tests.support.cultures import grow, start
from tests.support.models import WALK
from tests.support.service import at, monod_reactor, served

COLUMNS = "kind,subject,onset_h,raised_h,cleared_h,probability,message\n"
MHE = {"estimator": "mhe"}  # which has no rivals


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "model.toml").write_text(WALK)
    (tmp_path / "online.csv").write_text("time_h,probe\n0,10\n5,10\n")
    (tmp_path / "lab.csv").write_text("time_h,reported_h,x\n1,2,30\n3,4,10\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def replay(*arguments):
    return brothsense_command("replay", "--run", ".", "--out", "out.csv", *arguments)


def export(reactors):
    Path("plant.toml").write_text(tomlkit.dumps({"reactors": reactors}))
    assert brothsense_command("export", "plant.toml", "--reactor=R1", "--out=run")[::2] == (0, "")


def test_replay_writes_notes_and_reports_findings_as_they_were_published():
    outcome = replay("--findings=f.csv", "--report=r.html", "--estimator=mhe", "--view=revised")
    assert Path("f.csv").read_text().startswith(COLUMNS + "unexplained,x,1.0,2.0,4.0,1.0,")
    (message,) = pd.read_csv("f.csv")["message"]
    assert f"Note: from 2 h to 4 h: {message}" in outcome.err
    told = f"From 2 h to 4 h, unexplained x (100 %, onset at 1 h): {message}"
    assert told in Path("r.html").read_text("utf-8")


def test_a_run_without_findings_gives_the_headings_alone():
    Path("lab.csv").unlink()
    replay("--findings=f.csv")
    assert Path("f.csv").read_text() == COLUMNS


@pytest.mark.parametrize("path", ["out.csv", "lab.csv", "missing/f.csv"])
def test_findings_never_overwrite_another_file(path):
    before = Path("lab.csv").read_text()
    assert replay("--findings", path).code != 0
    assert (Path("lab.csv").read_text(), Path("out.csv").exists()) == (before, False)


def test_diagnosis_is_on_unless_an_argument_a_flag_or_the_folder_says_otherwise():
    on, off = (brothsense.replay(run=".", diagnosis=given, **MHE) for given in (None, False))
    assert (on["x_hi"].max() > 30, off["x_hi"].max() < 12) == (True, True)
    replay("--estimator=mhe", "--set", "diagnosis=false")
    assert pd.read_csv("out.csv").equals(off)
    Path("run.toml").write_text("diagnosis = false")
    assert brothsense.replay(run=".", **MHE).equals(off)
    assert brothsense.replay(run=".", diagnosis=True, **MHE).equals(on)


def test_the_configuration_a_start_and_a_retuning_take_the_key(folder):
    def diagnosis(route, **body):
        return history.post(api, route, {"reason": "a trial", **body})["diagnosis"]

    reactors = {"R1": monod_reactor(folder, diagnosis=False), "R2": monod_reactor(folder)}
    with served(folder, reactors) as api:
        assert diagnosis("runs", name="a") is False
        assert diagnosis("runs/a/retune", diagnosis=True) is True
        assert diagnosis("runs/a/retune", seed=1) is True
        assert diagnosis("../R2/runs", name="a") is True
        diagnosis("../R2/runs/a/end")
        assert diagnosis("../R2/runs", name="b", diagnosis=False) is False


@pytest.mark.parametrize("stated", [{}, {"diagnosis": False}])
def test_a_run_from_before_the_key_goes_on_without_diagnosis(folder, stated):
    shutil.copy(Path(__file__).parents[1] / "store/formats/0002.db", "brothsense.db")
    reactors = history.reactors(folder)
    reactors["R1"] |= stated
    with served(folder, reactors) as api:
        api.headers.update(grant(api, "admin"))
        assert api.get("../R1").json()["changed_settings"] == []
        assert set(api.get("residuals?view=published").json()["channels"]["CER"]["lo"]) == {None}
        for adopt in (False, True, False):
            retuning = {"seed": 1, "reason": "a trial", "from_configuration": adopt}
            assert history.post(api, "runs/second/retune", retuning)["diagnosis"] is False
        history.post(api, "lab-results", {"sampled_at": at(4.5), "values": {"X": 30}})
    export(reactors)
    assert tomllib.loads(Path("run/run.toml").read_text())["diagnosis"] is False
    brothsense_command("replay", "--run=run", "--view=revised", "--out=out.csv")
    assert Path("out.csv").read_text() == Path("run/revised.csv").read_text()


def test_an_export_has_the_findings_that_its_replay_gives(folder):
    reactors = {"R1": monod_reactor(folder, **MHE)}
    with served(folder, reactors) as api:
        start(api, 1)
        grow(api, 1, 2, CER=lambda true: 3 * true)
    export(reactors)
    brothsense_command("replay", "--run=run", "--out=out.csv", "--findings=f.csv")
    assert "CER" in pd.read_csv("f.csv")["subject"].tolist()
    assert Path("f.csv").read_text() == Path("run/findings.csv").read_text()
