"""What all jobs' results can do."""

from collections.abc import Iterable, Sequence

import pandas as pd

from brothsense.arguments import PathLike, path
from brothsense.models.model import Model
from brothsense.models.text.writing import with_regressions
from brothsense.offline.jobs.job import Job
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.showing import Showable


class Result(Showable):
    """It prints as the command does, and draws itself in a notebook."""

    def __init__(self, title: str, job: Job) -> None:
        self._title, self._job = title, job

    @property
    def title(self) -> str:
        return self._title

    @property
    def notes(self) -> list[str]:
        """What was passed over or assumed."""
        return list(self._job.notes)

    def write_report(self, file: PathLike) -> None:
        """Write the tables and charts as one HTML file, which opens without a network."""
        self._job.write(file, self.html())

    def _page(self) -> Document:
        document = super()._page()
        if self._job.introduction:
            document.paragraph(self._job.introduction)
        return document


class ModelResult(Result):
    """`model` is the new model, which every function takes in place of a model file."""

    def __init__(self, title: str, job: Job, model: Model) -> None:
        super().__init__(title, job)
        self.model = model

    def save(self, file: PathLike) -> None:
        """Write the model file, and beside it any regressions."""
        self._job.write(file, *with_regressions(self.model, {}, path(file, "path").stem))

    def write(self, out: PathLike | None, report: PathLike | None) -> None:
        """Those of the model file and the report that are named."""
        if out is not None:
            self.save(out)
        if report is not None:
            self.write_report(report)


def table(rows: Iterable[Sequence[object]], columns: Sequence[str], index: int = 0) -> pd.DataFrame:
    """The first `index` columns become the index."""
    frame = pd.DataFrame([tuple(row) for row in rows], columns=list(columns))
    return frame.set_index(list(columns[:index])) if index else frame
