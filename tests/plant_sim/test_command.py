import logging
import signal
import socket
import subprocess
import sys
import tomllib
from contextlib import contextmanager
from unittest.mock import patch

import pandas as pd
import pytest
from asyncua.sync import Client
from typer.testing import CliRunner

from brothsense_sim import SCENARIOS, PlantError, simulate, write_run_folder
from brothsense_sim.__main__ import app

COMMAND = [sys.executable, "-m", "brothsense_sim"]
PATIENCE_S = 120


def run(*arguments):
    """In this process. The tests with `serving` start it as a user does."""
    with (
        patch("logging.basicConfig"),
        patch.object(logging.Logger, "setLevel"),
    ):
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    return subprocess.CompletedProcess(arguments, done.exit_code, done.stdout, done.stderr)


@contextmanager
def serving(*arguments):
    """The process, and its server's URL."""
    command = [*COMMAND, "yeast", "--port", "0", *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process, process.stdout.readline().partition(" at ")[2].split()[0]
        finally:
            process.kill()


def assert_fails_plainly(result, message):
    assert result.returncode == 1
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_writes_a_run_folder(tmp_path):
    folder = tmp_path / "new" / "run"
    assert run("yeast", "--seed", "3", "--folder", str(folder)).returncode == 0
    expected = simulate(SCENARIOS["yeast"], 3)
    online, lab, truth = (
        pd.read_csv(folder / f"{name}.csv") for name in ("online", "lab", "truth")
    )
    assert list(online) == ["time_h", "F_feed", "CER", "OUR", "X_probe", "Glc_nir"]
    assert list(lab) == ["time_h", "reported_h", "X", "Glc", "EtOH"]
    assert online["CER"].to_numpy() == pytest.approx(expected.online["CER"])
    assert truth["mu"].to_numpy() == pytest.approx(expected.truth["mu"])
    assert list(lab["X"]) == pytest.approx([sample.values["X"] for sample in expected.samples])
    settings = tomllib.loads((folder / "run.toml").read_text())
    assert settings == {"initial": {"V": 0.5, "X": 1.5, "Glc": 5, "EtOH": 0}}


def test_writes_a_run_folder_with_faults(tmp_path):
    faults = "pump:F_feed@20", "gain:CER@5+3=1.6", "bad:BiomassProbe@2+1"
    assert (
        run("yeast", "--folder", str(tmp_path), *(f"--fault={f}" for f in faults)).returncode == 0
    )
    online, truth = (pd.read_csv(tmp_path / f"{n}.csv", index_col=0) for n in ("online", "truth"))
    healthy = simulate(SCENARIOS["yeast"]).online["CER"]
    assert (online["CER"] / healthy)[[4.0, 6.0, 9.0]].tolist() == pytest.approx([1, 1.6, 1], 1e-4)
    assert (online["F_feed"][21.0], truth["F_feed"][21.0]) == (0.0069, 0)
    assert online["X_probe"].isna().sum() == 120


def test_a_run_folder_cannot_hold_an_outage(tmp_path):
    assert_fails_plainly(run("yeast", "--folder", str(tmp_path), "--fault", "outage@1"), "outage")


def test_a_run_folder_overwrites_nothing(tmp_path):
    recording, kept = simulate(SCENARIOS["yeast"]), tmp_path / "lab.csv"
    kept.write_text("real results")
    with pytest.raises(PlantError, match=r"already holds lab\.csv"):
        write_run_folder(recording, tmp_path)
    with pytest.raises(PlantError, match="cannot write the run folder"):
        write_run_folder(recording, kept)
    assert list(tmp_path.iterdir()) == [kept]
    assert kept.read_text() == "real results"


def test_an_unknown_scenario_lists_the_known():
    assert_fails_plainly(run("beer"), "unknown scenario 'beer': choose one of penicillin, yeast")


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert_fails_plainly(run("yeast", "--port", port), f"port {port} on 127.0.0.1 is in use")


def test_a_refused_run_stops_the_plant_before_the_lab_posts_into_another(service):
    service.replies.append((409, '{"detail": "R1 is already running"}'))
    service.open()
    result = run("yeast", "--port", "0", "--service", service.url)
    assert_fails_plainly(result, "refused a run on R1: R1 is already running")
    assert len(service.posts) == 1


class Deaf:
    def datachange_notification(self, *_):
        pass


def test_starts_the_run_once_the_service_answers_and_plays_it_to_the_end(service):
    with serving("--speed", "1e9", "--reactor", "F1", "--service", service.url) as (process, url):
        assert "Waiting for the service" in process.stderr.readline()
        with Client(url, timeout=PATIENCE_S) as client:
            node = client.get_node(f"ns={client.get_namespace_index('urn:plant')};s=F1.CER")
            started_at = node.read_data_value().SourceTimestamp.isoformat()
            client.create_subscription(100, Deaf()).subscribe_data_change(node)
            service.open()
            next(line for line in process.stderr if "posted" in line)
        assert process.wait(PATIENCE_S) == 0
    (path, body), *rest, (last, _) = service.posts
    assert (path, last) == ("/api/v1/reactors/F1/runs", "/api/v1/reactors/F1/runs/0/end")
    assert (body["started_at"], body["initial"]) == (started_at, SCENARIOS["yeast"].initial)
    assert len(rest) == 2 * len(SCENARIOS["yeast"].sampling.times_h)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these to one process")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_stops_cleanly_on_a_signal(number):
    with serving() as (process, _):
        process.send_signal(number)
        _, errors = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0
    assert [line.split()[1] for line in errors.splitlines()] == ["Stopped"]
