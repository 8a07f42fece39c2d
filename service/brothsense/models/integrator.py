"""Moves points through time, with error control and within the states' bounds.

Blocks of points share the steps of Dormand and Prince's explicit 5(4) pair. Where those steps
become too short, the kinetics are stiff and each point finishes on its own by an implicit method.
Rates are only ever evaluated inside the bounds, and a state at a bound cannot leave through it.
"""

import numpy as np

from brothsense.arrays import Floats
from brothsense.jit import inner, kernel, routine
from brothsense.models.compiler import LANES
from brothsense.models.rates import evaluate_rates, next_step_size
from brothsense.models.rosenbrock import integrate_stiff
from brothsense.models.system import System, load, new_block

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
# Explicit steps are given up when this many attempts cover less than this share of the way.
_ATTEMPTS = 50
_LEAST_PROGRESS = 0.05


@kernel
def integrate(system: System, points: Floats, inputs: Floats, start: float, end: float) -> None:
    """Advance `points` in place. One whose rates are not finite becomes NaN."""
    if end <= start:
        return
    count, n = points.shape[1], system.n_states
    block = new_block(system, inputs, min(count, LANES))
    states = np.empty((n, LANES))
    slopes = np.empty((7, n, LANES))
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        load(system, block, points, first, lanes)
        _copy(block, states, n, lanes)
        reached = _integrate_explicit(system, block, states, slopes, lanes, start, end)
        for j in range(n):
            target = points[j, first:]
            for i in range(lanes):
                target[i] = states[j, i]
        if reached < end:
            for i in range(first, first + lanes):
                integrate_stiff(system, points, i, inputs, reached, end)


@routine
def _integrate_explicit(
    system: System,
    block: Floats,
    states: Floats,
    slopes: Floats,
    lanes: int,
    time: float,
    end: float,
) -> float:
    """Advance `states` toward `end`, and return the time reached."""
    n = system.n_states
    trial = np.empty((n, LANES))
    scratch = np.empty((2, LANES))
    step = end - time
    least_progress = _LEAST_PROGRESS * step
    evaluate_rates(system, block, states, time, slopes[0], lanes)
    while True:
        before = time
        for _ in range(_ATTEMPTS):
            is_last = step >= end - time
            if is_last:
                step = end - time
            for stage in range(1, 7):
                _combine(states, slopes, stage, step, trial, lanes)
                evaluate_rates(
                    system, block, trial, time + _NODES[stage] * step, slopes[stage], lanes
                )
            error = _error(system, block, states, trial, slopes, step, scratch, lanes)
            if error <= 1:
                _copy(block, states, n, lanes)  # the last stage, within bounds
                if is_last:
                    return end
                _copy(slopes[6], slopes[0], n, lanes)
                time += step
            step = next_step_size(step, error, 5.0)
        if time - before < least_progress:
            return time


@inner
def _combine(
    states: Floats, slopes: Floats, stage: int, step: float, out: Floats, lanes: int
) -> None:
    for j in range(states.shape[0]):
        for i in range(lanes):
            out[j, i] = states[j, i]
        for earlier in range(stage):
            weight = step * _WEIGHTS[stage, earlier]
            for i in range(lanes):
                out[j, i] += weight * slopes[earlier, j, i]


@inner
def _error(
    system: System,
    block: Floats,
    states: Floats,
    trial: Floats,
    slopes: Floats,
    step: float,
    scratch: Floats,
    lanes: int,
) -> float:
    """The step's worst error as a multiple of the tolerance. Overshooting a bound counts."""
    difference, squares = scratch[0], scratch[1]
    for i in range(lanes):
        squares[i] = 0.0
    for j in range(system.n_states):
        for i in range(lanes):
            difference[i] = 0.0
        for stage in range(7):
            weight = step * _ERROR[stage]
            for i in range(lanes):
                difference[i] += weight * slopes[stage, j, i]
        negligible = system.components[j].negligible
        for i in range(lanes):
            size = negligible + max(abs(states[j, i]), abs(block[j, i]))
            error = (abs(difference[i]) + abs(trial[j, i] - block[j, i])) / size
            squares[i] += error * error
    worst = 0.0
    for i in range(lanes):
        if not squares[i] < np.inf:
            return np.inf
        worst = max(worst, squares[i])
    return float(np.sqrt(worst) / system.tolerance)


@inner
def _copy(source: Floats, target: Floats, rows: int, lanes: int) -> None:
    for j in range(rows):
        for i in range(lanes):
            target[j, i] = source[j, i]
