"""`deploy/Dockerfile`, carried out in a folder. It needs no engine, and leaves the host alone."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
IS_ROOT = hasattr(os, "geteuid") and os.geteuid() == 0


def instructions():
    text = (ROOT / "deploy" / "Dockerfile").read_text().replace("\\\n", " ")
    return [line.split(maxsplit=1) for line in text.splitlines() if line and line[0] != "#"]


def set_writable(folder, writable):
    for path in (folder, *folder.rglob("*")):
        if not path.is_symlink():
            mode = path.stat().st_mode
            path.chmod(mode | 0o200 if writable else mode & ~0o222)


class Image:
    """Unless it `installs`, pip's steps are left out, and the tests' own Python stands in."""

    def __init__(self, folder, installs=False):
        self._folder, self._installs, self._stages = folder, installs, {}
        self.environment, self.owners, self._users = {}, {}, {}
        self.user = self.command = self.workdir = None
        for word, rest in instructions():
            getattr(self, f"_{word.lower()}")(rest)
        set_writable(folder, False)

    def close(self):
        set_writable(self._folder, True)

    def path(self, inside, stage=None):
        return (self._stages[stage] if stage else self._root) / (self.workdir / inside).relative_to(
            "/"
        )

    def program(self, name):
        if not self._installs:
            return [sys.executable] if name == "python" else [sys.executable, "-m", name]
        return [str(self.path(self.environment["PATH"].split(":")[0]) / name)]

    def as_its_user(self, command):
        """Root gives up all but reading, as the interpreter may lie in its home folder."""
        assert self.user[0] != 0
        if not IS_ROOT:
            return command
        if not shutil.which("setpriv"):
            pytest.skip("needs setpriv, to give up root's rights")
        ids = [f"--reuid={self.user[0]}", f"--regid={self.user[1]}", "--clear-groups"]
        rights = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
        rights.append("--securebits=+no_setuid_fixup")  # or os.access would disagree with open
        return ["setpriv", *ids, *rights, "--no-new-privs", *command]

    def _from(self, rest):
        base, *_, name = [*rest.split(), "last"][:3]
        assert base == "python:3.11-slim"
        self._root = self._stages[name] = self._folder / name
        self.workdir = Path("/")

    def _workdir(self, rest):
        self.workdir /= rest
        self.path(".").mkdir(parents=True, exist_ok=True)

    def _copy(self, rest):
        *sources, target = rest.split()
        if sources[0].startswith("--from="):
            if self._installs:  # a venv cannot move, so it is linked
                self.path(target).parent.mkdir(parents=True)
                built = self.path(sources[1], sources[0].removeprefix("--from="))
                self.path(target).symlink_to(built.resolve(strict=True))
            return
        sent = (ROOT / ".dockerignore").read_text().split()
        for source in sources:
            assert f"!{source}" in sent, f"{source} is not in the build's context"
            if (ROOT / source).is_dir():
                skipped = shutil.ignore_patterns("__pycache__")
                shutil.copytree(ROOT / source, self.path(target), ignore=skipped)
            else:
                shutil.copy(ROOT / source, self.path(target))

    def _run(self, rest):
        for program, *words in map(shlex.split, rest.split("&&")):
            if program == "useradd":
                self._users[words[-1]] = int(words[words.index("--uid") + 1])
            elif program == "install":
                for folder in (word for word in words if word.startswith("/")):
                    self.path(folder).mkdir(parents=True, exist_ok=True)
                    self.owners[folder] = self._users[words[words.index("--owner") + 1]]
            elif self._installs:
                words = [self.path(w) if w.startswith("/") else w for w in (program, *words)]
                words[0] = sys.executable if program == "python" else words[0]
                subprocess.run(words, cwd=self.path("."), env=clean_environment(), check=True)

    def _env(self, rest):
        self.environment |= dict(pair.split("=", 1) for pair in shlex.split(rest))

    def _user(self, rest):
        self.user = tuple(map(int, rest.split(":")))

    def _expose(self, rest):
        assert re.fullmatch(r"\d+", rest)

    def _cmd(self, rest):
        self.command = json.loads(rest)


def clean_environment():
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
