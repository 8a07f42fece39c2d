"""The particle filter: sampling, importance weighting and resampling (Gordon et al. 1993)."""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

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
from brothsense.estimators.drift import drift_hours, nudge
from brothsense.estimators.jumps import apply_jump
from brothsense.estimators.outliers import (
    RobustOptions,
    explain_change,
    innovation_sd,
    judge,
    no_streaks,
    reading_variance,
)
from brothsense.estimators.particle.cloud import (
    MOST_STAGES,
    Cloud,
    evaluate,
    joint_moments,
    resample,
    restore,
    weigh,
    widen,
)
from brothsense.estimators.particle.particles import diffuse, mean_and_variance
from brothsense.estimators.particle.quantiles import median_and_interval
from brothsense.estimators.particle.randomness import Stream, key_of, stream_of
from brothsense.jit import inner, kernel, routine
from brothsense.models.kernels.compiler import LANES
from brothsense.models.kernels.integrator import integrate
from brothsense.models.kernels.system import System, compile_system, new_block
from brothsense.models.kernels.vectors import copy, exponentiate, padded
from brothsense.models.model import Model

# Far below the sampling error of any affordable number of particles.
_TOLERANCE = 1e-4


class PfOptions(RobustOptions):
    particles: Annotated[int, Field(ge=10, le=1_000_000)] = 2500
    resample_below: Annotated[float, Field(gt=0, le=0.9)] = 0.5  # effective share of the particles
    resampling: Literal["systematic", "multinomial"] = "systematic"
    parameter_updates: Literal["always", "lab"] = "always"  # "lab" is the scheme of Kager et al.


class _Rules(NamedTuple):
    outlier_limit: float
    least_size: float  # the effective number of particles below which they are resampled
    multinomial: bool
    relaxes: bool
    key: Stream


class _Memory(NamedTuple):
    """A state's arrays. Here the points always have room for the inputs."""

    points: Floats
    log_weights: Floats
    last_inputs: Floats
    streaks: Floats
    held: Floats  # the parameters' medians, if only lab results may move them


class ParticleFilter:
    """With `relaxes`, a fast state keeps only the drift that lasts; see `drift_hours`."""

    def __init__(self, model: Model, options: PfOptions, seed: int, relaxes: bool = False) -> None:
        self._model, self._options, self._seed = model, options, seed
        self._system = compile_system(model, _TOLERANCE)
        self._rules = _Rules(
            float(options.outlier_limit),
            options.resample_below * options.particles,
            options.resampling == "multinomial",
            relaxes,
            key_of(seed),
        )

    def start(self) -> State:
        initial, n = self._system.components["initial"], self._system.n_estimated
        sds = self._system.components["sd"][:n, None]
        return self._cloud(initial[:n, None] + sds * self._normals(0), initial)

    def drawn_from(self, mean: Floats, covariance: Floats, cycle: int) -> State:
        """A state for a normal belief, of the components of a point."""
        n = self._system.n_estimated
        variances, axes = np.linalg.eigh(covariance[:n, :n])
        root = axes * np.sqrt(np.maximum(variances, 0.0))
        root[covariance.diagonal()[:n] == 0] = 0.0
        points = mean[:n, None] + np.einsum("jm,mi->ji", root, self._normals(1 + cycle))
        return self._cloud(points, mean)

    def _normals(self, key: int) -> Floats:
        shape = self._system.n_estimated, self._options.particles
        return np.random.Generator(np.random.SFC64([self._seed, key])).standard_normal(shape)

    def _cloud(self, points: Floats, centre: Floats) -> State:
        system, (n, count) = self._system, points.shape
        components = system.components[:n, None]
        first_held = system.n_states if self._options.parameter_updates == "lab" else n
        return {
            "points": np.clip(points, components["lower"], components["upper"]),
            "log_weights": np.full(count, -math.log(count)),
            "last_inputs": centre[len(centre) - len(self._model.spec.inputs) :].copy(),
            "streaks": no_streaks(system),
            "held": centre[first_held:n].copy(),
        }

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        n, count = state["points"].shape
        points = np.empty((len(self._system.components), count))
        points[:n] = state["points"]
        memory = _Memory(points, *(state[name].copy() for name in _Memory._fields[1:]))
        estimates = blank_estimates(self._model, steps)
        done, n = _filter(self._system, self._rules, steps, memory, n, estimates)
        if done < len(steps.table):
            raise breakdown(self._model, steps.table["end"][done])
        return memory._asdict() | {"points": points[:n].copy()}, estimates


