"""The demo from a new environment outside the checkout. This needs the package index."""

import os
import subprocess
import sys
import venv

import pytest

from tests.support.compose import ROOT
from tests.support.processes import client_for, free_port, wait_for

pytestmark = [pytest.mark.validation, pytest.mark.timeout(1800)]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_demo_estimates(tmp_path, source):
    """The wheel gets the locked versions, as in the Dockerfile; git gets the newest."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    environment["BROTHSENSE_CACHE"] = str(tmp_path / "cache")
    options = {"cwd": tmp_path, "env": environment}
    wanted = [f"git+{ROOT.as_uri()}"]
    if source == "wheel":
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
        subprocess.run(build, cwd=ROOT, check=True)
        wanted = [*tmp_path.glob("*.whl"), "--constraint", ROOT / "requirements.lock"]
    venv.create(tmp_path / "env", with_pip=True)
    programs, port = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin"), free_port()
    subprocess.run([programs / "pip", "install", "--quiet", *wanted], check=True, **options)
    with (
        subprocess.Popen([programs / "brothsense", "demo", "--port", str(port)], **options) as demo,
        client_for(port) as api,
    ):
        try:
            wait_for(lambda: demo.poll() is not None or api.get("lab-results").json().get("items"))
            assert api.get("estimate").json()["status"] == "ok"
            for page in ("/", "/docs", "/static/main.js"):
                api.get(api.base_url.join(page)).raise_for_status()
        finally:
            demo.terminate()
