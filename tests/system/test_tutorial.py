"""The tutorial's commands as printed, but on free ports and with the plant sped up."""

import re
import shlex
import shutil
from pathlib import Path

import httpx
import pandas as pd
import pytest

from brothsense import load_model
from tests.support.cli import brothsense_command
from tests.support.processes import PATIENCE_S, free_port, running, wait_for

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DOCS / "examples" / "tutorial", tmp_path / "tutorial"))


def commands_in(text):
    return [shlex.split(block) for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL)]


def said_by(commands):
    said = {}
    for _, name, *arguments in commands:
        code, said[name], errors = brothsense_command(name, *arguments)
        assert code == 0, errors
    assert "does worse" not in said["validate"]
    assert "too narrow" not in said["validate"]
    return said


def test_own_kinetics_are_observed_fitted_and_tuned():
    said = said_by(commands_in((DOCS / "how-to/own-kinetics.md").read_text("utf-8")))
    assert re.search(r"X +observable", said["observe"])
    assert re.search(r"adding.*\n.*\n +lab\.S", said["observe"])
    assert "not determined" not in said["fit"]
    values = {name: p.value for name, p in load_model("tuned.toml").spec.parameters.items()}
    assert 0.38 < values["mu_max"] < 0.46
    assert 0.44 < values["Yxs"] < 0.46
    assert "parameters.mu_max.sd" in said["tune"]


def test_the_tutorial_leads_from_files_to_a_running_sensor():
    ports = {"8000": str(free_port()), "4840": str(free_port())}

    def on_free_ports(path):
        return re.sub("|".join(ports), lambda port: ports[port[0]], path.read_text("utf-8"))

    Path("plant.toml").write_text(on_free_ports(Path("plant.toml")), "utf-8")
    text = on_free_ports(DOCS / "tutorial.md")
    assert f"```toml\n{Path('process.toml').read_text('utf-8')}```" in text
    *offline, serve, plant, (_, url) = commands_in(text)
    assert list(said_by(offline)) == ["new", "learn", "validate"]

    def estimate():
        return httpx.get(url, trust_env=False, timeout=PATIENCE_S).json()

    def alarms():
        return httpx.get(url.replace("estimate", "alarms"), trust_env=False).json()["items"]

    with running(*serve):
        wait_for(estimate)
        ends = []
        for _ in range(2):
            with running(*plant[2:], "--speed", 10_000) as playing:
                assert playing.wait(PATIENCE_S) == 0
            ends.append(estimate())
            wait_for(lambda: not any(own["active"] for own in alarms()), 10)
    first, again = ends
    assert (first["status"], first["time_h"]) == ("ended", pytest.approx(10, abs=0.1))
    biomass = pd.read_csv("runs/B4/lab.csv").X.iloc[-1]
    assert first["values"]["X"]["value"] == pytest.approx(biomass, rel=0.1)
    assert [first[key] == again[key] for key in ("run", "status", "values")] == [False, True, True]
