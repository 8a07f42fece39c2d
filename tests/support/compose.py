"""`docker-compose.yml` as processes: volumes become folders, and every host is loopback."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack
from graphlib import TopologicalSorter
from pathlib import Path

import yaml

from tests.support.postgres import postgres_server
from tests.support.processes import free_port, wait_for

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
_PROGRAMS = {"python": [sys.executable], "brothsense": [sys.executable, "-m", "brothsense"]}


class Composition(ExitStack):
    """A service sees only the volumes that it mounts, and needs a healthy check to count as up."""

    def __init__(self, folder):
        super().__init__()
        self._folder, self._postgres, self.processes = folder, None, {}
        self.ports = {"8000": free_port(), "4840": free_port()}

    def volume(self, name):
        (path := self._folder / name).mkdir(exist_ok=True)
        return path

    def up(self):
        """Starts what is not running, each after what it depends on."""
        services = COMPOSE["services"]
        needs = {name: service.get("depends_on", {}) for name, service in services.items()}
        for name in TopologicalSorter(needs).static_order():
            service = services[name]
            if service.get("image", "").startswith("postgres:"):
                self._postgres = self._postgres or self._start_database(name, service)
            elif name not in self.processes:
                self._start(name, service)

    def stop(self, name):
        process = self.processes.pop(name)
        process.terminate()
        assert process.wait(60) == 0

    def _start(self, name, service):
        command = self._command(name, shlex.split(service["command"]))
        process = subprocess.Popen(command)
        self.callback(process.wait)
        self.callback(process.kill)
        if "healthcheck" not in service:
            assert process.wait() == 0, name
            return
        wait_for(lambda: process.poll() is not None or self._is_healthy(name, service))
        assert process.poll() is None, name
        self.processes[name] = process

    def _start_database(self, name, service):
        """As the image does: a user with a password, and a database of the same name."""
        environment = service["environment"]
        password = Path(self._local(name, environment["POSTGRES_PASSWORD_FILE"])).read_text()
        server = self.enter_context(postgres_server())
        server.add_user(environment["POSTGRES_USER"], password)
        self.ports["5432"] = server.port
        check = [self._local(name, word) for word in service["healthcheck"]["test"][1:]]
        subprocess.run([server.programs / check[0], *check[1:]], check=True)
        return server

    def _is_healthy(self, name, service):
        check = self._command(name, service["healthcheck"]["test"][1:])
        return subprocess.run(check, capture_output=True).returncode == 0

    def _command(self, name, words):
        return [*_PROGRAMS[words[0]], *(self._local(name, word) for word in words[1:])]

    def _local(self, name, text, is_file=False):
        text = re.sub(
            rf"(?<=[@/])({'|'.join(COMPOSE['services'])})(?=:\d)|0\.0\.0\.0", "127.0.0.1", text
        )
        text = re.sub(r"\b(8000|4840|5432)\b", lambda port: str(self.ports.get(port[0], 0)), text)
        for mount in COMPOSE["services"][name]["volumes"]:
            source, target = mount.split(":")[:2]
            pattern = rf"(?<![\w/]){target}(?=/)"
            if not source.startswith("."):
                text = re.sub(pattern, self.volume(source).as_posix(), text)
            elif not is_file and re.match(pattern, text):
                original = ROOT / source / text.removeprefix(f"{target}/")
                copy = self.volume(f"files of {name}") / original.name
                copy.write_text(self._local(name, original.read_text(), is_file=True))
                return str(copy)
        return text
