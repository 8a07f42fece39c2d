"""Moves points through time, with error control and within the states' bounds.

Blocks of points share the steps of Dormand and Prince's explicit 5(4) pair. Where those steps
become too short, the kinetics are stiff and each point finishes on its own by an implicit method.
Rates are only ever evaluated inside the bounds, and a state at a bound cannot leave through it.
A model with switches goes through `switching`, which comes back here for each smooth stretch.
"""

import numpy as np

from brothsense.arrays import Floats
from brothsense.jit import GIVEN_ROW, NUMBER, TABLE, inner, kernel, part, routine
from brothsense.jit.linking import call_part
from brothsense.models.kernels.compiler import LANES, word
from brothsense.models.kernels.packs import (
    WIDTH,
    Pack,
    if_less,
    magnitude,
    multiply_add,
    pack_of,
    read,
    shaped,
    write,
    write_first,
)
from brothsense.models.kernels.rosenbrock import integrate_stiff
from brothsense.models.kernels.stepping import evaluate_rates, held, next_step_size, within
from brothsense.models.kernels.system import (
    INTEGRATE_HOOK,
    SYSTEM,
    WORK_ROWS,
    System,
    load,
    new_block,
)
from brothsense.models.kernels.vectors import largest, padded, total

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
# Row k weighs the slopes 0 to k: into the next stage's states, and at last into the error.
_WEIGHTS = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    ]
)
_LAST = 6
# Each state's rows of work: six slopes, its value before the step, and after it without bounds.
_BEFORE, _AFTER = 6, 7
# Explicit steps are given up when this many attempts cover less than this share of the way.
_ATTEMPTS = 50
_LEAST_PROGRESS = 0.05
_SLIGHT = 1e-4  # after such an error the step grows by the most allowed, which spares a power


@kernel
def integrate(system: System, points: Floats, inputs: Floats, start: float, end: float) -> None:
    """Advance `points` in place. One whose rates are not finite becomes NaN."""
    block = new_block(system, inputs, min(points.shape[1], LANES))
    integrate_in(system, block, points, inputs, start, end)


@inner
def integrate_in(
    system: System, block: Floats, points: Floats, inputs: Floats, start: float, end: float
) -> int:
    """With a `new_block` that has the inputs, and that the caller keeps from step to step.

    Returns how many of the points' first rows must be loaded again to evaluate them in that block.
    """
    if end > start and system.switches:
        arguments = system, points, inputs, float(start), float(end)
        call_part(word(system.switches, INTEGRATE_HOOK), arguments)
    elif end > start:
        _integrate_blocks(system, block, points, inputs, start, end)
        if points.shape[1] <= LANES:
            return system.n_states
    return len(points)


@routine
def integrate_smooth(
    system: System, points: Floats, inputs: Floats, start: float, end: float
) -> None:
    block = new_block(system, inputs, min(points.shape[1], LANES))
    _integrate_blocks(system, block, points, inputs, start, end)


@part(SYSTEM, TABLE, TABLE, GIVEN_ROW, NUMBER, NUMBER, allocates=False)
def _integrate_blocks(
    system: System, block: Floats, points: Floats, inputs: Floats, start: float, end: float
) -> bool:
    count, n, step = points.shape[1], system.n_states, end - start
    room = block[len(block) - WORK_ROWS * n :]
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        load(system, block, points, first, lanes)
        work = shaped(room, (n, WORK_ROWS, padded(lanes)))
        # Blocks are much alike, so each begins with the step that suited the one before.
        reached, step = _explicit(system, block, work, start, end, step)
        for j in range(n):
            for i in range(0, lanes, WIDTH):
                write_first(points, (j, first + i), lanes - i, read(work, (j, _BEFORE, i)))
        if reached < end:
            for i in range(first, first + lanes):
                integrate_stiff(system, points, i, inputs, reached, end)
    return True


