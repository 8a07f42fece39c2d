"""A real PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import psycopg
import pytest

from tests.support.processes import free_port


def find_programs():
    """Debian keeps the server's programs off the path."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return found and Path(found).resolve().parent


class Postgres:
    def __init__(self, programs, folder):
        self.programs, self._folder, self.port = programs, folder, free_port()
        self._numbers = count()
        # It refuses to run as root.
        self._user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        if self._user:
            shutil.chown(folder, self._user)
        self._run("initdb", "--username=test", "--auth=trust", "--encoding=UTF8", "--no-sync")
        with (folder / "data" / "postgresql.conf").open("a") as settings:
            settings.write(f"listen_addresses = '127.0.0.1'\nport = {self.port}\n")
            settings.write("unix_socket_directories = ''\n")
            settings.write("fsync = off\n")  # tests kill the server, but never the computer
        rules = "host all test 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        (folder / "data" / "pg_hba.conf").write_text(rules)

    def start(self):
        self._run("pg_ctl", "start", "--wait", "--timeout=240", "--log", self._folder / "log")

    def stop(self, mode="fast"):
        if (self._folder / "data" / "postmaster.pid").exists():
            self._run("pg_ctl", "stop", "--wait", "--mode", mode)

    def url(self, database="postgres"):
        return f"postgresql://test@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        name = f"test_{next(self._numbers)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def add_user(self, name, password):
        """With a database of that name. Unlike "test", it must give its password."""
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE USER {name} PASSWORD '{password}'")
            connection.execute(f"CREATE DATABASE {name} OWNER {name}")

    def _run(self, program, *arguments):
        done = subprocess.run(
            [self.programs / program, "--pgdata", self._folder / "data", *arguments],
            user=self._user,
            cwd=self._folder,
            env={**os.environ, "LC_ALL": "C"},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr


@contextmanager
def postgres_server():
    if not (programs := find_programs()):
        pytest.skip("needs the PostgreSQL server's programs (initdb, pg_ctl)")
    with tempfile.TemporaryDirectory(prefix="brothsense-postgres-") as folder:
        server = Postgres(programs, Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.stop("immediate")
