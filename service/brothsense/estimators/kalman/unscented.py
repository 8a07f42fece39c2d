"""The scaled unscented transform (Julier 2002), made safe at the bounds.

A model cannot be evaluated at a negative concentration, and moving such sigma points onto the
bound would bias the mean at every step. So a function f is continued past a bound by point
reflection, f(x) = 2 f(b) - f(2 b - x), where b is x moved onto the bound. That is smooth, and
exact for linear f.

Vector lanes run across the components while points are drawn or summed, and across the points
while the model is evaluated. So the table of points is transposed between the two.
"""

import math
from typing import NamedTuple

from brothsense.arrays import Floats
from brothsense.estimators.kalman.gaussian import cholesky
from brothsense.estimators.kalman.workspace import CENTRE, LOWER, MEAN, SHIFT, UPPER, Workspace
from brothsense.jit import inner
from brothsense.models.kernels.packs import (
    WIDTH,
    any_less,
    if_among_first,
    magnitude,
    multiply_add,
    pack_of,
    read,
    read_first,
    read_one,
    shaped,
    transpose,
    write,
)
from brothsense.models.kernels.stepping import within
from brothsense.models.kernels.vectors import padded


class Scaling(NamedTuple):
    alpha: float
    beta: float
    kappa: float


class Drawn(NamedTuple):
    """What `draw` left in a workspace. The points are `shaped(work.points, (n, width))`."""

    n: int
    width: int
    n_sigma: int  # sigma points, with the mean. Reflections follow, then copies of the mean
    weight: float  # of a sigma point
    excess: float  # the weight of the mean's own shift in the covariance


@inner
def draw(work: Workspace, scaling: Scaling, mean: Floats, covariance: Floats, n: int) -> Drawn:
    """Points to evaluate for the first n components of a belief."""
    factor, by_point, vectors = work.square, work.by_point, work.vectors
    reach = scaling.alpha * math.sqrt(n + scaling.kappa)
    used = count = 1 + 2 * cholesky(covariance, n, factor)
    for j in range(0, n, WIDTH):
        lower, upper = read(vectors, (LOWER, j)), read(vectors, (UPPER, j))
        write(
            by_point,
            (0, j),
            if_among_first(n - j, read_first(mean, j, n - j), within(pack_of(0.0), lower, upper)),
        )
    at = 1
    for m in range(n):
        if not read_one(factor, (m, m)) > 0:
            continue
        less_beyond = more_beyond = pack_of(0.0)
        for j in range(0, n, WIDTH):
            lower, upper = read(vectors, (LOWER, j)), read(vectors, (UPPER, j))
            centre, move = read(by_point, (0, j)), reach * read(factor, (m, j))
            less, more = within(centre - move, lower, upper), within(centre + move, lower, upper)
            write(by_point, (at, j), less)
            write(by_point, (at + 1, j), more)
            less_beyond += magnitude(less - (centre - move))
            more_beyond += magnitude(more - (centre + move))
        work.mirrors[at] = work.mirrors[at + 1] = 0
        for side in range(2 if any_less(0.0, less_beyond + more_beyond) else 0):
            if any_less(0.0, more_beyond if side else less_beyond):
                _reflect(work, n, m, reach if side else -reach, at + side, used)
                used += 1
        at += 2
    width = padded(used)
    points = shaped(work.points, (n, width))
    for j in range(0, n, WIDTH):
        for i in range(used, width):
            write(by_point, (i, j), read(by_point, (0, j)))
        for i in range(0, width, WIDTH):
            transpose(by_point, (i, j), points, (j, i))
    return Drawn(n, width, count, 0.5 / (reach * reach), scaling.beta - scaling.alpha**2)


@inner
def _reflect(work: Workspace, n: int, m: int, step: float, at: int, column: int) -> None:
    """Add the reflection of the sigma point that was to lie `step` along direction `m`."""
    by_point, work.mirrors[at] = work.by_point, column
    for j in range(0, n, WIDTH):
        lower, upper = read(work.vectors, (LOWER, j)), read(work.vectors, (UPPER, j))
        wanted = read(by_point, (0, j)) + step * read(work.square, (m, j))
        mirror = 2.0 * read(by_point, (at, j)) - wanted
        write(by_point, (column, j), within(mirror, lower, upper))


@inner
def moments(work: Workspace, drawn: Drawn, joined: int, first: int) -> int:
    """Of the points' rows from `first` on, and then of `joined` outputs, named by `work.rows`.

    Returns how many these are. Their centre and mean are left in `work.vectors`, and their
    covariance in `work.square`. Summing about the centre point keeps that positive semi-definite
    for every alpha, although the centre's own weight may be negative.
    """
    n, width, size = drawn.n, drawn.width, drawn.n + joined - first
    points, outputs = shaped(work.points, (n, width)), shaped(work.outputs, (0, width))
    offsets, vectors, covariance = work.by_point, work.vectors, work.square
    for j in range(n, first + padded(size)):
        for i in range(0, width, WIDTH):
            value = read(outputs, (work.rows[j - n], i)) if j < n + joined else pack_of(0.0)
            write(points, (j, i), value)
    for j in range(0, size, WIDTH):
        for i in range(0, width, WIDTH):
            transpose(points, (first + j, i), offsets, (i, j))
        centre, sums = read(offsets, (0, j)), pack_of(0.0)
        for i in range(1, drawn.n_sigma):
            value = read(offsets, (i, j))
            if work.mirrors[i]:
                value = 2.0 * value - read(offsets, (work.mirrors[i], j))
            write(offsets, (i, j), value - centre)
            sums += value - centre
        write(vectors, (CENTRE, j), centre)
        write(vectors, (SHIFT, j), drawn.weight * sums)
        write(vectors, (MEAN, j), centre + drawn.weight * sums)
    for m in range(0, size, WIDTH):
        for j in range(m, size, WIDTH):
            _sum_products(work, drawn, j, m)
        for j in range(0, m, WIDTH):
            transpose(covariance, (m, j), covariance, (j, m))
    return size


@inner
def _sum_products(work: Workspace, drawn: Drawn, j: int, m: int) -> None:
    """Write the square of the covariance that starts at (j, m). Its sums stay in registers."""
    offsets = work.by_point
    a = b = c = d = e = f = g = h = pack_of(0.0)
    for i in range(1, drawn.n_sigma):
        row = read(offsets, (i, m))
        a = multiply_add(read_one(offsets, (i, j)), row, a)
        b = multiply_add(read_one(offsets, (i, j + 1)), row, b)
        c = multiply_add(read_one(offsets, (i, j + 2)), row, c)
        d = multiply_add(read_one(offsets, (i, j + 3)), row, d)
        e = multiply_add(read_one(offsets, (i, j + 4)), row, e)
        f = multiply_add(read_one(offsets, (i, j + 5)), row, f)
        g = multiply_add(read_one(offsets, (i, j + 6)), row, g)
        h = multiply_add(read_one(offsets, (i, j + 7)), row, h)
    for k, products in enumerate((a, b, c, d, e, f, g, h)):
        shifts = read_one(work.vectors, (SHIFT, j + k)) * read(work.vectors, (SHIFT, m))
        write(work.square, (j + k, m), drawn.weight * products + drawn.excess * shifts)
