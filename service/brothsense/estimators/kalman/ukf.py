"""The unscented Kalman filter, continuous in the model and discrete in the measurements."""

from typing import Annotated

import numpy as np
from pydantic import Field

from brothsense.arrays import Floats
from brothsense.estimators.contract import Estimates, State, Steps, blank_estimates, breakdown
from brothsense.estimators.jumps import apply_jump
from brothsense.estimators.kalman.gaussian import (
    add_drift,
    assimilate,
    initial_belief,
    keep,
    report,
    take_inputs,
)
from brothsense.estimators.kalman.unscented import Scaling, draw, moments
from brothsense.estimators.outliers import RobustOptions
from brothsense.jit import kernel
from brothsense.models.kernels.integrator import integrate
from brothsense.models.kernels.system import System, compile_system, evaluate_outputs
from brothsense.models.model import Model


class UkfOptions(RobustOptions):
    alpha: Annotated[float, Field(ge=1e-4, le=10)] = 0.5
    beta: Annotated[float, Field(ge=0)] = 2.0
    kappa: Annotated[float, Field(ge=0)] = 0.0

    @property
    def scaling(self) -> Scaling:
        return Scaling(self.alpha, self.beta, self.kappa)


class UnscentedKalmanFilter:
    """With `open_loop` it ignores all observations, and its mean is the model's own trajectory."""

    def __init__(self, model: Model, options: UkfOptions, open_loop: bool = False) -> None:
        self._model = model
        self._system = compile_system(model)
        self._scaling = options.scaling
        self._limit = options.outlier_limit
        self._open_loop = open_loop

    def start(self) -> State:
        return initial_belief(self._system)

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state = {name: array.copy() for name, array in state.items()}
        estimates = blank_estimates(self._model, steps)
        belief = state["mean"], state["covariance"], state["streaks"]
        done = _filter(
            self._system, self._scaling, self._limit, self._open_loop, steps, *belief, estimates
        )
        if done < len(steps.table):
            raise breakdown(self._model, steps.table["end"][done])
        return state, estimates


@kernel
def _filter(
    system: System,
    scaling: Scaling,
    limit: float,
    open_loop: bool,
    steps: Steps,
    mean: Floats,
    covariance: Floats,
    streaks: Floats,
    estimates: Estimates,
) -> int:
    """Run the steps in place, and return how many of them gave finite numbers."""
    channels = np.empty(len(steps.observations), dtype=np.int64)
    for k in range(len(channels)):
        channels[k] = steps.observations[k].channel
    published = np.arange(system.n_channels, system.n_outputs)
    no_rows, row = published[:0], 0
    points, mirrors, is_drawn = np.empty((0, 0)), no_rows, False
    for s in range(len(steps.table)):
        step, inputs = steps.table[s], steps.inputs[s]
        n = take_inputs(system, inputs, mean, covariance)
        if step.end > step.start:
            if not (is_drawn and n == system.n_estimated):  # else the last report's points serve
                points, mirrors = draw(system, scaling, mean, covariance, n)
            integrate(system, points, inputs, step.start, step.end)
            centre, moved, spread = moments(scaling, points, points, no_rows, mirrors, 0)
            keep(system, n, centre if open_loop else moved, spread, mean, covariance)
            add_drift(system, inputs, step.end - step.start, mean, covariance)
        if step.stop > step.first and not open_loop:
            points, mirrors = draw(system, scaling, mean, covariance, n)
            outputs = evaluate_outputs(system, points, inputs, step.end)
            _, joint, spread = moments(
                scaling, points, outputs, channels[step.first : step.stop], mirrors, 0
            )
            observations = steps.observations[step.first : step.stop]
            judgements = estimates.judgements[step.first : step.stop]
            assimilate(system, observations, inputs, limit, joint, spread, streaks, judgements)
            keep(system, n, joint, spread, mean, covariance)
        if step.jumps:
            points, mirrors = draw(system, scaling, mean, covariance, n)
            apply_jump(system, step, steps.amounts[s], steps.scaling, points)
            centre, moved, spread = moments(scaling, points, points, no_rows, mirrors, 0)
            keep(system, n, centre if open_loop else moved, spread, mean, covariance)
        is_drawn = step.reports and n == system.n_estimated
        if step.reports:
            points, mirrors = draw(system, scaling, mean, covariance, n)
            outputs = evaluate_outputs(system, points, inputs, step.end)
            centre, _, spread = moments(scaling, points, outputs, published, mirrors, n)
            for j in range(n):
                spread[j, j] = covariance[j, j]  # exact, and NaN if that is
            if not report(system, centre, spread, estimates.table[row]):
                return s
            row += 1
    return len(steps.table)
