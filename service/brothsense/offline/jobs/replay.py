"""Estimating a past run with the same engine as a live one."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import astuple
from datetime import datetime
from functools import cached_property
from typing import Any, ParamSpec

import pandas as pd

from brothsense.arguments import PathLike, check_choice, optional_path
from brothsense.engine.archive import MemoryArchive, Rows
from brothsense.engine.findings import FindingRecord, finding_records
from brothsense.engine.recording import Recording, play
from brothsense.engine.settings import RunSettings
from brothsense.engine.smoothing import HistoryView, smoothed, smoother_notes
from brothsense.files.runs.estimates import estimate_columns, to_csv
from brothsense.files.runs.findings import findings_csv
from brothsense.files.tables.frames import Tables
from brothsense.offline import residuals
from brothsense.offline.jobs.job import Job, Monitor
from brothsense.offline.jobs.result import Result, table
from brothsense.offline.jobs.runs import RunLike, one_run
from brothsense.offline.replay import (
    ModelLike,
    choose_files,
    choose_source,
    load_past_run,
    make_tuning,
)
from brothsense.offline.reports import replay as reporting
from brothsense.offline.reports.document import Document
from brothsense.offline.scores import Comparison, compare, score

_Options = ParamSpec("_Options")


class ReplayResult(Result):
    """A run's estimates, with their scores, findings and residuals."""

    def __init__(
        self,
        job: Job,
        settings: RunSettings,
        recording: Recording,
        archive: MemoryArchive,
        view: HistoryView,
    ) -> None:
        super().__init__(f"Replay with the {settings.model.name} model", job)
        self.settings, self._recording, self._archive = settings, recording, archive
        self._view = view

    @property
    def table(self) -> pd.DataFrame:
        """The `history` in the view that was asked for."""
        return self.history(self._view)

    def history(self, view: HistoryView = "published") -> pd.DataFrame:
        """A row a cycle: `time_h`, then `NAME`, `NAME_lo` and `NAME_hi` for each quantity."""
        check_choice(view, HistoryView, "view")
        return pd.DataFrame(estimate_columns(self.settings, self._rows(view)))

    @property
    def scores(self) -> pd.DataFrame:
        """By analyte: the RMSE of the published estimate, of `open-loop`, and of the last value."""
        lab = self.settings.model.spec.lab
        rows = [
            (own.analyte, lab[own.analyte].unit, *astuple(own)[1:])
            for own in score(self._comparisons)
        ]
        return table(rows, ["analyte", "unit", "count", "rmse", "open_loop", "last_held"], index=1)

    @property
    def comparisons(self) -> pd.DataFrame:
        """What the scores are made of: each lab value, and what each method said before it.

        `side` is -1 or 1 where `measured` is a detection limit.
        """
        columns = "analyte", "time_h", "measured", "estimate", "open_loop", "last_held", "side"
        return table(map(astuple, self._comparisons), columns)

    @property
    def findings(self) -> pd.DataFrame:
        """As published, in the order in which they were raised."""
        numbers = dict.fromkeys(["onset_h", "raised_h", "cleared_h", "probability"], float)
        return table(self.finding_records, FindingRecord._fields).astype(numbers)

    @property
    def residuals(self) -> pd.DataFrame:
        """Each reading and lab value beside what was foretold for it, in the revised view."""
        return residuals.residual_table(self.settings, self._recording, self._archive)

    @property
    def doubts(self) -> list[str]:
        """Lab values that were not simply accepted, and inputs that were unknown."""
        return list(residuals.doubts(self.settings, self._archive))

    @cached_property
    def finding_records(self) -> list[FindingRecord]:
        return finding_records(self.settings, self._archive.history("published"))

    def _rows(self, view: HistoryView) -> Rows:
        return self._smoothed if view == "smoothed" else self._archive.history(view)

    @cached_property
    def _smoothed(self) -> Rows:
        revised = self._archive.history("revised")
        rows = smoothed(self.settings, self._recording.whole_journal(), revised)
        self._job.note(smoother_notes(self.settings))
        return rows

    @cached_property
    def _comparisons(self) -> list[Comparison]:
        return compare(self.settings, self._recording, self._archive.history("published"))

    def describe(self, document: Document) -> None:
        rows, notes = list(self.scores.itertuples()), [*self.notes, *self.doubts]
        reporting.describe(self.settings, self.finding_records, rows, notes, document)
        reporting.list_notes(self._recording.notes, document)

    def draw(self, document: Document) -> None:
        hindsight = self._smoothed if self._view == "smoothed" else None
        run = self.settings, self._recording, self._archive
        reporting.draw(*run, hindsight, self.residuals, document)


