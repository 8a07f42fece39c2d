"""What every job has: someone who follows it, notes, and files that it must not overwrite."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from brothsense.arguments import PathLike, path
from brothsense.errors import InputError
from brothsense.files.output import check_output, write_output
from brothsense.offline.past import Progress, unwatched


class Monitor:
    """Follows a job. This one turns notes into warnings; a subclass may show a progress bar."""

    def note(self, text: str) -> None:
        """Something was passed over or assumed."""
        warnings.warn(text, stacklevel=_callers_level())

    @contextmanager
    def progress(self, description: str) -> Iterator[Progress]:
        """Yields a function that takes the share of this stage that is done."""
        yield unwatched

    def wrote(self, file: Path, beside: Sequence[str]) -> None:
        """A file was written, perhaps with others beside it."""


class Job:
    def __init__(self, monitor: Monitor | None) -> None:
        self.monitor = monitor or Monitor()
        self.notes: list[str] = []
        self.introduction = ""  # the first paragraph of a report
        self._read: list[Path] = []

    def note(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.notes.append(line)
            self.monitor.note(line)

    def reads(self, files: Iterable[object]) -> None:
        """Tables in memory and arguments that were left out are no files."""
        self._read += [Path(file).absolute() for file in files if isinstance(file, str | Path)]

    def check_outputs(self, **outputs: PathLike | None) -> None:
        """Bad destinations are refused before any work is done."""
        taken: dict[Path, str] = {}
        for name, given in outputs.items():
            if given is not None:
                check_output(file := path(given, name), self._read)
                if (other := taken.setdefault(file.resolve(), name)) != name:
                    raise InputError(f"must be another file than --{other}", f"--{name}")

    def write(self, to: PathLike, text: str, beside: dict[str, str] | None = None) -> None:
        """`beside` has the contents of further files by their names."""
        self.check_outputs(path=to)
        file, beside = Path(to), beside or {}
        for name, content in beside.items():
            write_output(file.with_name(name), content)
        write_output(file, text)
        self.monitor.wrote(file, list(beside))


def _callers_level() -> int:
    """So that a warning points at the user's line, however deep in the package it arose."""
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "brothsense":
        frame, level = frame.f_back, level + 1
    return level
