"""The smoothed view: each time's estimate from all of a run's data, the later ones too."""

from typing import Literal

import numpy as np

from brothsense.engine.archive import Rows
from brothsense.engine.journal import Journal
from brothsense.engine.planner import Planner
from brothsense.engine.settings import RunSettings
from brothsense.errors import InputError
from brothsense.estimators.registry import build_smoother

# The stored views, and the one that is computed when it is asked for.
HistoryView = Literal["published", "revised", "smoothed"]


def smoothed(settings: RunSettings, journal: Journal, revised: Rows) -> Rows:
    """The `revised` rows of a whole run, with smoothed values and intervals."""
    if settings.estimator == "obe":
        raise InputError(
            "obe has no smoothed view, as it does without the kinetics that a smoother needs. Use "
            "the revised view, or replay the run with the estimator ukf",
            "view",
        )
    if settings.estimator == "open-loop" or not len(revised.cycles):
        return revised  # it uses no data, whether earlier or later
    model, steps = settings.model, Planner(settings, journal).plan(0, int(revised.cycles[-1]))
    smoother = build_smoother(settings.estimator, model, settings.options, settings.diagnosis)
    table = smoother.advance(smoother.start(), steps)[1].table[revised.cycles]
    bounds = np.array([(quantity.min, quantity.max) for quantity in model.quantities]).T
    value, lo, hi = np.clip(np.moveaxis(table, 2, 0), *bounds)
    return revised._replace(value=value, lo=lo, hi=hi)


def smoother_notes(settings: RunSettings) -> list[str]:
    """On an estimator that is not smoothed as it is."""
    if settings.estimator in ("ukf", "ekf", "open-loop"):
        return []
    return [f"the smoothed view comes from the smoother of ukf, as {settings.estimator} has none"]
