"""The scaled unscented transform (Julier 2002), made safe at the bounds.

A model cannot be evaluated at a negative concentration, and moving such sigma points onto the
bound would bias the mean at every step. So a function f is continued past a bound by point
reflection, f(x) = 2 f(b) - f(2 b - x), where b is x moved onto the bound. That is smooth, and
exact for linear f.
"""

import math
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.estimators.kalman.gaussian import cholesky
from brothsense.jit import routine
from brothsense.models.kernels.packs import WIDTH, multiply_add, pack_of, read, write
from brothsense.models.kernels.system import System, clip
from brothsense.models.kernels.vectors import padded, total


class Scaling(NamedTuple):
    alpha: float
    beta: float
    kappa: float


@routine
def draw(
    system: System, scaling: Scaling, mean: Floats, covariance: Floats, n: int
) -> tuple[Floats, Ints]:
    """Points to evaluate, the mean first; and for each sigma point the column of its reflection.

    That column is 0 for a sigma point that is within bounds.
    """
    root = cholesky(covariance, n)
    reach = scaling.alpha * math.sqrt(n + scaling.kappa)
    count = 1
    for m in range(n):
        count += 2 if root[m, m] > 0 else 0
    mirrors, i, used = np.empty(count, np.int64), 1, count
    mirrors[0] = 0
    for m in range(n):
        if root[m, m] > 0:
            first = second = False
            for j in range(m, n):
                lower, upper = system.components[j].lower, system.components[j].upper
                less, more = mean[j] - reach * root[j, m], mean[j] + reach * root[j, m]
                first |= (less < lower) | (less > upper)
                second |= (more < lower) | (more > upper)
            mirrors[i], mirrors[i + 1] = used * first, (used + first) * second
            i, used = i + 2, used + first + second
    points = np.empty((n, used))
    for j in range(n):
        lower, upper, row = system.components[j].lower, system.components[j].upper, points[j]
        centre = row[0] = mean[j]
        at = np.uint64(1)  # unsigned, as a signed index is checked for counting from the end
        for m in range(n):
            if root[m, m] > 0:
                for wanted in (centre - reach * root[j, m], centre + reach * root[j, m]):
                    row[at] = clip(wanted, lower, upper)
                    if mirrors[at]:
                        row[mirrors[at]] = clip(2 * row[at] - wanted, lower, upper)
                    at += np.uint64(1)
    return points, mirrors


@routine
def moments(
    scaling: Scaling, points: Floats, outputs: Floats, rows: Ints, mirrors: Ints, first: int
) -> tuple[Floats, Floats, Floats]:
    """Centre, mean and covariance of the evaluated `points` joined with some `rows` of `outputs`.

    Summing about the centre point keeps the covariance positive semi-definite for every alpha,
    although the centre's own weight may be negative. Rows before `first` get only their centre.
    """
    n, count = len(points), len(mirrors)
    size = n + len(rows)
    weight = 1 / (2 * scaling.alpha**2 * (n + scaling.kappa))
    centre, mean, covariance = np.empty(size), np.empty(size), np.empty((size, size))
    offsets, shifts = np.empty((size, padded(count))), np.empty(size)
    for j in range(size):
        values = points[j] if j < n else outputs[rows[j - n]]
        middle = centre[j] = values[0]
        if j < first:
            continue
        write(offsets, (j, padded(count) - WIDTH), 0.0)
        for i in range(count):
            offsets[j, i] = values[i] - middle
        for i in range(count if len(values) > count else 0):
            if mirrors[i]:
                offsets[j, i] = 2 * values[i] - values[mirrors[i]] - middle
    for j in range(first, size):
        sums = pack_of(0.0)
        for i in range(0, count, WIDTH):
            sums += read(offsets, (j, i))
        shifts[j] = weight * total(sums)
        mean[j] = centre[j] + shifts[j]
        excess = (scaling.beta - scaling.alpha**2) * shifts[j]
        for m in range(first, j + 1):
            sums = pack_of(0.0)
            for i in range(0, count, WIDTH):
                sums = multiply_add(read(offsets, (j, i)), read(offsets, (m, i)), sums)
            covariance[j, m] = covariance[m, j] = weight * total(sums) + excess * shifts[m]
    return centre, mean, covariance
