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
from brothsense.estimators.gaussian import cholesky
from brothsense.jit import routine
from brothsense.models.system import System, bounded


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
    drawn, mirrors = np.empty((n, 2 * count)), np.zeros(count, dtype=np.int64)
    for j in range(n):
        drawn[j, 0] = mean[j]
    i, used = 1, count
    for m in range(n):
        for sign in range(-1, 2 if root[m, m] > 0 else -1, 2):
            for j in range(n):
                wanted = mean[j] + sign * reach * root[j, m]
                drawn[j, i] = bounded(wanted, system.components[j])
                drawn[j, used] = bounded(2 * drawn[j, i] - wanted, system.components[j])
                if drawn[j, i] != wanted:
                    mirrors[i] = used
            used += 1 if mirrors[i] else 0
            i += 1
    points = np.empty((n, used))
    for j in range(n):
        for i in range(used):
            points[j, i] = drawn[j, i]
    return points, mirrors


@routine
def moments(
    scaling: Scaling, points: Floats, outputs: Floats, rows: Ints, mirrors: Ints
) -> tuple[Floats, Floats, Floats]:
    """Centre, mean and covariance of the evaluated `points` joined with some `rows` of `outputs`.

    Summing about the centre point keeps the covariance positive semi-definite for every alpha,
    although the centre's own weight may be negative.
    """
    n, count = len(points), len(mirrors)
    size = n + len(rows)
    weight = 1 / (2 * scaling.alpha**2 * (n + scaling.kappa))
    centre, mean, offsets = np.empty(size), np.empty(size), np.empty((count, size))
    for j in range(size):
        values = points[j] if j < n else outputs[rows[j - n]]
        centre[j], total = values[0], 0.0
        for i in range(1, count):
            value = 2 * values[i] - values[mirrors[i]] if mirrors[i] else values[i]
            offsets[i, j] = value - centre[j]
            total += offsets[i, j]
        offsets[0, j] = weight * total
        mean[j] = centre[j] + weight * total
    covariance = np.zeros((size, size))
    for i in range(count):
        factor = weight if i else scaling.beta - scaling.alpha**2
        for j in range(size):
            offset = offsets[i, j]
            for m in range(size):
                covariance[j, m] += factor * (offset * offsets[i, m])
    return centre, mean, covariance
