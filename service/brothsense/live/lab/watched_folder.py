"""Importing lab files that appear in a reactor's watched folder."""

import asyncio
import logging
import math
import time
from contextlib import AbstractAsyncContextManager, suppress
from functools import partial
from pathlib import Path

from brothsense import units
from brothsense.errors import BrothsenseError
from brothsense.files.tables.sources import LAB_LIMITS, read_bytes
from brothsense.live.cycles.runner import CycleRunner
from brothsense.live.lab.imports import import_lab_file
from brothsense.live.reactor import Reactor
from brothsense.live.service import Service
from brothsense.live.tasks import alongside, attempt, while_owning
from brothsense.store.database import UnavailableError
from brothsense.store.runs import Run

logger = logging.getLogger(__name__)

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xls"}
_SHORTEST_PAUSE_S = 0.05
_RETRY_AFTER_S = 60.0  # a refused file may be fine once it is unlocked, or a result is corrected

_Version = tuple[int, int]  # a file's time of change and its size


class FolderWatch:
    """Polls, as network shares send no notices. It changes nothing in the folder, and needs no
    memory across restarts, since importing a file again adds nothing."""

    def __init__(
        self, service: Service, reactor: Reactor, folder: Path, runner: CycleRunner
    ) -> None:
        self._service, self._reactor, self._folder, self._runner = service, reactor, folder, runner
        self._seen: dict[Path, _Version] = {}
        self._due: dict[Path, float] = {}
        self._problems: dict[Path, str] = {}
        self._first_look: tuple[int, dict[Path, _Version]] | None = None  # under a run, by its id

    def look(self) -> None:
        """A file is read once it is the same at two looks in a row, so not while it is written."""
        if run := self._reactor.runs.latest():
            self._look(run)
        self._runner.refused_files = {path.name: text for path, text in self._problems.items()}

    def _look(self, run: Run) -> None:
        try:
            present = self._versions(run)
        except OSError as error:
            self._complain(self._folder, f"{self._folder}: cannot be read: {error.strerror}")
            return
        self._problems = {path: text for path, text in self._problems.items() if path in present}
        steady = {path for path, version in present.items() if self._seen.get(path) == version}
        self._due = {
            path: self._due.get(path, 0.0) for path in sorted(steady, key=present.__getitem__)
        }
        self._seen = present
        for path, due in self._due.items():
            if due <= time.monotonic():
                self._due[path] = time.monotonic() + _RETRY_AFTER_S
                if self._import(path, run):
                    self._due[path] = float("inf")

    def _versions(self, run: Run) -> dict[Path, _Version]:
        """Without the files of earlier runs, whose hours and ids would pass for this one's."""
        clock, versions, arrivals = self._reactor.clock, {}, {}
        for path in self._folder.iterdir():
            if path.suffix.lower() in _SUFFIXES and path.name[0] not in "~." and path.is_file():
                with suppress(FileNotFoundError):
                    status = path.stat()
                    versions[path] = (status.st_mtime_ns, status.st_size)
                    # A copy may keep the time of its original, which says little of a plant's run.
                    copied = status.st_ctime if clock.follows_source else 0
                    arrivals[path] = max(status.st_mtime, copied) * 1000
        if self._first_look is None or self._first_look[0] != run.id:
            self._first_look = run.id, versions
        # What has changed since the first look is new, though the clock may have been set back.
        since = run.started_at
        set_back: float = max(-clock.ahead_ms, 0)
        if clock.follows_source:
            since, set_back = self._reactor.runs.replaced_another_at(run) or 0, math.inf
        at_first = self._first_look[1]
        return {
            path: version
            for path, version in versions.items()
            if arrivals[path] >= since - (set_back if at_first.get(path) != version else 0)
        }

    def _import(self, path: Path, run: Run) -> bool:
        try:
            content = read_bytes(path, LAB_LIMITS)
            imported = import_lab_file(self._service, self._reactor, run, content, path.name)
        except UnavailableError:
            self._due[path] = 0.0
            raise
        except BrothsenseError as error:
            self._complain(path, str(error))
            return False
        self._problems.pop(path, None)
        added = sum(decision.content is not None for decision in imported.decisions)
        summary = f"{added} results stored, {len(imported.file.skipped)} rows skipped"
        logger.info(
            "%s: %r: %s", self._reactor.name, path.name, "; ".join([summary, *imported.file.notes])
        )
        for warning in imported.warnings:
            logger.warning("%s: %r: %s", self._reactor.name, path.name, warning)
        return True

    def _complain(self, path: Path, problem: str) -> None:
        if self._problems.get(path) != problem:
            logger.warning("%s did not import %s", self._reactor.name, problem)
        self._problems[path] = problem


async def _keep_watching(service: Service, reactor: Reactor, runner: CycleRunner) -> None:
    files = reactor.setup.config.files
    watch = FolderWatch(service, reactor, service.config.folder / str(files.watch), runner)
    while True:
        await attempt(watch.look, "Looking for lab files")
        await asyncio.sleep(max(units.milliseconds(files.watch_every) / 1000, _SHORTEST_PAUSE_S))


def watching_folders(service: Service) -> AbstractAsyncContextManager[None]:
    """On leaving, an import that is under way is finished first."""
    return alongside(
        while_owning(reactor.ownership, partial(_keep_watching, service, reactor))
        for reactor in service.reactors.values()
        if reactor.setup.config.files.watch is not None
    )
