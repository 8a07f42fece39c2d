"""Drift of states that relax faster than a step is long, such as a limiting substrate."""

import numpy as np

from brothsense.arrays import Floats
from brothsense.jit import routine
from brothsense.models.kernels.compiler import LANES, call
from brothsense.models.kernels.packs import WIDTH, write
from brothsense.models.kernels.system import System, load, new_block


@routine
def nudged(system: System, point: Floats, count: int) -> Floats:
    """The point, and a copy for each of the first components with that one moved a little."""
    points = np.empty((len(point), count + 1))
    for j in range(len(point)):
        for i in range(count + 1):
            points[j, i] = point[j]
    for j in range(count):
        nudge = 1e-6 * (abs(point[j]) + system.components[j].negligible)
        points[j, j + 1] += nudge if point[j] + nudge <= system.components[j].upper else -nudge
    return points


@routine
def drift_hours(
    system: System, points: Floats, inputs: Floats, time: float, hours: float
) -> Floats:
    """By state: for how long the drift of a step counts. The points are `nudged` ones.

    A state that returns to its course at the rate r keeps only the drift of the last 1 / (2 r)
    hours. A whole step's worth would make all that depends on it look noisy, the more so the longer
    the step, and a filter would put any disagreement down to that.
    """
    n = system.n_states
    result = np.empty(n)
    block, centre = new_block(system, inputs, min(n + 1, LANES)), np.empty(n)
    for i in range(0, LANES, WIDTH):
        write(block, (system.time_row, i), time)
    for first in range(0, n + 1, LANES):
        lanes = min(LANES, n + 1 - first)
        load(system, block, points, first, lanes)
        call(system.derivatives, block, lanes)
        for j in range(n):
            rates, i = block[system.time_row + 1 + j], j + 1 - first
            if first == 0:
                centre[j] = rates[0]
            if 0 <= i < lanes:
                rate = (centre[j] - rates[i]) / (points[j, j + 1] - points[j, 0])
                result[j] = 0.5 / rate if rate * hours > 0.5 else hours
    return result
