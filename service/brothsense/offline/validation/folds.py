"""Leaving one run out: how a model that was fitted and tuned on the others does on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from brothsense.documents import merge
from brothsense.engine.recording import Recording, Report, play
from brothsense.engine.settings import RunSettings
from brothsense.errors import EstimationError, InputError
from brothsense.estimators.contract import Z_95
from brothsense.models.text.editing import publishing_lab
from brothsense.offline.fitting.search import FitOptions, fit
from brothsense.offline.past import Changes, Progress, Run, part_of, unwatched
from brothsense.offline.scores import compare
from brothsense.offline.tuning.search import FEWEST_VALUES, tune

OPEN_LOOP, HELD = "open-loop", "last lab value held"


class Trial(NamedTuple):
    """One lab value, and what one method said of it before it was known."""

    run: str
    method: str
    analyte: str
    time_h: float
    measured: float
    estimate: float
    reach: float  # half the 95 % interval, the assay's noise included; NaN if there is none


class Result(NamedTuple):
    values: int
    rmse: float
    coverage: float  # NaN for a method that gives no interval


@dataclass(frozen=True)
class Validation:
    trials: list[Trial]
    changes: dict[str, Changes]  # by run left out: what the others made of the model
    failures: list[str]  # a method that broke down on any run has no trials
    fitted: bool
    tuned: bool

    def result(self, method: str, analyte: str, run: str | None = None) -> Result:
        own = [t for t in self.trials if (t.method, t.analyte) == (method, analyte)]
        rows = [(t.estimate - t.measured, t.reach) for t in own if run in (None, t.run)]
        if not rows:
            return Result(0, np.nan, np.nan)
        errors, reaches = np.array(rows).T
        covered = np.where(np.isnan(reaches), np.nan, np.abs(errors) <= reaches)
        return Result(len(rows), float(np.sqrt(np.mean(errors**2))), float(covered.mean()))


def validate(
    runs: Sequence[Run],
    estimators: Sequence[str],
    fitting: FitOptions | None = None,
    tuning: bool = False,
    progress: Progress = unwatched,
) -> Validation:
    if (fitting or tuning) and len(runs) < 2:
        raise InputError("needs two runs or more: one to leave out, and one to learn from", "--run")
    scored = [run for run in runs if run.measured_values]
    if not scored:
        raise InputError("no run has measured lab values to score against", "--run")
    for run in scored if tuning else ():
        if (rest := sum(r.measured_values for r in runs if r is not run)) < FEWEST_VALUES:
            raise InputError(
                f"needs {FEWEST_VALUES} lab values or more besides those of {run.name}, which is "
                f"left out in its turn; the other runs have {rest}",
                "--tune",
            )
    methods = list(dict.fromkeys([*estimators, OPEN_LOOP]))
    for method in methods:
        runs[0].settings(estimator=method)  # refuses what cannot run, before the work is done
    trials, changes, failures = [], {}, {}
    for done, run in enumerate(scored):
        fold = part_of(progress, done / len(scored), (done + 1) / len(scored))
        others = [other for other in runs if other is not run]
        changes[run.name] = _learn(others, fitting, tuning, part_of(fold, 0, 0.8))
        for method in methods:
            try:
                trials += _trials(run.changed(**changes[run.name]), method)
            except EstimationError as error:
                if method == OPEN_LOOP:
                    raise EstimationError(f"{run.name}: {error}") from None
                failures[method] = f"{method} is left out, as it broke down on {run.name}: {error}"
        fold(1)
    kept = [trial for trial in trials if trial.method not in failures]
    return Validation(kept, changes, list(failures.values()), bool(fitting), tuning)


def _learn(
    runs: Sequence[Run], fitting: FitOptions | None, tuning: bool, progress: Progress
) -> Changes:
    changes = fit(runs, fitting, part_of(progress, 0, 0.4)).changes() if fitting else {}
    if tuning:
        tuned = tune([run.changed(**changes) for run in runs], part_of(progress, 0.4, 1))
        changes = merge(changes, tuned.changes)
    return changes


def _withheld(recording: Recording, settings: RunSettings) -> Recording:
    """No result is known until the cycle of its sample has been published.

    One that is known at once could be compared only with the cycle before, which is out of date.
    """
    reports = []
    for report in recording.reports:
        published_at = settings.cycle_of(report.result.time) * settings.cycle_ms
        reports.append(Report(report.result, max(report.known_at, published_at + 1)))
    return replace(recording, reports=reports)


def _trials(run: Run, method: str) -> list[Trial]:
    model, reported_as = publishing_lab(run.model)
    settings = replace(run, model=model).settings(estimator=method)
    recording = _withheld(run.recording, settings)
    rows = play(settings, recording).history("published")
    columns = {quantity.name: k for k, quantity in enumerate(settings.model.quantities)}
    trials = []
    for own in compare(settings, recording, rows):
        column = columns[reported_as[own.analyte]]
        edges = (rows.hi if own.measured > own.estimate else rows.lo)[:, column]
        width = np.interp(own.time_h, settings.hours(rows.cycles), edges - rows.value[:, column])
        assay = Z_95 * settings.model.spec.lab[own.analyte].sd.at(own.estimate)
        sample = own.analyte, own.time_h, own.measured
        reach = float(np.hypot(width, assay))
        trials.append(Trial(run.name, method, *sample, own.estimate, reach))
        if method == OPEN_LOOP:
            trials.append(Trial(run.name, HELD, *sample, own.last_held, np.nan))
    return trials
