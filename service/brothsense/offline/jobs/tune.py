"""Choosing a model's noise levels from past runs."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from brothsense.arguments import PathLike
from brothsense.offline.jobs.job import Monitor
from brothsense.offline.jobs.result import ModelResult, table
from brothsense.offline.jobs.runs import Runs
from brothsense.offline.jobs.workbench import Workbench
from brothsense.offline.replay import ModelLike
from brothsense.offline.reports.document import Document
from brothsense.offline.tuning import report as reporting
from brothsense.offline.tuning import search
from brothsense.offline.tuning.comparison import Comparison


class TuneResult(ModelResult):
    """The tuned `model`, and how well it foretells the lab."""

    def __init__(self, bench: Workbench, tuned: search.Tuned) -> None:
        title = f"Tuning of the {bench.model.name} model"
        super().__init__(title, bench, bench.changed_model(tuned.changes))
        after = [run.changed(**tuned.changes) for run in tuned.runs] if tuned.changes else None
        self._tuned, self._comparison = tuned, Comparison(tuned.runs, after)

    @property
    def levels(self) -> pd.DataFrame:
        """Those that were changed, as they are written in the model."""
        return table(reporting.changed_levels(self._tuned), ["level", "was", "now"], index=1)

    @property
    def scores(self) -> pd.DataFrame:
        """By stage and analyte. `interval` is the median half width of the 95 % interval."""
        rows = [row for every, *row in self._comparison.scores() if every == "1"]
        return table(rows, ["stage", "analyte", "rmse", "interval", "coverage"], index=2)

    @property
    def residuals(self) -> pd.DataFrame:
        """Each measured lab value less what the filter foretold, before and after tuning."""
        analytes = self._comparison.analytes
        stages = {stage: own[1] for stage, own in self._comparison.stages.items()}
        rows = [
            (stage, analytes[p.channels[k]], p.hours[k], p.surprises[k] * p.sds[k], p.surprises[k])
            for stage, p in stages.items()
            for k in p.measured.nonzero()[0]
        ]
        return table(rows, ["stage", "analyte", "time_h", "residual", "surprise"])

    def describe(self, document: Document) -> None:
        reporting.describe(self._tuned, document)
        self._comparison.describe(document, "`validate --tune`")

    def draw(self, document: Document) -> None:
        self._comparison.draw(document)


def tune(
    model: ModelLike | None = None,
    runs: Runs = (),
    *,
    config: PathLike | None = None,
    reactor: str | None = None,
    lab_delay: str | None = None,
    set: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    monitor: Monitor | None = None,
) -> TuneResult:
    """Choose a model's noise levels. The arguments are the options of `brothsense tune`."""
    bench = Workbench(
        (model, config, reactor), runs, set, monitor, lab_delay=lab_delay, out=out, report=report
    )
    bench.note_runs_without_lab("is left out")
    with bench.monitor.progress("Tuning") as progress:
        tuned = search.tune(bench.runs, progress)
    result = TuneResult(bench, tuned)
    result.write(out, report)
    return result
