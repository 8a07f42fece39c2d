"""Fitting a model to past runs, learning what its equations miss, and tuning it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from brothsense.arguments import Names, PathLike, names
from brothsense.models.text.editing import with_terms
from brothsense.offline.fitting.search import FitOptions
from brothsense.offline.jobs.job import Monitor
from brothsense.offline.jobs.result import ModelResult, table
from brothsense.offline.jobs.runs import Runs
from brothsense.offline.jobs.workbench import Workbench
from brothsense.offline.learning import report as reporting
from brothsense.offline.learning import search
from brothsense.offline.replay import ModelLike
from brothsense.offline.reports.document import Document
from brothsense.offline.tuning.comparison import Comparison


class LearnResult(ModelResult):
    """The new `model`, what it learned, and how well it foretells the lab."""

    def __init__(self, bench: Workbench, learned: search.Learned) -> None:
        model = with_terms(bench.changed_model(learned.changes), learned.terms)
        super().__init__(f"Learning of the {bench.model.name} model", bench, model)
        self._learned, self._stated, taught = (
            learned,
            learned.runs[0].settings().model,
            learned.model,
        )
        after = [replace(run, model=taught).changed(**learned.changes) for run in learned.runs]
        self._comparison = Comparison(learned.runs, after)

    @property
    def parameters(self) -> pd.DataFrame:
        rows = reporting.changed_values(self._learned, self._stated)
        return table(rows, ["parameter", "was", "now"], index=1)

    @property
    def terms(self) -> pd.DataFrame:
        """Those that were kept. `gain` is in log-likelihood, on the groups that were left out."""
        return table(reporting.term_rows(self._learned), reporting.TERM_COLUMNS, index=2)

    @property
    def scores(self) -> pd.DataFrame:
        """On the runs that it learned from. `interval` is the median 95 % half width."""
        columns = ["lab_every", "stage", "analyte", "rmse", "interval", "coverage"]
        return table(self._comparison.scores(), columns, index=3).sort_index()

    def describe(self, document: Document) -> None:
        reporting.describe(self._learned, self._stated, document)
        self._comparison.describe(document, "`validate --learn`")

    def draw(self, document: Document) -> None:
        reporting.draw(self._learned, document)
        self._comparison.draw(document)


def learn(
    model: ModelLike | None = None,
    runs: Runs = (),
    *,
    config: PathLike | None = None,
    reactor: str | None = None,
    free: Names = None,
    group: str | None = None,
    lab_delay: str | None = None,
    set: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    monitor: Monitor | None = None,
) -> LearnResult:
    """Make the best sensor from past runs. The arguments are the options of `brothsense learn`."""
    options, source = FitOptions(names(free, "free")), (model, config, reactor)
    bench = Workbench(
        source, runs, set, monitor, group=group, lab_delay=lab_delay, out=out, report=report
    )
    bench.note_runs_without_lab("is left out")
    with bench.monitor.progress("Learning") as progress:
        result = LearnResult(bench, search.learn(bench.runs, options, progress))
    result.write(out, report)
    return result