@kernel
def _filter(
    system: System, rules: _Rules, steps: Steps, memory: _Memory, n: int, estimates: Estimates
) -> tuple[int, int]:
    """Run the steps in place. Returns how many gave finite numbers, and the points' rows in use."""
    count, held, row = len(memory.log_weights), memory.held, 0
    outputs, weights = np.empty((system.n_outputs, count)), np.empty(padded(count))
    variances = np.empty(len(held))
    for s in range(len(steps.table)):
        step, inputs = steps.table[s], steps.inputs[s]
        n = _take_inputs(system, inputs, memory, n)
        stream = stream_of(rules.key, step.cycle, step.place)
        copy(memory.log_weights, weights, count)
        exponentiate(weights)
        cloud = Cloud(memory.points[:n], outputs, memory.log_weights, weights[:count], stream)
        if step.end > step.start:
            integrate(system, cloud.points, inputs, step.start, step.end)
            diffuse(
                system, cloud.points, inputs, _hours(system, rules, cloud, step, inputs), stream
            )
        if not evaluate(system, cloud, inputs, step.end):
            return s, n
        for p in range(len(held)):
            variances[p] = mean_and_variance(cloud.points[system.n_states + p], cloud.weights)[1]
        is_major = False
        for k in range(step.first, step.stop):
            seen, judgement = steps.observations[k], estimates.judgements[k]
            is_major |= seen.channel >= system.n_online
            if not _observe(system, rules, cloud, inputs, step, seen, memory.streaks, judgement):
                return s, n
        for p in range(len(held)):
            if is_major:
                held[p] = median_and_interval(cloud.points[system.n_states + p], cloud.weights)[0]
            else:  # a minor update teaches the parameters nothing
                restore(system, cloud, system.n_states + p, held[p], variances[p])
        if step.jumps:
            apply_jump(system, step, steps.amounts[s], steps.scaling, cloud.points)
        if (step.jumps or len(held) > 0) and not evaluate(system, cloud, inputs, step.end):
            return s, n
        if step.reports:
            _report(system, cloud, held, estimates.table[row])
            row += 1
    return len(steps.table), n


@routine
def _hours(system: System, rules: _Rules, cloud: Cloud, step: Record, inputs: Floats) -> Floats:
    """By row of the points: for how long it drifts in a step."""
    hours, mean = np.empty(len(cloud.points)), np.empty(len(cloud.points))
    for j in range(len(hours)):
        hours[j] = step.end - step.start
        mean[j] = mean_and_variance(cloud.points[j], cloud.weights)[0] if rules.relaxes else 0.0
    if rules.relaxes:
        points = np.empty((len(mean), padded(system.n_states + 1)))
        nudge(system, mean, system.n_states, points)
        block = new_block(system, inputs, min(points.shape[1], LANES))
        drift_hours(system, block, points, len(points), step.end, hours[0], hours)
    return hours


@inner
def _take_inputs(system: System, inputs: Floats, memory: _Memory, rows: int) -> int:
    """How many rows the points now have: also the inputs', if and only if one is unknown."""
    n = system.n_estimated
    for u in range(len(inputs)):
        if math.isnan(inputs[u]):
            n = len(memory.points)
        else:
            memory.last_inputs[u] = inputs[u]
    for u in range(n - system.n_estimated):
        if rows < n or not math.isnan(inputs[u]):
            for i in range(memory.points.shape[1]):
                memory.points[system.n_estimated + u, i] = memory.last_inputs[u]
    return n


@routine
def _observe(
    system: System,
    rules: _Rules,
    cloud: Cloud,
    inputs: Floats,
    step: Record,
    observation: Record,
    streaks: Floats,
    judgement: Record,
) -> bool:
    """Judge an observation and apply it. Returns whether any particle is left."""
    channel, value, side = observation.channel, observation.value, observation.side
    predicted, spread = mean_and_variance(cloud.outputs[channel], cloud.weights)
    surprise, variance, verdict = judge(
        system, observation, predicted, spread, rules.outlier_limit, streaks
    )
    if verdict == DISPUTED:
        mean, joint = joint_moments(cloud, channel)
        if widen(
            system, cloud, explain_change(system, mean, joint, len(mean), observation, inputs)
        ):
            verdict, streaks[channel, 0] = CHANGE, 0.0
            variance = reading_variance(observation, predicted, (value - predicted) ** 2)
            if not evaluate(system, cloud, inputs, step.end):
                return False
    judgement.predicted, judgement.surprise, judgement.verdict = predicted, surprise, verdict
    judgement.sd = innovation_sd(observation, predicted, spread)
    power = 1.0
    for _ in range(MOST_STAGES):
        power, is_thin = weigh(cloud, channel, value, variance, side, power, rules.least_size)
        if is_thin:
            resample(system, cloud, rules.multinomial)
            if not evaluate(system, cloud, inputs, step.end):
                return False
        if power == 0:
            break
    return True


@routine
def _report(system: System, cloud: Cloud, held: Floats, row: Floats) -> None:
    n = system.n_estimated
    for j in range(len(row)):
        values = cloud.points[j] if j < n else cloud.outputs[system.n_channels + j - n]
        copy(median_and_interval(values, cloud.weights), row[j], len(row[j]))
        if 0 <= j - system.n_states < len(held):
            row[j, 0] = held[j - system.n_states]
        for end in range(3 if j < n and system.components[j].logarithmic else 0):
            row[j, end] = math.exp(row[j, end])
