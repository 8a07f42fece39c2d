"""What `deploy` and `docker-compose.yml` hold. Their steps run as processes, with no engine."""

import configparser
import re
import shlex
import subprocess
import sys
import tomllib
import zipfile
from contextlib import closing
from pathlib import Path, PurePosixPath

import pytest
import yaml

from brothsense.config.loading import build_config
from brothsense.opcua import pki
from tests.support.access import bearer
from tests.support.compose import COMPOSE, Composition
from tests.support.image import ROOT, Image
from tests.support.plant import problem, secured_by, signal
from tests.support.processes import client_for, wait_for

MANUAL = (ROOT / "docs" / "how-to/deployment.md").read_text()
SIMULATED = re.search(r"remove the services `([\w-]+)` and `([\w-]+)`", MANUAL).groups()


def python(*arguments, cwd=ROOT):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_compose_file_is_valid_and_publishes_on_loopback_only():
    python("-m", "check_jsonschema", "--builtin-schema", "compose-spec", "docker-compose.yml")
    published = [port for own in COMPOSE["services"].values() for port in own.get("ports", ())]
    assert {port.split(":")[0] for port in published} == {"127.0.0.1"}


def test_nothing_needs_the_services_that_the_manual_says_to_remove():
    kept = {name: own for name, own in COMPOSE["services"].items() if name not in SIMULATED}
    assert len(kept) == len(COMPOSE["services"]) - 2
    assert {name for own in kept.values() for name in own.get("depends_on", ())} <= set(kept)


@pytest.mark.parametrize(
    ("installs", "restarts"),
    [
        pytest.param(False, [], id="quick"),
        pytest.param(
            True,
            [["plant"], ["plant", "service"]],
            marks=[pytest.mark.validation, pytest.mark.timeout(2400)],
            id="installed",
        ),
    ],
)
def test_the_compose_commands_start_a_guarded_sensor(tmp_path, installs, restarts):
    def estimate_after(hours, of_other_than=None):
        found = api.get("estimate").json()
        return found.get("time_h", 0) > hours and found["run"] != of_other_than and found

    with Composition(tmp_path, installs) as stack, client_for(stack.ports["8000"]) as api:
        if not installs:
            stack.borrow_compiled_models()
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
        shipped = tomllib.loads((ROOT / "deploy" / "compose" / "plant.toml").read_text())
        stack.execute("service", f"brothsense cert {shipped['reactors']['R1']['opcua']['pki']}")
        trail = api.get("../../audit", params={"action": "run"}).json()["items"]
        assert [record["who"] for record in trail] == ["lab"] * (1 + 2 * len(restarts))


@pytest.mark.validation
def test_the_steps_for_a_real_plant_give_a_secure_connection(tmp_path):
    """Those of the manual: two services are removed, and the configuration is edited."""
    theirs = pki.identity(tmp_path / "plc")
    with secured_by(theirs) as plant, Composition(tmp_path, without=SIMULATED) as stack:
        plant.set("R1.AirFlow", 9.0)
        stack.ports["4840"] = plant.port
        secured = 'opcua.security = "Basic256Sha256"\nopcua.url'
        stack.edit = lambda text: text.replace("opcua.url", secured)
        stack.borrow_compiled_models()
        stack.up()
        with client_for(stack.ports["8000"]) as api:
            api.headers.update(bearer((stack.volume("tokens") / "operator").read_text().strip()))
            wait_for(lambda: "is not trusted" in problem(api))
            for command in re.findall(r"docker compose exec service (.+)", MANUAL):
                if "revoke" not in command:  # there never was a lab token here
                    stack.execute("service", command)
            wait_for(lambda: signal(api, "air")["value"] == 9.0)
        assert {"backup.db", "pki"} <= {path.name for path in stack.volume("data").iterdir()}
        with pytest.raises(AssertionError, match="cannot be written"):
            stack.execute("service", "brothsense cert /etc/brothsense/pki")


def test_the_examples_start_the_service_as_they_mean_to():
    dockerfile = (ROOT / "deploy" / "Dockerfile").read_text()
    assert dockerfile.index("\nUSER 10001") < dockerfile.index("\nCMD ")

    files, deployment, _ = yaml.safe_load_all((ROOT / "deploy" / "kubernetes.yaml").read_text())
    [(name, text)] = files["data"].items()
    [container] = deployment["spec"]["template"]["spec"]["containers"]
    config = build_config(tomllib.loads(text), name, Path())
    assert config.service.address[1] == container["ports"][0]["containerPort"]
    configuration, *writable = (mount["mountPath"] for mount in container["volumeMounts"])
    assert f'"{configuration}/{name}"]' in dockerfile
    assert str(PurePosixPath(config.reactors["R1"].config.opcua.pki).parent) in writable

    unit = configparser.ConfigParser(interpolation=None)
    unit.read(ROOT / "deploy" / "brothsense.service")
    _, command, path = shlex.split(unit["Service"]["ExecStart"])
    writable = f"/var/lib/{unit['Service']['StateDirectory']}"  # the database lies beside the file
    assert (command, path.rpartition("/")[0]) == ("serve", writable)


def test_what_the_image_copies_gives_a_wheel_with_every_file_of_the_packages(tmp_path):
    with closing(Image(tmp_path / "image")) as image:
        build = ["-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
        python(*build, cwd=image.path("/source", "build"))
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {
        path.relative_to(ROOT / top).as_posix()
        for top in ("service", "plant_sim")
        for path in (ROOT / top).rglob("*.*")
        if "__pycache__" not in path.parts and not path.name.startswith(".")
    }
