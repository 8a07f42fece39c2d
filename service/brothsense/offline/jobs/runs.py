"""The forms in which a run can be given: a folder, an example, loose files or pandas tables."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from brothsense.arguments import PathLike, nested, path
from brothsense.documents import validate
from brothsense.errors import InputError, wrong_type
from brothsense.files.runs.folder import MODEL_FILE, RunFile, RunFiles, run_folder
from brothsense.files.tables.frames import Tables, table_files
from brothsense.files.tables.sources import TableFile
from brothsense.offline.examples import find_folder


@dataclass(frozen=True, eq=False, repr=False)
class RunTables:
    """A run as pandas tables, with the columns of a run folder's files.

    Each may also be a file's path, or a list of tables and paths. `initial` has the start values
    by state. `set` has anything else that a `run.toml` can say, by keys such as `"parameters.Ks"`.
    """

    online: Tables = None
    lab: Tables = None
    _: KW_ONLY
    events: Tables = None
    exclusions: Tables = None
    gaps: Tables = None
    spectra: Tables = None
    initial: Mapping[str, Any] | None = None
    set: Mapping[str, Any] | None = None
    name: str | None = None

    def files(self, name: str) -> RunFiles:
        stems = ("online", "lab", "events", "exclusions", "gaps", "spectra")
        files: dict[str, Any] = {own: table_files(getattr(self, own), own, name) for own in stems}
        if not files["online"] and not files["spectra"]:
            raise InputError("needs a table of online data or of spectra", name)
        given = nested(self.set, None if self.initial is None else {"initial": self.initial})
        return RunFiles(**files, tuning=validate(RunFile, given, name))


RunLike = PathLike | RunTables
Runs = RunLike | Iterable[RunLike] | Mapping[str, RunLike]


@dataclass(frozen=True)
class NamedRun:
    name: str
    files: RunFiles
    origin: Path | RunTables  # equal for a run that is given twice
    label: str  # as it was given

    @property
    def own_model(self) -> Path | None:
        """That of an exported run."""
        file = Path(self.origin, MODEL_FILE) if isinstance(self.origin, Path) else None
        return file if file and file.is_file() else None

    @property
    def read(self) -> list[TableFile]:
        tunings = self.origin.glob("[Rr][Uu][Nn].*") if isinstance(self.origin, Path) else ()
        return [*self.files.tables, *tunings]


def named_runs(given: Runs, field: str = "runs", first_number: int = 1) -> list[NamedRun]:
    """Each run once. Folders that share a name are called by their paths."""
    if isinstance(given, str | os.PathLike | pd.DataFrame) or not isinstance(given, Iterable):
        given = [given]
    pairs = given.items() if isinstance(given, Mapping) else ((None, run) for run in given)
    runs: dict[Path | RunTables, NamedRun] = {}
    for number, (key, own) in enumerate(pairs, first_number):
        run = _named(own, None if key is None else str(key), number, field)
        runs.setdefault(run.origin, run)
    return told_apart(list(runs.values()), field)


def told_apart(runs: Sequence[NamedRun], field: str) -> list[NamedRun]:
    short = [run.name for run in runs]
    runs = [run if short.count(run.name) == 1 else replace(run, name=run.label) for run in runs]
    for place, run in enumerate(runs):
        if any(run.name == other.name for other in runs[:place]):
            raise InputError(f"two runs are called {run.name!r}; give each its own name", field)
    return runs


def _named(run: RunLike, name: str | None, number: int, field: str) -> NamedRun:
    if isinstance(run, RunTables):
        name = name or str(run.name or f"run {number}")
        return NamedRun(name, run.files(name), run, name)
    if not isinstance(run, str | os.PathLike):
        raise wrong_type(run, "a run folder or RunTables(online, lab)", field)
    folder = find_folder(path(run, field))
    return NamedRun(
        name or folder.resolve().name, run_folder(folder), folder.resolve(), name or str(folder)
    )


def one_run(run: RunLike) -> NamedRun:
    return _named(run, None, 1, "run")
