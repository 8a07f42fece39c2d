"""A shell in a fresh copy of the project, in which a page's commands are typed as printed."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import httpx

from tests.manual.reference.markdown import ROOT
from tests.support.processes import PATIENCE_S, free_port

_PROGRAMS = ("brothsense", "pytest", "mkdocs")


def commands_in(page):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    text = "".join(block for language, block in blocks if language == "sh")
    return re.findall(r"(?:.*\\\n)*.+", text)


def copy_project(clone):
    """What a clone would hold once the present changes are committed."""
    ignored = (ROOT / ".gitignore").read_text("utf-8").replace("/\n", "\n").split()
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".git", *ignored))


def lend_environment(clone):
    """Makes the tests' own environment the clone's `.venv`, so that `make` installs nothing."""
    programs = clone / ".venv" / "bin"
    programs.mkdir(parents=True)
    for name, module in {"python": "", **{name: f"-m {name}" for name in _PROGRAMS}}.items():
        (programs / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {module} "$@"\n')
        (programs / name).chmod(0o755)
    (programs / "activate").write_text(f'export PATH="{programs}:$PATH"\n')
    (clone / ".venv" / ".installed").touch()


class Terminal:
    """Each command is named by how it starts. Only addresses are changed, to free local ones."""

    def __init__(self, page, folder, environment):
        self.unused = commands_in(page)
        self.ports = {port: str(free_port()) for port in ("8000", "8001", "4840")}
        self._folder, self._earlier = folder, []
        self._environment = environment | {"DEMO_PORT": self.ports["8000"], "no_proxy": "*"}

    def local(self, text):
        text = text.replace("//plc:", "//127.0.0.1:")
        return re.sub(rf"\b(?:{'|'.join(self.ports)})\b", lambda port: self.ports[port[0]], text)

    def get(self, path, port="8000"):
        url = self.local(f"http://127.0.0.1:{port}{path}")
        return httpx.get(url, trust_env=False, timeout=PATIENCE_S)

    def is_listening(self, port):
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", int(self.ports[port]))) == 0

    def take(self, start):
        found = [own for own in self.unused if own.startswith(start)]
        assert found, f"the page has no further command that starts with {start!r}"
        self.unused.remove(found[0])
        return self.local(re.sub(r" +# .*", "", found[0]))

    def keep(self, start):
        """For a command that changes the shell itself, and so comes before every later one."""
        self._earlier.append(self.take(start))

    def run(self, start, **variables):
        with self.running(self.take(start), stdout=subprocess.PIPE, **variables) as process:
            printed, _ = process.communicate()
        assert process.returncode == 0, printed
        return printed

    @contextmanager
    def running(self, command, stdout=None, **variables):
        with subprocess.Popen(
            ["bash", "-ec", "\n".join([*self._earlier, command])],
            cwd=self._folder,
            env=self._environment | variables,
            stdout=stdout,
            text=True,
            start_new_session=True,
        ) as process:
            try:
                yield process
            finally:
                _stop(process)


def _stop(process):
    """As a terminal does it: `make` and its children get the signal together."""
    try:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        process.wait(60)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
