"""Scoring a model on runs that it has not seen."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from brothsense.arguments import Names, PathLike, names
from brothsense.offline.jobs.fit import Loss, fit_options
from brothsense.offline.jobs.job import Monitor
from brothsense.offline.jobs.result import Result, table
from brothsense.offline.jobs.runs import Runs
from brothsense.offline.jobs.workbench import Workbench
from brothsense.offline.replay import ModelLike
from brothsense.offline.reports.document import Document
from brothsense.offline.validation import folds
from brothsense.offline.validation import report as reporting

_FILTERS = ("ukf", "ekf", "pf")
_FIGURES = ("count", "rmse", "coverage")


class ValidationResult(Result):
    """How each method did on each run, while that run was left out."""

    def __init__(self, bench: Workbench, found: folds.Validation) -> None:
        super().__init__(f"Validation of the {bench.model.name} model", bench)
        self._found, self._model = found, bench.model

    @property
    def scores(self) -> pd.DataFrame:
        """By method and analyte, pooled over the runs. `coverage` is a share from 0 to 1."""
        keys = dict.fromkeys((trial.method, trial.analyte) for trial in self._found.trials)
        rows = [(*key, *self._found.result(*key)) for key in keys]
        return table(rows, ["method", "analyte", *_FIGURES], index=2).sort_index()

    @property
    def scores_by_run(self) -> pd.DataFrame:
        keys = dict.fromkeys((t.run, t.method, t.analyte) for t in self._found.trials)
        rows = [(run, *key, *self._found.result(key[0], key[1], run)) for run, *key in keys]
        return table(rows, ["run", "method", "analyte", *_FIGURES], index=3).sort_index()

    @property
    def residuals(self) -> pd.DataFrame:
        """Each lab value, and what each method said of it. `interval` is a 95 % half width."""
        columns = "run", "method", "analyte", "time_h", "measured", "estimate", "interval"
        return table(self._found.trials, columns)

    def describe(self, document: Document) -> None:
        reporting.describe(self._found, self._model, document)

    def draw(self, document: Document) -> None:
        reporting.draw(self._found, self._model, document)


def validate(
    model: ModelLike | None = None,
    runs: Runs = (),
    *,
    config: PathLike | None = None,
    reactor: str | None = None,
    free: Names = None,
    tune: bool = False,
    estimator: Names = None,
    set: Mapping[str, Any] | None = None,
    starts: int = 4,
    seed: int = 0,
    loss: Loss = "robust",
    exact_start: bool = False,
    report: PathLike | None = None,
    monitor: Monitor | None = None,
) -> ValidationResult:
    """Score estimators on each run in turn, with a model fitted and tuned on the other runs.

    The arguments are the options of `brothsense validate`.
    """
    fitting = fit_options(free, starts, seed, loss, exact_start)
    bench = Workbench((model, config, reactor), runs, set, monitor, report=report)
    estimators = names(estimator, "estimator") or [bench.runs[0].settings().estimator, *_FILTERS]
    bench.note_runs_without_lab("is not scored")
    with bench.monitor.progress("Validating") as progress:
        found = folds.validate(
            bench.runs, estimators, fitting if fitting.free else None, tune, progress
        )
    bench.note(found.failures)
    result = ValidationResult(bench, found)
    if report is not None:
        result.write_report(report)
    return result
