"""What `deploy` and `docker-compose.yml` hold. No container is built or run."""

import configparser
import shlex
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml

from brothsense.config.loading import build_config
from tests.support.access import bearer
from tests.support.compose import COMPOSE, ROOT, Composition
from tests.support.processes import client_for, wait_for


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_compose_file_is_valid_and_publishes_on_loopback_only():
    python("-m", "check_jsonschema", "--builtin-schema", "compose-spec", "docker-compose.yml")
    published = [port for own in COMPOSE["services"].values() for port in own.get("ports", ())]
    assert {port.split(":")[0] for port in published} == {"127.0.0.1"}


@pytest.mark.parametrize(
    "restarts",
    [[], pytest.param([["plant"], ["plant", "service"]], marks=pytest.mark.validation)],
)
def test_the_compose_commands_start_a_guarded_sensor(tmp_path, restarts):
    def estimate_after(hours, of_other_than=None):
        found = api.get("estimate").json()
        return found.get("time_h", 0) > hours and found["run"] != of_other_than and found

    with Composition(tmp_path) as stack, client_for(stack.ports["8000"]) as api:
        stack.up()
        assert api.get("estimate").status_code == 401
        api.headers.update(bearer((stack.volume("tokens") / "operator").read_text().strip()))
        first = wait_for(lambda: estimate_after(0.2))
        assert first["status"] == "ok"
        for stopped in restarts:
            wait_for(lambda: estimate_after(1))
            for name in stopped:
                stack.stop(name)
            stack.up()
            first = wait_for(lambda before=first["run"]: estimate_after(0.2, before))
            assert (first["status"], first["time_h"] < 1) == ("ok", True)
        trail = api.get("../../audit", params={"action": "run"}).json()["items"]
        assert [record["who"] for record in trail] == ["lab"] * (1 + 2 * len(restarts))


def test_the_examples_start_the_service_as_they_mean_to():
    dockerfile = (ROOT / "deploy" / "Dockerfile").read_text()
    copied = [line.split()[1:-1] for line in dockerfile.splitlines() if line.startswith("COPY ")]
    sent = (ROOT / ".dockerignore").read_text().split()
    for source in (source for sources in copied if "--" not in sources[0] for source in sources):
        assert ((ROOT / source).exists(), f"!{source}" in sent) == (True, True), source
    assert dockerfile.index("\nUSER 10001") < dockerfile.index("\nCMD ")

    files, deployment, _ = yaml.safe_load_all((ROOT / "deploy" / "kubernetes.yaml").read_text())
    [(name, text)] = files["data"].items()
    [container] = deployment["spec"]["template"]["spec"]["containers"]
    config = build_config(tomllib.loads(text), name, Path())
    assert config.service.address[1] == container["ports"][0]["containerPort"]
    assert f'"{container["volumeMounts"][0]["mountPath"]}/{name}"]' in dockerfile

    unit = configparser.ConfigParser(interpolation=None)
    unit.read(ROOT / "deploy" / "brothsense.service")
    _, command, path = shlex.split(unit["Service"]["ExecStart"])
    writable = f"/var/lib/{unit['Service']['StateDirectory']}"  # the database lies beside the file
    assert (command, path.rpartition("/")[0]) == ("serve", writable)


def test_the_wheel_has_every_file_of_the_packages(tmp_path):
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {
        path.relative_to(ROOT / top).as_posix()
        for top in ("service", "plant_sim")
        for path in (ROOT / top).rglob("*.*")
        if "__pycache__" not in path.parts and not path.name.startswith(".")
    }
