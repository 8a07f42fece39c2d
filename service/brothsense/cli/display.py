"""Progress bars, notes and tables on the terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.findings import FindingRecord
from brothsense.engine.settings import RunSettings
from brothsense.estimators.contract import ACCEPTED
from brothsense.offline.scores import Score


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how much is done. The bar never moves back."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.update(task, completed=max(done, bar.tasks[0].completed))


def notes(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"Note: {line}", file=sys.stderr)


def doubts(settings: RunSettings, archive: MemoryArchive) -> Iterator[str]:
    """Lab values that were not simply accepted, and inputs that were unknown."""
    rows = archive.history("revised")
    hours = settings.hours(rows.cycles)
    for assessment in archive.assessments:
        if assessment.verdict != ACCEPTED:
            yield f"at {hours[assessment.cycle]:.4g} h, {assessment.doubt(settings.model)}"
    for name, during in zip(settings.model.spec.inputs, np.isnan(rows.inputs.T), strict=True):
        if during[1:].any():
            first = hours[during][0]
            yield f"in {during.sum()} cycles, the first at {first:.4g} h, {name} is unknown"


def findings(records: Iterable[FindingRecord]) -> None:
    """Those that share a message and a span are told once."""
    notes(dict.fromkeys(f"{record.span}: {record.message}" for record in records))


def scores(settings: RunSettings, rows: Sequence[Score]) -> None:
    if not rows:
        print("There are no measured lab values to score against.")
        return
    table = Table("analyte", "unit", box=box.SIMPLE_HEAD)
    for heading in ("values", settings.estimator, "open-loop", "last lab value held"):
        table.add_column(heading, justify="right")
    for row in rows:
        errors = (f"{error:.3g}" for error in (row.estimate, row.open_loop, row.last_held))
        table.add_row(
            row.analyte, settings.model.spec.lab[row.analyte].unit, str(row.count), *errors
        )
    print("RMSE against the lab values, each scored before its result was known:")
    Console(markup=False, emoji=False, highlight=False).print(table)
