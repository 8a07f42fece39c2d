"""The most probable noise levels, by Fisher scoring on their logarithms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brothsense.arrays import Floats
from brothsense.errors import EstimationError, InputError
from brothsense.models.model import Model
from brothsense.offline.past import Changes, Progress, Run, channels_read, unwatched
from brothsense.offline.tuning.levels import (
    Level,
    as_changes,
    least_factors,
    prior_covariance,
    tunable_levels,
)
from brothsense.offline.tuning.predictions import Predictions, predict

FEWEST_VALUES = 8
_MOST_ROUNDS = 8
_NUDGE = 0.2
_LONGEST_STEP = 1.5
_STEP_SHARES = (2, 1, 0.5, 0.2)
_LEAST_GAIN = 0.3  # of a round, in log-likelihood
_BEYOND_CHANCE = 1.0  # likewise, over the gain that chance gives so many levels
_SCANS = {"drift": (0.1, 0.3, 3, 10, 30), "adapted": (0.3, 3, 10), "online": (0.3, 3, 10)}
_LEAST_CHANGE = math.log(1.15)

_Trial = tuple[Floats, Predictions | None]  # none where the filter broke down


@dataclass(frozen=True)
class Tuned:
    model: Model  # as it was
    estimator: str
    runs: list[str]  # those with lab results
    levels: list[Level]
    changes: Changes  # none if the gain would have been within chance
    before: Predictions  # these two at the runs' own cycle
    after: Predictions


def tune(runs: Sequence[Run], progress: Progress = unwatched) -> Tuned:
    """With `ekf` where the runs use it; for any other estimator `ukf` stands in."""
    estimator = "ekf" if runs[0].settings().estimator == "ekf" else "ukf"
    runs = [run.changed(estimator=estimator) for run in runs if run.recording.reports]
    if (count := sum(run.measured_values for run in runs)) < FEWEST_VALUES:
        raise InputError(f"tuning needs {FEWEST_VALUES} lab values or more; the runs have {count}")
    model, before = runs[0].settings().model, predict(runs, {}, coarse=False)
    levels = tunable_levels(model, runs, channels_read(runs))
    if not levels:
        raise InputError("has no sd or drift above zero to tune", model.source)
    logs, freedom = _Search(runs, levels).run(progress)
    moved = [
        (level, level.scaled(math.exp(log)))
        for level, log in zip(levels, logs, strict=True)
        if (abs(log) if any(level.stated) else log) > _LEAST_CHANGE
    ]
    changes = as_changes(moved, digits=2)
    after = predict(runs, changes, coarse=False)
    if before.loss - after.loss < freedom + _BEYOND_CHANCE:
        changes, after = {}, before
    return Tuned(model, estimator, [run.name for run in runs], levels, changes, before, after)


class _Search:
    def __init__(self, runs: Sequence[Run], levels: Sequence[Level]) -> None:
        self._runs, self._levels = runs, levels
        self._precision = np.linalg.inv(prior_covariance(levels))
        with np.errstate(divide="ignore"):
            self._lowest = np.log(least_factors(levels, runs))

    def run(self, progress: Progress) -> tuple[Floats, float]:
        """The logarithms of the factors, and in effect how many of them the data decided."""
        logs, freedom = self._scan(), 0.0
        here = self._predict(logs)
        for done in range(_MOST_ROUNDS):
            if here is None:
                break
            nudged = []
            for k, nudge in enumerate(_NUDGE * np.eye(len(logs))):
                nudged.append(self._predict(logs + nudge) or here)
                progress(1 - 0.6 ** (done + (k + 1) / len(logs)))
            gradient, information = _score(here, nudged)
            slope, cost = gradient + self._precision @ logs, self._cost(logs, here)
            is_free = (logs > self._lowest) | (slope < 0)
            inverse, free = np.zeros_like(information), np.ix_(is_free, is_free)
            inverse[free] = np.linalg.inv((information + self._precision)[free])
            freedom, step = float(np.trace(inverse @ information)), -inverse @ slope
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            trials = [np.maximum(logs + share * step, self._lowest) for share in _STEP_SHARES]
            logs, here = self._best([(logs, here), *((at, self._predict(at)) for at in trials)])
            if cost - self._cost(logs, here) < _LEAST_GAIN:
                break
        return logs, freedom

    def _scan(self) -> Floats:
        """Whole kinds in long strides, since levels that are far off give no useful slope."""
        logs = np.zeros(len(self._levels))
        for kind, factors in _SCANS.items():
            if (own := np.array([level.kind == kind for level in self._levels])).any():
                strides = np.outer(np.log([1, *factors]), own)
                trials = list(np.maximum(logs + strides, self._lowest))
                logs, _ = self._best([(at, self._predict(at)) for at in trials])
        return logs

    def _best(self, trials: Sequence[_Trial]) -> _Trial:
        return min(trials, key=lambda trial: self._cost(*trial))

    def _predict(self, logs: Floats) -> Predictions | None:
        noises = [(own, own.scaled(f)) for own, f in zip(self._levels, np.exp(logs), strict=True)]
        try:
            return predict(self._runs, as_changes(noises, digits=6), coarse=True)
        except EstimationError:
            return None

    def _cost(self, logs: Floats, predictions: Predictions | None) -> float:
        if predictions is None:
            return math.inf
        return predictions.loss + float(logs @ self._precision @ logs) / 2


def _score(here: Predictions, nudged: Sequence[Predictions]) -> tuple[Floats, Floats]:
    """The gradient of the loss, and Fisher's information."""
    widenings = np.array([np.log(own.sds / here.sds) for own in nudged]) / _NUDGE
    errors = np.array([own.surprises * own.sds / here.sds for own in nudged])
    shifts, weights = (errors - here.surprises) / _NUDGE, here.weights
    gradient = shifts @ (weights * here.surprises) + widenings @ (1 - weights * here.surprises**2)
    return gradient, (shifts * weights) @ shifts.T + 2 * widenings @ widenings.T
