"""The particle filter: sampling, importance weighting and resampling (Gordon et al. 1993)."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from brothsense.arrays import Floats, Record
from brothsense.estimators import particles
from brothsense.estimators.cloud import Cloud, ExtinctError, within_bounds
from brothsense.estimators.contract import (
    CHANGE,
    DISPUTED,
    Estimates,
    State,
    Steps,
    blank_estimates,
    breakdown,
)
from brothsense.estimators.jumps import apply_jump
from brothsense.estimators.outliers import (
    RobustOptions,
    explain_change,
    judge,
    no_streaks,
    reading_variance,
)
from brothsense.estimators.quantiles import median_and_interval
from brothsense.models.integrator import integrate
from brothsense.models.model import Model
from brothsense.models.system import compile_system

# Far below the sampling error of any affordable number of particles.
_TOLERANCE = 1e-4


class PfOptions(RobustOptions):
    particles: Annotated[int, Field(ge=10, le=1_000_000)] = 2500
    resample_below: Annotated[float, Field(gt=0, le=0.9)] = 0.5  # effective share of the particles
    resampling: Literal["systematic", "multinomial"] = "systematic"
    parameter_updates: Literal["always", "lab"] = "always"  # "lab" is the scheme of Kager et al.


class ParticleFilter:
    def __init__(self, model: Model, options: PfOptions, seed: int) -> None:
        self._model, self._options, self._seed = model, options, seed
        self._system = compile_system(model, _TOLERANCE)
        first, stop = self._system.n_states, self._system.n_estimated
        self._held = range(first, stop if options.parameter_updates == "lab" else first)

    def start(self) -> State:
        system, count, n = self._system, self._options.particles, self._system.n_estimated
        normals = self._random(0).standard_normal((n, count))
        points = (
            system.components["initial"][:n, None] + system.components["sd"][:n, None] * normals
        )
        return {
            "points": within_bounds(system, points),
            "log_weights": np.full(count, -math.log(count)),
            "last_inputs": system.components["initial"][n:].copy(),
            "streaks": no_streaks(system),
            "held": system.components["initial"][self._held],
        }

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state = {name: array.copy() for name, array in state.items()}
        estimates = blank_estimates(self._model, steps)
        rows = iter(estimates.table)
        for s, step in enumerate(steps.table):
            try:
                cloud = self._step(state, steps, s, estimates)
            except ExtinctError:
                raise breakdown(self._model, step["end"]) from None
            state["points"], state["log_weights"] = cloud.points, cloud.log_weights
            if step["reports"]:
                self._report(cloud, state, next(rows))
        return state, estimates

    def _random(self, *key: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64([self._seed, *key]))

    def _step(self, state: State, steps: Steps, s: int, estimates: Estimates) -> Cloud:
        system, step, inputs = self._system, steps.table[s], steps.inputs[s]
        start, end = step["start"], step["end"]
        random = self._random(1, int(step["cycle"]), int(step["place"]))
        points = self._with_inputs(state, inputs)
        if end > start:
            integrate(system, points, inputs, start, end)
            drifting = system.components["drift"] + system.components["relative_drift"] > 0
            drifting[system.n_estimated :] &= np.isnan(inputs)
            rows = np.flatnonzero(drifting)
            normals = random.standard_normal((len(rows), points.shape[1]))
            particles.diffuse(system, points, rows, normals, end - start)
        resampling = self._options.resample_below, self._options.resampling == "multinomial"
        cloud = Cloud(system, points, state["log_weights"], inputs, end, random, *resampling)
        spreads = [cloud.spread(row) for row in self._held]
        for k in range(step["first"], step["stop"]):
            estimates.judgements[k] = self._observe(cloud, steps.observations[k], state["streaks"])
        if self._held:
            channels = steps.observations["channel"][step["first"] : step["stop"]]
            if (channels >= system.n_online).any():
                state["held"] = np.array([cloud.median(row) for row in self._held])
            else:  # a minor update teaches the parameters nothing
                cloud.restore(self._held, state["held"], spreads)
        if step["jumps"]:
            apply_jump(system, step, steps.amounts[s], steps.scaling, cloud.points)
            cloud.evaluate()
        return cloud

    def _with_inputs(self, state: State, inputs: Floats) -> Floats:
        """The points, with rows for the inputs if and only if one of them is unknown."""
        points, n, known = state["points"], self._system.n_estimated, ~np.isnan(inputs)
        state["last_inputs"][known] = inputs[known]
        if known.all():
            return points[:n]
        if len(points) == n:
            points = np.vstack(
                [points, np.repeat(state["last_inputs"][:, None], points.shape[1], 1)]
            )
        points[n:][known] = inputs[known, None]
        return points

    def _observe(
        self, cloud: Cloud, observation: Record, streaks: Floats
    ) -> tuple[float, float, int]:
        channel, value = observation["channel"], observation["value"]
        predicted, spread = particles.mean_and_variance(cloud.outputs[channel], cloud.weights)
        limit = self._options.outlier_limit
        surprise, variance, verdict = judge(
            self._system, observation, predicted, spread, limit, streaks
        )
        if verdict == DISPUTED and (move := self._explain(cloud, observation)).any():
            cloud.widen(move)
            verdict, streaks[channel, 0] = CHANGE, 0
            variance = reading_variance(observation, predicted, (value - predicted) ** 2)
        cloud.observe(channel, value, variance, observation["side"])
        return predicted, surprise, verdict

    def _explain(self, cloud: Cloud, observation: Record) -> Floats:
        n = len(cloud.points)
        joint = np.vstack([cloud.points, cloud.outputs[observation["channel"]]])
        mean, covariance = particles.mean_and_covariance(joint, cloud.weights)
        return explain_change(self._system, mean[:n], covariance, n, observation, cloud.inputs)[:n]

    def _report(self, cloud: Cloud, state: State, row: Floats) -> None:
        system = self._system
        reported = [*cloud.points[: system.n_estimated], *cloud.outputs[system.n_channels :]]
        for column, values in enumerate(reported):
            row[column] = median_and_interval(values, cloud.weights)
        if self._held:
            row[self._held, 0] = state["held"]
        for column in np.flatnonzero(system.components["logarithmic"]).tolist():
            row[column] = [math.exp(logarithm) for logarithm in row[column]]
