"""The unscented Kalman filter, continuous in the model and discrete in the measurements."""

from typing import Annotated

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
from brothsense.estimators.kalman.unscented import Drawn, Scaling, draw, moments
from brothsense.estimators.kalman.workspace import (
    CENTRE,
    MEAN,
    evaluate_points,
    most_observations,
    new_workspace,
)
from brothsense.estimators.outliers import RobustOptions
from brothsense.jit import kernel
from brothsense.models.kernels.compiler import LANES
from brothsense.models.kernels.integrator import integrate_in
from brothsense.models.kernels.packs import shaped
from brothsense.models.kernels.system import System, compile_system, load_inputs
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
    work = new_workspace(system, most_observations(steps.table))
    centre, moved, spread = work.vectors[CENTRE], work.vectors[MEAN], work.square
    published, row = system.n_outputs - system.n_channels, 0
    drawn, is_drawn = Drawn(0, 0, 0, 0.0, 0.0), False
    for s in range(len(steps.table)):
        step, inputs = steps.table[s], steps.inputs[s]
        n = take_inputs(system, inputs, mean, covariance)
        load_inputs(system, work.block, inputs, LANES)
        if step.end > step.start:
            if not (is_drawn and n == system.n_estimated):  # else the last report's points serve
                drawn = draw(work, scaling, mean, covariance, n)
            points = shaped(work.points, (n, drawn.width))
            integrate_in(system, work.block, points, inputs, step.start, step.end)
            moments(work, drawn, 0, 0)
            keep(system, n, centre if open_loop else moved, spread, mean, covariance)
            add_drift(system, inputs, step.end - step.start, mean, covariance)
        if step.stop > step.first and not open_loop:
            observations = steps.observations[step.first : step.stop]
            judgements = estimates.judgements[step.first : step.stop]
            for k in range(len(observations)):
                work.rows[k] = observations[k].channel
            drawn = draw(work, scaling, mean, covariance, n)
            evaluate_points(system, work, n, drawn.width, step.end)
            joint = moved[: moments(work, drawn, len(observations), 0)]
            assimilate(system, observations, inputs, limit, joint, spread, streaks, judgements)
            keep(system, n, joint, spread, mean, covariance)
        if step.jumps:
            drawn = draw(work, scaling, mean, covariance, n)
            points = shaped(work.points, (n, drawn.width))
            apply_jump(system, step, steps.amounts[s], steps.scaling, points)
            moments(work, drawn, 0, 0)
            keep(system, n, centre if open_loop else moved, spread, mean, covariance)
        is_drawn = step.reports and n == system.n_estimated
        if step.reports:
            for k in range(published):
                work.rows[k] = system.n_channels + k
            drawn = draw(work, scaling, mean, covariance, n)
            evaluate_points(system, work, n, drawn.width, step.end)
            moments(work, drawn, published, n)
            for j in range(system.n_estimated + published):
                k = j - system.n_estimated
                value, variance = (
                    (mean[j], covariance[j, j]) if k < 0 else (centre[k], spread[k, k])
                )
                if not report(system, j, value, variance, estimates.table[row]):
                    return s
            row += 1
    return len(steps.table)
