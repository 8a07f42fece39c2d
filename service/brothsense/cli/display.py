"""Progress bars, notes and tables on the terminal."""

import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import Progress as Bar
from rich.table import Table

from brothsense.offline.jobs.job import Monitor
from brothsense.offline.past import Progress
from brothsense.offline.reports.showing import Showable
from brothsense.offline.reports.text import TextDocument

if TYPE_CHECKING:
    from brothsense.offline.jobs.replay import ReplayResult


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)  # a progress bar swaps that stream


class Terminal(Monitor):
    def __init__(self) -> None:
        compiler = logging.getLogger("brothsense.jit")
        if sys.stderr.isatty() and not compiler.handlers:
            compiler.setLevel(logging.INFO)
            compiler.addHandler(_Lines())
        self._written: list[str] = []

    def note(self, text: str) -> None:
        notes([text])

    @contextmanager
    def progress(self, description: str) -> Iterator[Progress]:
        """The bar never moves back."""
        console = Console(stderr=True)
        with Bar(console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task(description, total=1)
            yield lambda share: bar.update(task, completed=max(share, bar.tasks[0].completed))

    def wrote(self, file: Path, beside: Sequence[str]) -> None:
        self._written.append(f"Wrote {file}{', and beside it ' * bool(beside)}{', '.join(beside)}.")

    def show(self, result: Showable) -> None:
        """Its words and tables, then the files that were written."""
        result.describe(TextDocument())
        for line in self._written:
            print(line)


def notes(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"Note: {line}", file=sys.stderr)


def replayed(result: "ReplayResult") -> None:
    """Findings that share a message and a span are told once."""
    notes(dict.fromkeys(f"{record.span}: {record.message}" for record in result.finding_records))
    notes(result.doubts)
    if (scores := result.scores).empty:
        print("There are no lab values to score against.")
        return
    table = Table("analyte", "unit", box=box.SIMPLE_HEAD)
    for heading in ("values", result.settings.estimator, "open-loop", "last lab value held"):
        table.add_column(heading, justify="right")
    for analyte, unit, count, *errors in scores.itertuples():
        table.add_row(analyte, unit, str(count), *(f"{error:.3g}" for error in errors))
    print("RMSE against the lab values, each scored before its result was known:")
    Console(markup=False, emoji=False, highlight=False).print(table)
