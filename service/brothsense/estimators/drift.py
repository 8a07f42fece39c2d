"""Drift of states that relax faster than a step is long, such as a limiting substrate."""

from brothsense.arrays import Floats
from brothsense.jit import inner
from brothsense.models.kernels.compiler import LANES, call
from brothsense.models.kernels.packs import WIDTH, read_one, write
from brothsense.models.kernels.system import System, load
from brothsense.models.kernels.vectors import padded


@inner
def nudge(system: System, point: Floats, count: int, points: Floats) -> None:
    """Write the point, and a copy for each of the first components with that one moved a little.

    The rows of `points` are padded.
    """
    for j in range(len(points)):
        for i in range(0, points.shape[1], WIDTH):
            write(points, (j, i), read_one(point, j))
    for j in range(count):
        size = 1e-6 * (abs(point[j]) + system.components[j].negligible)
        points[j, j + 1] = point[j] + (
            size if point[j] + size <= system.components[j].upper else -size
        )


@inner
def drift_hours(
    system: System,
    block: Floats,
    points: Floats,
    rows: int,
    time: float,
    hours: float,
    result: Floats,
) -> None:
    """Write by state for how long the drift of a step counts.

    The points are from `nudge`, and the block must hold all but their first `rows`.

    A state that returns to its course at the rate r keeps only the drift of the last 1 / (2 r)
    hours. A whole step's worth would make all that depends on it look noisy, the more so the longer
    the step, and a filter would put any disagreement down to that.
    """
    n = system.n_states
    for first in range(0, n + 1, LANES):
        lanes = min(LANES, n + 1 - first)
        load(system, block, points[:rows], first, lanes)
        for i in range(0, lanes, WIDTH):
            write(block, (system.time_row, i), time)
        call(system.derivatives, block, padded(lanes))
        for j in range(n):
            row, i = system.time_row + 1 + j, j + 1 - first
            if first == 0:
                result[j] = read_one(block, (row, 0))  # the centre's rate, until its turn comes
            if 0 <= i < lanes:
                moved = read_one(points, (j, j + 1)) - read_one(points, (j, 0))
                rate = (result[j] - read_one(block, (row, i))) / moved
                result[j] = 0.5 / rate if rate * hours > 0.5 else hours
