"""`docker-compose.yml` as processes: volumes become folders, and every host is loopback."""

import os
import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack, suppress
from graphlib import TopologicalSorter
from pathlib import Path

import yaml

from brothsense.cache import cache_folder
from tests.support.image import IS_ROOT, ROOT, Image, clean_environment, set_writable
from tests.support.postgres import postgres_server
from tests.support.processes import free_port, wait_for
from tests.support.service import served

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())


class Composition(ExitStack):
    """A service sees only the volumes that it mounts, and needs a healthy check to count as up.

    It runs as the image's user, and can write only to /tmp and the volumes that allow it.
    """

    def __init__(self, folder, installs=False, without=()):
        super().__init__()
        self._folder, self._postgres, self.processes = folder, None, {}
        self._installs = installs
        self.ports = {"8000": free_port(), "4840": free_port()}
        self.services = {n: own for n, own in COMPOSE["services"].items() if n not in without}
        self.edit = lambda text: text  # of the configuration
        self.image = Image(folder / "image", installs)
        self.callback(self.image.close)

    def volume(self, name):
        """A new one takes its owner from the image's folder that it is mounted on."""
        if not (path := self._folder / name).exists():
            path.mkdir()
            mounts = (m.split(":") for own in self.services.values() for m in own["volumes"])
            target = next(target for source, target, *_ in mounts if source == name)
            self._give(path, self.image.owners.get(target, 0))
        return path

    def borrow_compiled_models(self):
        """Compiling them anew would take minutes, so that is done where other tests gain by it."""
        with served(self._folder, {"R1": {"model": "penicillin"}}):
            pass
        cache = Path(self._local("service", self.image.environment["BROTHSENSE_CACHE"]))
        with suppress(shutil.Error):  # other tests may be writing there
            shutil.copytree(cache_folder(), cache)
        for path in (cache, *cache.rglob("*")):
            self._give(path, self.image.user[0])

    def up(self):
        """Starts what is not running, each after what it depends on."""
        needs = {name: service.get("depends_on", {}) for name, service in self.services.items()}
        for name in TopologicalSorter(needs).static_order():
            service = self.services[name]
            if service.get("image", "").startswith("postgres:"):
                self._postgres = self._postgres or self._start_database(name, service)
            elif name not in self.processes:
                self._start(name, service)

    def execute(self, name, command):
        """As `docker compose exec` does. Returns the output."""
        done = subprocess.run(**self._call(name, shlex.split(command)), capture_output=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def stop(self, name):
        process = self.processes.pop(name)
        process.terminate()
        assert process.wait(60) == 0

    def _start(self, name, service):
        process = subprocess.Popen(**self._call(name, shlex.split(service["command"])))
        self.callback(process.wait)
        self.callback(process.kill)
        if "healthcheck" not in service:
            assert process.wait() == 0, name
            return
        wait_for(lambda: process.poll() is not None or self._is_healthy(name, service), 900)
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
        check = self._call(name, service["healthcheck"]["test"][1:])
        return subprocess.run(**check, capture_output=True).returncode == 0

    def _call(self, name, words):
        """What the image's folders hold is read-only, unless a volume is mounted on them."""
        image, temporary = self.image, self._folder / f"tmp of {name}"
        assert (self.services[name]["read_only"], self.services[name]["tmpfs"]) == (True, ["/tmp"])
        temporary.mkdir(exist_ok=True)
        self._give(temporary, image.user[0])

        def place(inside):
            mounted = self._local(name, inside)
            return mounted if mounted != inside else str(image.path(inside))

        folder = place(f"{image.workdir}/")
        own = {k: place(v) if v[0] == "/" else v for k, v in image.environment.items()}
        own |= {"PATH": os.environ["PATH"], "HOME": folder, "TMPDIR": str(temporary)}
        inherited = clean_environment() if self._installs else dict(os.environ)
        program = image.program(words[0]) if words[0] in ("python", "brothsense") else words[:1]
        command = [*program, *(self._local(name, word) for word in words[1:])]
        command = image.as_its_user(command)
        return {"args": command, "cwd": folder, "env": inherited | own, "text": True}

    def _give(self, path, owner):
        if IS_ROOT:
            os.chown(path, owner, owner)
        elif owner != self.image.user[0]:
            path.chmod(0o555)

    def _local(self, name, text, is_file=False):
        text = re.sub(
            rf"(?<=[@/])({'|'.join(COMPOSE['services'])})(?=:\d)|0\.0\.0\.0", "127.0.0.1", text
        )
        text = re.sub(r"\b(8000|4840|5432)\b", lambda port: str(self.ports.get(port[0], 0)), text)
        for mount in self.services[name]["volumes"]:
            source, target, *flags = mount.split(":")
            pattern = rf"(?<![\w/]){target}(?=/)"
            if source.startswith("."):
                if not is_file and re.match(pattern, text):
                    return text.replace(target, str(self._files(name, ROOT / source, flags)))
            elif re.search(pattern, text):
                volume = self.volume(source)
                seen = self._files(name, volume, flags) if flags else volume
                text = re.sub(pattern, seen.as_posix(), text)
        return text

    def _files(self, name, source, flags):
        """A read-only mount is a copy of the folder, as it is when the service first starts."""
        assert flags == ["ro"]
        if not (copy := self._folder / f"{source.name}-of-{name}").exists():
            shutil.copytree(source, copy)
            for file in copy.glob("*.toml"):
                file.write_text(self._local(name, self.edit(file.read_text()), is_file=True))
            set_writable(copy, False)
            self.callback(set_writable, copy, True)
        return copy
