"""Each lab value of a run, beside what a method said of it before it was known."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats
from brothsense.engine.lab import LabResult
from brothsense.engine.recording import play
from brothsense.errors import EstimationError
from brothsense.estimators.contract import Z_95
from brothsense.files.runs.estimates import estimate_columns
from brothsense.models.text.editing import publishing_lab
from brothsense.offline.baseline import Guesses
from brothsense.offline.lab_schedule import NONE, thinned, withheld
from brothsense.offline.past import Run
from brothsense.offline.scores import error_of, last_known
from brothsense.units import MS_PER_HOUR

OPEN_LOOP, HELD, BASELINE = "open-loop", "last lab value held", "regression baseline"


class Trial(NamedTuple):
    run: str
    group: str
    analyte: str
    time_h: float
    measured: float
    side: int  # -1 or 1 where `measured` is a detection limit
    method: str
    every: int  # the method was given every n-th lab result
    estimate: float
    lo: float = math.nan  # the estimate's own 95 % interval, if it has one
    hi: float = math.nan
    reach: float = math.nan  # half that interval toward the value, with the assay's noise

    @property
    def error(self) -> float:
        return error_of(self.estimate, self.measured, self.side)


class Result(NamedTuple):
    values: int
    rmse: float
    coverage: float  # NaN for a method that gives no interval


def result_of(trials: Sequence[Trial]) -> Result:
    if not trials:
        return Result(0, np.nan, np.nan)
    errors, reaches = np.array([(trial.error, trial.reach) for trial in trials]).T
    covered = np.where(np.isnan(reaches), np.nan, np.abs(errors) <= reaches)
    return Result(len(trials), float(np.sqrt(np.mean(errors**2))), float(covered.mean()))


def replayed(run: Run, method: str, every: int) -> tuple[list[Trial], dict[str, Floats]]:
    """An estimator gets every n-th result and is scored on all. Also its published estimates."""
    model, reported_as = publishing_lab(run.model)
    settings = replace(run, model=model).settings(estimator=method)
    rows = play(settings, withheld(thinned(run.recording, every), settings)).history("published")
    columns, trials = estimate_columns(settings, rows), []
    for result, analyte in _values(run):
        estimate, lo, hi = (
            float(np.interp(result.time / MS_PER_HOUR, columns["time_h"], columns[name]))
            for name in (reported_as[analyte] + suffix for suffix in ("", "_lo", "_hi"))
        )
        trial = _trial(run, result, analyte, method, every, estimate)
        width = (hi if trial.measured > estimate else lo) - estimate
        assay = Z_95 * settings.model.spec.lab[analyte].sd.at(estimate)
        trials.append(trial._replace(lo=lo, hi=hi, reach=math.hypot(width, assay)))
    return trials, columns


def unaided_trials(run: Run, lab_every: Sequence[int]) -> tuple[list[Trial], dict[str, Floats]]:
    """Those of the model alone and of the last lab value held, and the former's estimates."""
    try:
        alone, columns = replayed(run, OPEN_LOOP, NONE)
    except EstimationError as error:
        raise EstimationError(f"{run.name}: {error}") from None
    reported_as, settings, trials = publishing_lab(run.model)[1], run.settings(), []
    for every in lab_every:
        trials += [trial._replace(every=every) for trial in alone]
        given = withheld(thinned(run.recording, every), settings).reports
        for result, analyte in _values(run):
            last = last_known(given, analyte, result.time)
            held = last.values[analyte].mean if last else float(columns[reported_as[analyte]][0])
            trials.append(_trial(run, result, analyte, HELD, every, held))
    return trials, columns


def baseline_trials(run: Run, every: int, guesses: Mapping[str, Guesses]) -> list[Trial]:
    return [
        _trial(run, result, analyte, BASELINE, every, guesses[analyte].values[run.name, result.id])
        for result, analyte in _values(run)
        if analyte in guesses
    ]


def _values(run: Run) -> Iterator[tuple[LabResult, str]]:
    for result in sorted((r.result for r in run.recording.reports), key=lambda own: own.time):
        yield from ((result, analyte) for analyte in result.values)


def _trial(
    run: Run, result: LabResult, analyte: str, method: str, every: int, estimate: float
) -> Trial:
    value, hours = result.values[analyte], result.time / MS_PER_HOUR
    sample = run.name, run.group or run.name, analyte, hours, value.mean, value.side
    return Trial(*sample, method, every, estimate)
