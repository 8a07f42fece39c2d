"""`brothsense serve` as real processes, which tests kill, freeze and cut off."""

import subprocess
import sys
from contextlib import closing
from pathlib import Path

import tomlkit

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.journal import StoredJournal
from brothsense.store.runs import RunTable
from tests.support.processes import client_for, free_port, wait_for
from tests.support.runs import assert_same_rows


class Instance:
    def __init__(self, folder, database, reactors):
        self.port = free_port()
        self._config, self._log = folder / f"{self.port}.toml", folder / f"{self.port}.log"
        service = {"listen": f"127.0.0.1:{self.port}", "database": database}
        self._config.write_text(tomlkit.dumps({"service": service, "reactors": reactors}))
        self.api, self.root = client_for(self.port), client_for(self.port, "")

    def __enter__(self):
        self.launch()
        return self

    def __exit__(self, failure, *_):
        self.kill()
        self.api.close()
        self.root.close()
        if failure:
            print(self.log)

    @property
    def log(self):
        return self._log.read_text()

    def launch(self):
        command = [sys.executable, "-m", "brothsense", "serve", self._config]
        with self._log.open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    def ready(self):
        wait_for(lambda: self.process.poll() is not None or self.root.get("readyz").is_success)
        assert self.process.poll() is None, self.log
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def computes(self):
        reactors = self.root.get("api/v1/reactors").json()["items"]
        return {reactor["name"] for reactor in reactors if reactor["computed"] == "here"}


def assert_estimates_follow_from_the_journal(url, reactor):
    """Bit for bit, against one pass from the start that uses no checkpoint."""
    with closing(Database(url, Path())) as database:
        runs = RunTable(database, reactor)
        wait_for(lambda: (run := runs.latest()).processed == run.journal_length)
        run = runs.latest()
        stored, replayed = StoredArchive(database, run), MemoryArchive()
        last = stored.last_cycle()
        Engine(run.settings, StoredJournal(database, run), replayed).advance(last)
        assert run.failure is None
        assert_same_rows(stored.history("revised", 0, last), replayed.history("revised"))
        assert len(stored.history("published", 0, last).cycles) == last + 1
        return last