@inner
def _explicit(
    system: System,
    block: Floats,
    work: Floats,
    time: float,
    end: float,
    step: float,
) -> tuple[float, float]:
    """Advance a block toward `end`. Returns the time reached, and a good size for a first step."""
    lanes, opening = work.shape[2], end - time
    start, least_progress = time, _LEAST_PROGRESS * (end - time)
    for j in range(system.n_states):
        lower, upper = system.components[j].lower, system.components[j].upper
        for i in range(0, lanes, WIDTH):
            value = read(block, (j, i))
            write(work, (j, _BEFORE, i), value)
            write(block, (j, i), within(value, lower, upper))
    _evaluate(system, block, time, lanes)
    is_fresh = True  # whether the block holds the slopes at `time`
    while True:
        before = time
        for _ in range(_ATTEMPTS):
            left = np.ceil((end - time) / step)  # equal steps, so that none is wasted on a sliver
            step = (end - time) / left
            for stage in range(_LAST):
                _next_stage(system, block, work, stage, step, lanes, is_fresh or stage > 0)
                _evaluate(system, block, time + _NODES[stage + 1] * step, lanes)
            error = _error(system, block, work, step)
            taken = step
            step = 5.0 * step if error < _SLIGHT else next_step_size(step, error, 5.0)
            is_fresh = error <= 1
            if is_fresh:
                opening = step if time == start else opening
                for j in range(system.n_states):
                    for i in range(0, lanes, WIDTH):
                        write(work, (j, _BEFORE, i), read(block, (j, i)))
                if left <= 1:
                    return end, opening
                time += taken
        if time - before < least_progress:
            return time, end - start


@inner
def _evaluate(system: System, block: Floats, time: float, lanes: int) -> None:
    for i in range(0, lanes, WIDTH):
        write(block, (system.time_row, i), time)
    evaluate_rates(system, block, lanes)


@inner
def _next_stage(
    system: System, block: Floats, work: Floats, stage: int, step: float, lanes: int, is_new: bool
) -> None:
    """Take in the block's slopes if they are new, and put the next stage's states there."""
    for j in range(system.n_states):
        lower, upper = system.components[j].lower, system.components[j].upper
        for i in range(0, lanes, WIDTH):
            if is_new:
                rate = read(block, (system.time_row + 1 + j, i))
                rate = held(rate, read(block, (j, i)), lower, upper)
                write(work, (j, stage, i), rate)
            else:
                rate = read(work, (j, stage, i))
            slope = _weighed(work, j, stage, i, rate)
            value = multiply_add(step, slope, read(work, (j, _BEFORE, i)))
            if stage == _LAST - 1:
                write(work, (j, _AFTER, i), value)
            write(block, (j, i), within(value, lower, upper))


@inner
def _error(system: System, block: Floats, work: Floats, step: float) -> float:
    """The step's worst error as a multiple of the tolerance. Overshooting a bound counts."""
    sums = worst = pack_of(0.0)
    for i in range(0, work.shape[2], WIDTH):
        squares = pack_of(0.0)
        for j in range(system.n_states):
            own = system.components[j]
            value, rate = read(block, (j, i)), read(block, (system.time_row + 1 + j, i))
            slope = _weighed(work, j, _LAST, i, held(rate, value, own.lower, own.upper))
            old, new = magnitude(read(work, (j, _BEFORE, i))), magnitude(value)
            error = magnitude(step * slope) + magnitude(read(work, (j, _AFTER, i)) - value)
            error /= own.negligible + if_less(old, new, new, old)
            squares = multiply_add(error, error, squares)
            sums += error
        worst = if_less(worst, squares, squares, worst)
    if not total(sums) < np.inf:
        return np.inf
    return float(np.sqrt(largest(worst)) / system.tolerance)


@inner
def _weighed(work: Floats, j: int, stage: int, i: int, newest: Pack) -> Pack:
    slope = pack_of(0.0)
    for k in range(_LAST):  # of fixed length, so that it is unrolled
        if k < stage:
            slope = multiply_add(_WEIGHTS[stage, k], read(work, (j, k, i)), slope)
    return multiply_add(_WEIGHTS[stage, stage], newest, slope)
