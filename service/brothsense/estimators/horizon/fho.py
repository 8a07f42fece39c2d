"""The full-horizon observer (Bogaerts and Hanus 2000) and its moving-horizon form.

Both look for the most likely point at the horizon's start, within bounds, given every measurement
since. The moving horizon sums up what came earlier in an arrival cost: the mean and covariance
that it had itself reached by then. Between two fits, the last one is updated recursively, which is
the extended Kalman filter. That also judges each observation, once, as it comes.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from brothsense import units
from brothsense.errors import InputError, unknown
from brothsense.estimators.contract import (
    CHANGE,
    Estimates,
    State,
    Steps,
    blank_estimates,
    breakdown,
)
from brothsense.estimators.horizon.shooting import fit_start
from brothsense.estimators.horizon.window import Window
from brothsense.estimators.kalman.ekf import ExtendedKalmanFilter
from brothsense.estimators.kalman.linearised import Belief
from brothsense.estimators.outliers import RobustOptions
from brothsense.models.model import Model
from brothsense.units import Duration


class FhoOptions(RobustOptions):
    # The share of the horizon that must be new. It keeps the mean cost of a cycle level.
    refit_after: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    start_bounds: dict[str, tuple[float, float]] = Field(default_factory=dict)  # by state


class MheOptions(FhoOptions):
    window: Duration = "12 h"


def check_start_bounds(model: Model, options: FhoOptions) -> None:
    for name, (low, high) in options.start_bounds.items():
        if name not in model.spec.states:
            raise InputError(unknown("state", name, model.spec.states), "start_bounds")
        state = model.spec.states[name]
        if not max(low, state.min) < min(high, state.max) or not low <= state.initial <= high:
            raise InputError(
                f"must be a range, low end first, that holds the initial {state.initial:g}",
                f"start_bounds.{name}",
            )


class HorizonObserver:
    def __init__(self, model: Model, options: FhoOptions, window: str | None = None) -> None:
        self._model, self._share = model, options.refit_after
        self._length = (
            math.inf if window is None else units.milliseconds(window) / units.MS_PER_HOUR
        )
        self._filter = ExtendedKalmanFilter(model, options)
        components = self._filter.jacobians.system.components
        self._bounds = np.array([components["lower"], components["upper"]])
        self._start_bounds = self._bounds.copy()
        for name, (low, high) in options.start_bounds.items():
            j = list(model.spec.states).index(name)
            self._start_bounds[:, j] = np.clip([low, high], *self._bounds[:, j])

    def start(self) -> State:
        state = self._filter.start()
        return state | Window.begin(state["mean"], state["covariance"], 0.0).pack()

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        own = {name: state[name].copy() for name in ("mean", "covariance", "streaks")}
        window, estimates = Window.unpack(state), blank_estimates(self._model, steps)
        belief, rows = Belief(self._filter.jacobians, own["mean"], own["covariance"]), 0
        with np.errstate(all="ignore"):  # what is not finite is caught when it is reported
            for s, step in enumerate(steps.table):
                window.add(steps, s, self._filter.step(belief, own["streaks"], steps, s, estimates))
                if CHANGE in estimates.judgements["verdict"][step["first"] : step["stop"]]:
                    # No trajectory of the model joins what came before to what comes now.
                    window = Window.begin(belief.mean, belief.covariance, step["end"])
                else:
                    self._refit(window, belief, step["end"])
                if step["reports"]:
                    if not belief.report(steps.inputs[s], step["end"], estimates.table[rows]):
                        raise breakdown(self._model, step["end"])
                    rows += 1
        return own | window.pack(), estimates

    def _refit(self, window: Window, belief: Belief, time: float) -> None:
        wait = self._share * (time - window.start)
        if window.ends_with_evidence and time - window.fitted_at >= wait:
            window.fitted_at = time
            bounds = self._start_bounds if window.start == 0 else self._bounds
            if fit := fit_start(self._filter.jacobians, window, bounds):
                window.guess, belief.mean[:], belief.covariance[:] = fit
        if self._length < math.inf:
            window.slide(belief.mean, belief.covariance, time, self._length)
