"""The most probable noise levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from brothsense.errors import InputError
from brothsense.models.model import Model
from brothsense.offline.past import Changes, Progress, Run, unwatched
from brothsense.offline.tuning.descent import Descent, Point
from brothsense.offline.tuning.levels import (
    Level,
    as_coordinates,
    clearly_moved,
    prior_precision,
    tunable_levels,
)
from brothsense.offline.tuning.scoring import Scoring

FEWEST_VALUES = 8
_MOST_ROUNDS = 5
_BEYOND_CHANCE = 0.9  # the confidence of the likelihood-ratio test that any change must pass
_SCANS = {"drift": (0.1, 0.3, 3, 10, 30), "adapted": (3, 10), "online": (0.3, 3, 10)}


@dataclass(frozen=True)
class Tuned:
    model: Model  # as it was
    runs: list[Run]  # as they were scored
    levels: list[Level]
    changes: Changes  # none if the gain would have been within chance
    gain: float  # in log-likelihood


def tune(runs: Sequence[Run], progress: Progress = unwatched) -> Tuned:
    runs = to_score(runs, "tuning")
    model, scoring = runs[0].settings().model, Scoring(runs)
    levels = tunable_levels(model, runs, np.unique(scoring.channels).tolist())
    if not levels:
        raise InputError("has no sd or drift above zero to tune", model.source)
    descent = Descent(scoring, as_coordinates(levels, runs), prior_precision(levels))
    stated = scoring.stated()
    here, slopes = descent.descend(scanned(descent, levels), _MOST_ROUNDS, progress)
    gain = float((scoring.losses(stated) - scoring.losses(here.foretold)).sum())
    is_clear = 2 * gain >= chi2.ppf(_BEYOND_CHANCE, max(descent.freedom(here, slopes), 1))
    return Tuned(model, runs, levels, clearly_moved(levels, here.at) if is_clear else {}, gain)


def to_score(runs: Sequence[Run], what: str) -> list[Run]:
    """Those with lab results: with `ekf` where they use it, and else with `ukf`."""
    estimator = "ekf" if runs[0].settings().estimator == "ekf" else "ukf"
    runs = [run.changed(estimator=estimator) for run in runs if run.recording.reports]
    if (count := sum(run.measured_values for run in runs)) < FEWEST_VALUES:
        raise InputError(f"{what} needs {FEWEST_VALUES} lab values or more; the runs have {count}")
    return runs


def scanned(descent: Descent, levels: Sequence[Level]) -> Point:
    """Whole kinds in long strides, since levels that are far off give no useful slope.

    The levels are the first of the coordinates.
    """
    here = descent.start()
    for kind, factors in _SCANS.items():
        own = np.zeros(len(here.at))
        own[: len(levels)] = [level.kind == kind for level in levels]
        if own.any():
            here = descent.best(list(here.at + np.outer(np.log(factors), own)), here)
    return here