def replay_result(
    model: ModelLike | None = None,
    run: RunLike | None = None,
    *,
    config: PathLike | None = None,
    reactor: str | None = None,
    online: Tables = (),
    lab: Tables = (),
    spectra: Tables = (),
    estimator: str | None = None,
    cycle: str | None = None,
    particles: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    adapt: str | Sequence[str] | None = None,
    lab_delay: str | None = None,
    start: str | datetime | None = None,
    view: HistoryView = "published",
    diagnosis: bool | None = None,
    exclusions: Tables = (),
    out: PathLike | None = None,
    report: PathLike | None = None,
    findings: PathLike | None = None,
    monitor: Monitor | None = None,
) -> ReplayResult:
    """Estimate a past run. The arguments are the options of `brothsense replay`.

    `set` maps keys such as `"initial.X"` to values.
    """
    check_choice(view, HistoryView, "view")
    job, config = Job(monitor), optional_path(config, "config")
    tuning = make_tuning(
        set,
        adapt,
        estimator=estimator,
        cycle=cycle,
        particles=particles,
        seed=seed,
        diagnosis=diagnosis,
    )
    given = None if run is None else one_run(run)
    files = choose_files(given.files if given else None, online, lab, spectra, exclusions)
    if given:
        model = given.own_model if model is None and config is None else model
        job.reads(given.read)
    setup, service = choose_source(model, config, reactor)
    job.reads([*files.tables, setup.model.source, config])
    job.check_outputs(out=out, report=report, findings=findings)
    past = load_past_run(setup, service, files, tuning, lab_delay, start)
    job.note(past.notes)
    cycles = past.recording.last_cycle(past.settings) + 1
    with job.monitor.progress("Estimating") as progress:
        archive = play(past.settings, past.recording, lambda cycle: progress((cycle + 1) / cycles))
    result = ReplayResult(job, past.settings, past.recording, archive, view)
    with job.monitor.progress("Smoothing") if view == "smoothed" else nullcontext():
        estimates = result.table
    if out is not None:
        job.write(out, to_csv({name: estimates[name].to_numpy() for name in estimates.columns}))
    if findings is not None:
        job.write(findings, findings_csv(result.finding_records))
    if report is not None:
        result.write_report(report)
    return result


def _table_of(function: Callable[_Options, ReplayResult]) -> Callable[_Options, pd.DataFrame]:
    """So that the two functions have the very same arguments, for editors and `help` too."""

    def replay(*arguments: _Options.args, **options: _Options.kwargs) -> pd.DataFrame:
        """Estimate a past run. The arguments are the options of `brothsense replay`.

        The table has a row a cycle: `time_h`, then `NAME`, `NAME_lo` and `NAME_hi` for each
        quantity. `replay_result` also gives the scores, findings, residuals and charts.
        """
        return function(*arguments, **options).table

    signature = inspect.signature(function).replace(return_annotation=pd.DataFrame)
    vars(replay)["__signature__"] = signature
    replay.__annotations__ = function.__annotations__ | {"return": pd.DataFrame}
    replay.__qualname__ = replay.__name__  # or it could not be sent to another process
    return replay


replay = _table_of(replay_result)
