"""The implicit method for stiff kinetics: Rodas3 (Sandu et al. 1997), L-stable and of order 3.

Each stage solves (1 / (gamma h) - J) k_s = f(x + sum a k) + sum c k / h + h g_s df/dt.
"""

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.jit import GIVEN_ROW, NUMBER, TABLE, WHOLE, inner, part, routine
from brothsense.models.kernels.packs import lane
from brothsense.models.kernels.stepping import evaluate_rates, held, next_step_size
from brothsense.models.kernels.system import SYSTEM, System, bounded, load, new_block

_GAMMA = 0.5
_A = np.array([[0.0, 0, 0], [0, 0, 0], [2, 0, 0], [2, 0, 1]])
_C = np.array([[0.0, 0, 0], [4, 0, 0], [1, -1, 0], [1, -1, -8 / 3]])
_NODES = np.array([0.0, 0, 1, 1])
_G = np.array([0.5, 1.5, 0, 0])
_MOST_ATTEMPTS = 20_000
_NUDGE = 1e-8


@part(SYSTEM, TABLE, WHOLE, GIVEN_ROW, NUMBER, NUMBER)
def integrate_stiff(
    system: System, points: Floats, column: int, inputs: Floats, time: float, end: float
) -> bool:
    """Advance one point in place, or make it NaN if no step size will do."""
    n = system.n_states
    block = new_block(system, inputs, 1)
    load(system, block, points, column, 1)
    state, new = np.empty(n), np.empty(n)
    for j in range(n):
        state[j] = points[j, column]
    jacobian, work = np.empty((n, n + 1)), np.empty((2, n))
    step, shortest = end - time, 1e-15 * (end - time)
    accepted = True
    for _ in range(_MOST_ATTEMPTS):
        if accepted:
            _differentiate(system, block, state, time, jacobian, work)
        is_last = step >= end - time
        if is_last:
            step = end - time
        error = _try_step(system, block, state, time, step, jacobian, work, new)
        accepted = error <= 1
        if accepted:
            state, new = new, state
            time = end if is_last else time + step
        step = next_step_size(step, error, 3.0)
        if time >= end or step < shortest:
            break
    for j in range(n):
        points[j, column] = state[j] if time >= end else np.nan
    return True


@inner
def _evaluate_rates(
    system: System, block: Floats, state: Floats, time: float, rates: Floats
) -> None:
    """The derivatives at one `state` moved inside its bounds, by the block's first lane."""
    for j in range(system.n_states):
        block[j, 0] = bounded(state[j], system.components[j])
    block[system.time_row, 0] = time
    evaluate_rates(system, block, 1)
    for j in range(system.n_states):
        rate, bounds = block[system.time_row + 1 + j, 0], system.components[j]
        rates[j] = lane(held(rate, block[j, 0], bounds.lower, bounds.upper), 0)


@inner
def _differentiate(
    system: System, block: Floats, state: Floats, time: float, jacobian: Floats, work: Floats
) -> None:
    """Forward differences by each state and, in the last column, by time."""
    n = len(state)
    trial, rates = work[0], work[1]
    for j in range(n):
        trial[j] = state[j]
    _evaluate_rates(system, block, trial, time, rates)
    for j in range(n):
        for m in range(n + 1):
            jacobian[j, m] = rates[j]
    for m in range(n + 1):
        nudge = _NUDGE * (1 + abs(time))
        if m < n:
            nudge = _NUDGE * (abs(state[m]) + 1e-3 * system.components[m].negligible)
            nudge = nudge if state[m] + nudge < system.components[m].upper else -nudge
        for j in range(n):
            trial[j] = state[j] + (nudge if j == m else 0.0)
        _evaluate_rates(system, block, trial, time + (nudge if m == n else 0.0), rates)
        for j in range(n):
            # A state held at its bound has a jump in its rate, which is no slope.
            is_held = (
                jacobian[j, m] == 0
                and not system.components[j].lower < state[j] < system.components[j].upper
            )
            jacobian[j, m] = 0.0 if is_held else (rates[j] - jacobian[j, m]) / nudge


@routine
def _try_step(
    system: System,
    block: Floats,
    state: Floats,
    time: float,
    step: float,
    jacobian: Floats,
    work: Floats,
    new: Floats,
) -> float:
    """Write the state after `step` to `new`, and return the error relative to the tolerance."""
    n = len(state)
    trial, rates = work[0], work[1]
    matrix, stages = np.empty((n, n)), np.empty((4, n))
    for j in range(n):
        for m in range(n):
            matrix[j, m] = (1 / (_GAMMA * step) if j == m else 0.0) - jacobian[j, m]
    pivots = _factorise(matrix)
    sign = 1.0
    for j in range(n):
        sign *= 1.0 if (matrix[j, j] > 0) == (pivots[j] == j) else -1.0
    if sign < 0:  # of the determinant: growth outruns the step, which would leap over a pole
        return np.inf
    for stage in range(4):
        for j in range(n):
            trial[j] = state[j]
            stages[stage, j] = step * _G[stage] * jacobian[j, n]
            for earlier in range(stage):
                trial[j] += _A[stage, earlier] * stages[earlier, j]
                stages[stage, j] += _C[stage, earlier] / step * stages[earlier, j]
        _evaluate_rates(system, block, trial, time + _NODES[stage] * step, rates)
        for j in range(n):
            stages[stage, j] += rates[j]
        _solve(matrix, pivots, stages[stage])
    squares = 0.0
    for j in range(n):
        unbounded = trial[j] + stages[3, j]
        new[j] = bounded(unbounded, system.components[j])
        size = system.components[j].negligible + max(abs(state[j]), abs(new[j]))
        error = (abs(stages[3, j]) + abs(unbounded - new[j])) / size
        squares += error * error
    return float(np.sqrt(squares) / system.tolerance) if squares < np.inf else np.inf


@routine
def _factorise(matrix: Floats) -> Ints:
    """LU with row pivoting, in place. At these sizes LAPACK's call costs more than the work."""
    n = len(matrix)
    pivots = np.empty(n, dtype=np.int64)
    for m in range(n):
        best = m
        for j in range(m + 1, n):
            if abs(matrix[j, m]) > abs(matrix[best, m]):
                best = j
        pivots[m] = best
        for k in range(n):
            matrix[m, k], matrix[best, k] = matrix[best, k], matrix[m, k]
        for j in range(m + 1, n):
            matrix[j, m] /= matrix[m, m]
            for k in range(m + 1, n):
                matrix[j, k] -= matrix[j, m] * matrix[m, k]
    return pivots


@inner
def _solve(factors: Floats, pivots: Ints, vector: Floats) -> None:
    n = len(vector)
    for j in range(n):
        vector[j], vector[pivots[j]] = vector[pivots[j]], vector[j]
        for m in range(j):
            vector[j] -= factors[j, m] * vector[m]
    for j in range(n - 1, -1, -1):
        for m in range(j + 1, n):
            vector[j] -= factors[j, m] * vector[m]
        vector[j] /= factors[j, j]
