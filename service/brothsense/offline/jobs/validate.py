"""Scoring a model on runs that it has not seen."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from brothsense.arguments import Names, PathLike, names
from brothsense.files.tables.exports import to_spreadsheet_csv
from brothsense.offline.jobs.fit import Loss, fit_options
from brothsense.offline.jobs.job import Monitor
from brothsense.offline.jobs.result import Result, table
from brothsense.offline.jobs.runs import Runs
from brothsense.offline.jobs.workbench import Workbench
from brothsense.offline.lab_schedule import LabEvery, label, parse_every
from brothsense.offline.replay import ModelLike
from brothsense.offline.reports.document import Document
from brothsense.offline.validation import folds
from brothsense.offline.validation import report as reporting
from brothsense.offline.validation.trials import Trial, result_of

_FILTERS = ("ukf", "ekf", "pf")
_FIGURES = ("count", "rmse", "coverage")


class ValidationResult(Result):
    """How each method did on each run, while that run was left out."""

    def __init__(self, bench: Workbench, found: folds.Validation) -> None:
        super().__init__(f"Validation of the {bench.model.name} model", bench)
        self._found, self._model = found, bench.model

    @property
    def scores(self) -> pd.DataFrame:
        """By method and analyte, pooled over the runs. `coverage` is a share from 0 to 1.

        With several `lab_every`, that is the first level of this index and of the next two.
        """
        return self._scores()

    @property
    def scores_by_run(self) -> pd.DataFrame:
        return self._scores("run")

    @property
    def scores_by_group(self) -> pd.DataFrame:
        return self._scores("group")

    @property
    def residuals(self) -> pd.DataFrame:
        """Each lab value, and what each method said of it.

        `interval` is a 95 % half width with the assay's noise; `lo` and `hi` are without it.
        `side` is -1 or 1 where `measured` is a detection limit, and `error` is what is scored.
        """
        rows = [
            (
                *(t.run, t.method, t.analyte, t.time_h, t.measured, t.estimate, t.reach),
                *(t.lo, t.hi, t.side, t.error, t.group, label(t.every)),
            )
            for t in self._found.trials
        ]
        columns = "run method analyte time_h measured estimate interval lo hi side error group"
        return table(rows, [*columns.split(), "lab_every"])

    @property
    def estimates(self) -> pd.DataFrame:
        """What the first estimator published for each run while it was left out, a row a cycle."""
        parts = {(run, label(n)): own for (n, run), own in self._found.estimates.items()}
        whole = pd.concat({key: pd.DataFrame(own) for key, own in parts.items()})
        keys = whole.index.to_frame(index=False).iloc[:, :2].set_axis(["run", "lab_every"], axis=1)
        return pd.concat([keys, whole.reset_index(drop=True)], axis=1)

    def _scores(self, *by: str) -> pd.DataFrame:
        regimes = ["lab_every"] * (len(self._found.lab_every) > 1)
        levels, alike = [*by, "method", "analyte"], dict[tuple[str, ...], list[Trial]]()
        for trial in self._found.trials:
            key = *(label(trial.every) for _ in regimes), *(getattr(trial, n) for n in levels)
            alike.setdefault(key, []).append(trial)
        rows = [(*key, *result_of(own)) for key, own in alike.items()]
        return table(rows, [*regimes, *levels, *_FIGURES], len(regimes + levels)).sort_index()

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
    learn: bool = False,
    estimator: Names = None,
    group: str | None = None,
    lab_every: LabEvery = 1,
    lab_delay: str | None = None,
    set: Mapping[str, Any] | None = None,
    starts: int = 4,
    seed: int = 0,
    loss: Loss = "robust",
    exact_start: bool = False,
    out: PathLike | None = None,
    residuals: PathLike | None = None,
    report: PathLike | None = None,
    monitor: Monitor | None = None,
) -> ValidationResult:
    """Score estimators on each run or group in turn, with a model made from the other runs.

    The arguments are the options of `brothsense validate`.
    """
    fitting = fit_options(free, starts, seed, loss, exact_start)
    every = parse_every(lab_every)
    bench = Workbench(
        (model, config, reactor),
        runs,
        set,
        monitor,
        group=group,
        lab_delay=lab_delay,
        out=out,
        residuals=residuals,
        report=report,
    )
    estimators = names(estimator, "estimator") or [bench.runs[0].settings().estimator, *_FILTERS]
    bench.note_runs_without_lab("is not scored")
    with bench.monitor.progress("Validating") as progress:
        found = folds.validate(
            bench.runs, estimators, fitting if fitting.free else None, tune, progress, every, learn
        )
    bench.note(found.failures)
    result = ValidationResult(bench, found)
    if out is not None:
        bench.write(out, _csv(result.estimates))
    if residuals is not None:
        bench.write(residuals, _csv(result.residuals))
    if report is not None:
        result.write_report(report)
    return result


def _csv(frame: pd.DataFrame) -> str:
    """Without a byte-order mark, like a replay's estimates. No value is an empty cell."""
    rows = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    return to_spreadsheet_csv(list(frame.columns), rows).removeprefix("\ufeff")
