"""Every command of the README and the tutorial, in a shell, in a fresh copy of the project.

`make test` lends the copy its own environment. `make validate` lets `make` install a new one.
"""

import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest

from brothsense_sim import SCENARIOS
from tests.manual.reference.markdown import DOCS, ROOT
from tests.manual.terminal import Terminal, copy_project, lend_environment
from tests.support.processes import PATIENCE_S, wait_for

pytestmark = pytest.mark.skipif(
    not all(map(shutil.which, ("bash", "make", "curl"))), reason="needs bash, make and curl"
)

REACTOR = "/api/v1/reactors/R1"
INSTALLING = [pytest.mark.validation, pytest.mark.timeout(1800)]


@pytest.fixture(scope="module", params=["lent", pytest.param("installed", marks=INSTALLING)])
def clone(request, tmp_path_factory):
    """Its folder, and the variables of a shell in it."""
    folder = tmp_path_factory.mktemp("home") / "brothsense"
    copy_project(folder)
    variables = {k: v for k, v in os.environ.items() if not k.startswith(("PYTEST_", "MAKE"))}
    if request.param == "lent":
        lend_environment(folder)
    else:
        variables.pop("PYTHONPATH", None)
        variables["BROTHSENSE_CACHE"] = str(folder.parent / "cache")
        subprocess.run(["make", ".venv/.installed"], cwd=folder, env=variables, check=True)
    return folder, variables


def wait_for_estimate(terminal, process):
    wait_for(lambda: process.poll() is not None or terminal.get(f"{REACTOR}/estimate").is_success)
    assert process.poll() is None


def test_the_readme(clone):
    terminal = Terminal(ROOT / "README.md", *clone)
    try_the_demo(terminal)
    connect_a_reactor(terminal, clone[0] / "plant.toml")

    printed = terminal.run("brothsense replay")
    estimate, _, held = map(float, re.search(r"X +g/L +16 +(\S+) +(\S+) +(\S+)", printed).groups())
    assert estimate < held / 3
    assert "Plotly.newPlot" in (clone[0] / "report.html").read_text("utf-8")

    terminal.run("make docs")
    with terminal.running(terminal.take(".venv/bin/python -m http.server")):
        index = wait_for(lambda: terminal.get("/search/search_index.json", "8001").json())
    assert any("oxygen uptake rate" in own["text"] for own in index["docs"])
    assert not terminal.unused


def try_the_demo(terminal):
    # One file of tests, or this test would start itself.
    one_file = {"PYTEST_ADDOPTS": "tests/manual/test_links.py", "WORKERS": "1"}
    assert " passed" in terminal.run("make test", **one_file)
    with terminal.running(terminal.take("make demo")) as demo:
        wait_for_estimate(terminal, demo)
        biomass = json.loads(terminal.run("curl http"))["values"]["X"]
        assert biomass["lo"] < biomass["value"] < biomass["hi"]
    faulty = terminal.take(".venv/bin/brothsense demo") + terminal.local(" --port 8000")
    with terminal.running(faulty + " --speed 5000"):
        wait_for(lambda: "F_glc" in terminal.get(f"{REACTOR}/findings").text)


def connect_a_reactor(terminal, config):
    terminal.keep("source")
    terminal.run("brothsense init")
    tags = SCENARIOS["yeast"].signals("R1")
    signals = [f"{n}.{key} = {json.dumps(v)}" for n, own in tags.items() for key, v in own.items()]
    head, table, _ = config.read_text("utf-8").partition("[reactors.R1.signals]")
    config.write_text("\n".join([terminal.local(head) + table, *signals]), "utf-8")
    plant = terminal.local("python -m brothsense_sim yeast --speed 1 --port 4840")
    with terminal.running(plant):
        wait_for(lambda: terminal.is_listening("4840"))
        assert tags["F_feed"]["node"] in terminal.run("brothsense browse")
        terminal.run("brothsense check")
        with terminal.running(terminal.take("brothsense serve")):
            wait_for(lambda: terminal.get("/readyz").is_success)
            terminal.keep("api=")
            assert json.loads(terminal.run("curl $api/runs"))["name"] == "F12"
            assert json.loads(terminal.run("curl $api/events"))["sample_id"] == "S1"
            result = json.loads(terminal.run("curl $api/lab-results"))
            assert (result["values"]["X"], result["flagged"]) == (1.4, False)


def test_the_tutorial(clone):
    page, folder = DOCS / "tutorial.md", clone[0].parent / "my-process"
    terminal = Terminal(page, *clone)
    terminal.keep("source")
    terminal.run("cp")
    terminal.keep("cd")
    assert f"```toml\n{(folder / 'process.toml').read_text('utf-8')}```" in page.read_text("utf-8")
    terminal.run("brothsense new")
    terminal.run("brothsense learn")
    assert not re.search("does worse|too narrow", terminal.run("brothsense validate"))
    terminal.run("brothsense init")
    assert re.search('model = ".*learned.toml"', (folder / "my-plant.toml").read_text("utf-8"))

    def has_alarms():
        return any(own["active"] for own in terminal.get(f"{REACTOR}/alarms").json()["items"])

    config = folder / "plant.toml"
    config.write_text(terminal.local(config.read_text("utf-8")), "utf-8")
    plant, ends = terminal.take("python -m brothsense_sim") + " --speed 10000", []
    with terminal.running(terminal.take("brothsense serve")):
        wait_for(lambda: terminal.get("/readyz").is_success)
        for _ in range(2):
            with terminal.running(plant) as playing:
                assert playing.wait(PATIENCE_S) == 0
            ends.append(terminal.get(f"{REACTOR}/estimate").json())
            wait_for(lambda: not has_alarms(), 10)
        first, again = ends
        assert json.loads(terminal.run("curl"))["values"] == again["values"]
    assert (first["status"], first["time_h"]) == ("ended", pytest.approx(10, abs=0.1))
    biomass = pd.read_csv(folder / "runs/B4/lab.csv").X.iloc[-1]
    assert first["values"]["X"]["value"] == pytest.approx(biomass, rel=0.1)
    assert [first[key] == again[key] for key in ("run", "status", "values")] == [False, True, True]
    assert not terminal.unused


def test_no_command_of_the_readme_escapes_the_test():
    assert set(re.findall(r"```(.*)\n[^\n]", (ROOT / "README.md").read_text("utf-8"))) == {"sh"}
