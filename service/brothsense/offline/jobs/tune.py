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


class TuneResult(ModelResult):
    """The tuned `model`, and how well it foretells the lab."""

    def __init__(self, bench: Workbench, tuned: search.Tuned) -> None:
        title = f"Tuning of the {bench.model.name} model"
        super().__init__(title, bench, bench.changed_model(tuned.changes))
        self._tuned, self._stages = tuned, {"before": tuned.before, "after": tuned.after}

    @property
    def levels(self) -> pd.DataFrame:
        """Those that were changed, as they are written in the model."""
        return table(reporting.changed_levels(self._tuned), ["level", "was", "now"], index=1)

    @property
    def scores(self) -> pd.DataFrame:
        """By stage and analyte. `interval` is the median half width of the 95 % interval."""
        rows = [
            (stage, analyte, *predictions.accuracy(channel))
            for stage, predictions in self._stages.items()
            for channel, analyte in reporting.analytes(self._tuned).items()
        ]
        return table(rows, ["stage", "analyte", "rmse", "interval", "coverage"], index=2)

    @property
    def residuals(self) -> pd.DataFrame:
        """Each measured lab value less what the filter foretold, before and after tuning."""
        analytes = reporting.analytes(self._tuned)
        rows = [
            (stage, analytes[p.channels[k]], p.hours[k], p.surprises[k] * p.sds[k], p.surprises[k])
            for stage, p in self._stages.items()
            for k in p.measured.nonzero()[0]
        ]
        return table(rows, ["stage", "analyte", "time_h", "residual", "surprise"])

    def describe(self, document: Document) -> None:
        reporting.describe(self._tuned, document)

    def draw(self, document: Document) -> None:
        reporting.draw(self._tuned, document)


def tune(
    model: ModelLike | None = None,
    runs: Runs = (),
    *,
    config: PathLike | None = None,
    reactor: str | None = None,
    set: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    monitor: Monitor | None = None,
) -> TuneResult:
    """Choose a model's noise levels. The arguments are the options of `brothsense tune`."""
    bench = Workbench((model, config, reactor), runs, set, monitor, out=out, report=report)
    bench.note_runs_without_lab("is left out")
    with bench.monitor.progress("Tuning") as progress:
        tuned = search.tune(bench.runs, progress)
    result = TuneResult(bench, tuned)
    result.write(out, report)
    return result
