"""The extended Kalman filter, continuous in the model and discrete in the measurements."""

import math
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Record
from brothsense.estimators.contract import (
    CHANGE,
    DISPUTED,
    Estimates,
    State,
    Steps,
    blank_estimates,
    breakdown,
)
from brothsense.estimators.kalman.gaussian import initial_belief, uncensored
from brothsense.estimators.kalman.linearised import Belief
from brothsense.estimators.outliers import (
    RobustOptions,
    explain_change,
    innovation_sd,
    judge,
    reading_variance,
)
from brothsense.models.kernels.jacobians import Jacobians
from brothsense.models.model import Model


class Evidence(NamedTuple):
    """An observation once judged: the plain measurement that it amounts to."""

    channel: int
    value: float
    variance: float


class ExtendedKalmanFilter:
    def __init__(self, model: Model, options: RobustOptions) -> None:
        self._model, self._limit = model, options.outlier_limit
        self.jacobians = Jacobians(model)
        self._system = self.jacobians.system

    def start(self) -> State:
        return initial_belief(self._system)

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state = {name: array.copy() for name, array in state.items()}
        estimates = blank_estimates(self._model, steps)
        belief, rows = Belief(self.jacobians, state["mean"], state["covariance"]), 0
        with np.errstate(all="ignore"):  # what is not finite is caught when it is reported
            for s, step in enumerate(steps.table):
                self.step(belief, state["streaks"], steps, s, estimates)
                if step["reports"]:
                    if not belief.report(steps.inputs[s], step["end"], estimates.table[rows]):
                        raise breakdown(self._model, step["end"])
                    rows += 1
        return state, estimates

    def step(
        self, belief: Belief, streaks: Floats, steps: Steps, s: int, estimates: Estimates
    ) -> list[Evidence]:
        """Take step `s`, write its judgements, and return what its observations amounted to."""
        step, inputs, evidence = steps.table[s], steps.inputs[s], []
        belief.predict(inputs, step["start"], step["end"])
        if step["stop"] > step["first"]:
            values, slopes = belief.outputs(inputs, step["end"])
            before = belief.mean.copy()
            for k in range(step["first"], step["stop"]):
                observation = steps.observations[k]
                channel = int(observation["channel"])
                slope = slopes[channel]
                predicted = float(values[channel] + slope @ (belief.mean - before))
                spread = belief.spread(slope)
                surprise, variance, verdict = judge(
                    self._system, observation, predicted, spread, self._limit, streaks
                )
                judgement = estimates.judgements[k]
                judgement["predicted"], judgement["surprise"] = predicted, surprise
                judgement["sd"] = innovation_sd(observation, predicted, spread)
                if verdict == DISPUTED and self._follow(belief, slope, observation, inputs):
                    verdict, streaks[channel, 0] = CHANGE, 0.0
                    values, slopes = belief.outputs(inputs, step["end"])
                    before = belief.mean.copy()
                    slope, predicted = slopes[channel], float(values[channel])
                    spread = belief.spread(slope)
                    variance = reading_variance(observation, predicted, spread)
                judgement["verdict"] = verdict
                residual, total = uncensored(
                    observation["value"] - predicted, spread + variance, observation["side"]
                )
                if total != math.inf:
                    variance += total - (spread + variance)
                    belief.correct(slope, residual, variance)
                    evidence.append(Evidence(channel, predicted + residual, variance))
            belief.keep_within_bounds()
        if step["jumps"]:
            belief.jump(step, steps.amounts[s], steps.scaling)
        return evidence

    def _follow(self, belief: Belief, slope: Floats, observation: Record, inputs: Floats) -> bool:
        """Move to where a confirmed change is explained, if anywhere, and doubt that move."""
        n = belief.size
        rows = np.vstack([np.eye(len(slope))[:n], slope])
        joint = rows @ belief.covariance @ rows.T
        move = explain_change(self._system, belief.mean[:n], joint, n, observation, inputs)[:n]
        belief.mean[:n] += move
        belief.keep_within_bounds()
        belief.covariance[:n, :n] += np.outer(move, move)
        return bool(move.any())
