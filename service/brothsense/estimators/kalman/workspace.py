"""The arrays that an unscented filter works in.

A step takes a few microseconds, and making its arrays anew would take as long again. Nothing in
them is carried from one step or filter to the next, apart from the model's constants.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from brothsense.arrays import Floats, Ints, Records
from brothsense.jit import ROW, TABLE, inner, routine
from brothsense.models.kernels.compiler import LANES
from brothsense.models.kernels.packs import WIDTH, shaped
from brothsense.models.kernels.system import System, evaluate_in, new_block
from brothsense.models.kernels.vectors import aligned, padded

# Rows of `Workspace.vectors`, by component. The last two are for any use.
LOWER, UPPER, CENTRE, MEAN, SHIFT, SPARE, OTHER_SPARE = range(7)


class Workspace(NamedTuple):
    """All rows are padded to whole packs."""

    block: Floats
    points: Floats  # these two are `shaped` to the number of points
    outputs: Floats
    by_point: Floats  # the points, or their offsets from the centre, as rows
    square: Floats  # a covariance's root while points are drawn, and then their joint covariance
    vectors: Floats
    mirrors: Ints  # by sigma point: the column of its reflection, or 0 if it is within bounds
    rows: Ints  # the outputs that join the points


_WHOLES = types.int64[::1]
WORKSPACE = types.NamedTuple([TABLE, ROW, ROW, TABLE, TABLE, TABLE, _WHOLES, _WHOLES], Workspace)


@routine
def new_workspace(system: System, most_observations: int) -> Workspace:
    n, joined = len(system.components), max(system.n_outputs, most_observations)
    size, width = padded(n + joined), padded(4 * n + 1)
    vectors = _zeros(OTHER_SPARE + 1, size)
    for j in range(n):
        vectors[LOWER, j], vectors[UPPER, j] = (
            system.components[j].lower,
            system.components[j].upper,
        )
    return Workspace(
        new_block(system, system.parameters[:0], min(width, LANES)),
        aligned((size + WIDTH) * width),
        aligned(system.n_outputs * width),
        aligned(width * size).reshape((width, size)),
        _zeros(size + 2, size),
        vectors,
        np.empty(width, np.int64),
        np.empty(joined, np.int64),
    )


@routine
def _zeros(rows: int, columns: int) -> Floats:
    room = aligned(rows * columns)
    for i in range(len(room)):
        room[i] = 0.0
    return room.reshape((rows, columns))


@routine
def most_observations(steps: Records) -> int:
    """In any one step."""
    most = 0
    for s in range(len(steps)):
        most = max(most, steps[s].stop - steps[s].first)
    return most


@inner
def evaluate_points(system: System, work: Workspace, n: int, width: int, time: float) -> None:
    """Write the outputs at the points. The block must hold all but their first n rows."""
    points, outputs = (
        shaped(work.points, (n, width)),
        shaped(work.outputs, (system.n_outputs, width)),
    )
    evaluate_in(system, work.block, points, time, outputs)
