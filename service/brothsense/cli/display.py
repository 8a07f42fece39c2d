"""Progress bars, notes and tables on the terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from brothsense.analysis.scores import Score
from brothsense.engine.archive import MemoryArchive
from brothsense.engine.settings import RunSettings
from brothsense.estimators.contract import ACCEPTED, TROUBLES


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
    """What would have shown in the status of a live run."""
    rows, spec = archive.history("revised"), settings.model.spec
    hours = settings.hours(rows.cycles)
    for assessment in archive.assessments:
        if assessment.verdict != ACCEPTED:
            yield f"at {hours[assessment.cycle]:.4g} h, {assessment.doubt(settings.model)}"
    troubles = [
        (f"{name} is unknown", np.isnan(rows.inputs[:, i])) for i, name in enumerate(spec.inputs)
    ]
    for i, name in enumerate(spec.online):
        troubles += [
            (f"{name} {text}", rows.verdict[:, i] == code) for code, text in TROUBLES.items()
        ]
    for trouble, during in troubles:
        if during[1:].any():
            yield f"in {during.sum()} cycles, the first at {hours[during][0]:.4g} h, {trouble}"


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
