"""Arithmetic on a weighted cloud of points. Compiled, so that sums always run in one order."""

import math

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.estimators.gaussian import cholesky
from brothsense.jit import kernel
from brothsense.models.system import System, bounded, clip


@kernel
def reweigh(
    log_weights: Floats, log_likelihood: Floats, power: float
) -> tuple[Floats, Floats, float]:
    """Normalised log weights, weights and effective size after a power of a likelihood."""
    count = len(log_weights)
    logs, weights = np.empty(count), np.empty(count)
    highest = -np.inf
    for i in range(count):
        logs[i] = log_weights[i] + power * log_likelihood[i]
        highest = max(highest, logs[i])
    total = squares = 0.0
    for i in range(count):
        weights[i] = math.exp(logs[i] - highest)
        total += weights[i]
        squares += weights[i] * weights[i]
    shift = highest + math.log(total)
    for i in range(count):
        logs[i] -= shift
        weights[i] /= total
    return logs, weights, total * total / squares


@kernel
def log_likelihood(readings: Floats, value: float, variance: float, side: int) -> Floats:
    """Of a normal error, or of the truth's being on one `side` of a detection limit."""
    result, scale = np.empty(len(readings)), 1 / math.sqrt(2 * variance)
    for i in range(len(readings)):
        z = (value - readings[i]) * scale
        if side == 0:
            result[i] = -z * z
        elif side * z < 25:
            result[i] = math.log(math.erfc(side * z))
        else:
            result[i] = -z * z - math.log(side * z * math.sqrt(math.pi))
    return result


@kernel
def mean_and_variance(values: Floats, weights: Floats) -> tuple[float, float]:
    first = second = 0.0
    for i in range(len(values)):
        offset = values[i] - values[0]
        first += weights[i] * offset
        second += weights[i] * offset * offset
    return values[0] + first, max(second - first * first, 0.0)


@kernel
def mean_and_covariance(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    n = len(points)
    mean, covariance = np.empty(n), np.empty((n, n))
    for j in range(n):
        mean[j] = mean_and_variance(points[j], weights)[0]
        for m in range(j + 1):
            total = 0.0
            for i in range(len(weights)):
                total += weights[i] * (points[j, i] - mean[j]) * (points[m, i] - mean[m])
            covariance[j, m] = covariance[m, j] = total
    return mean, covariance


@kernel
def choose(weights: Floats, positions: Floats) -> Ints:
    """The particle at each of some ascending `positions` along the cumulative weight."""
    chosen = np.empty(len(positions), dtype=np.int64)
    i, reached = 0, weights[0]
    for k in range(len(positions)):
        while reached <= positions[k] and i < len(weights) - 1:
            i += 1
            reached += weights[i]
        chosen[k] = i
    return chosen


@kernel
def regenerate(
    system: System, points: Floats, weights: Floats, chosen: Ints, normals: Floats, bandwidth: float
) -> Floats:
    """The `chosen` points, spread out again in a way that keeps the cloud's mean and covariance.

    This is the shrinkage kernel of Liu and West (2001). Without it, copies of a particle would
    stay identical in whatever has little drift, parameters above all.
    """
    n, count = points.shape
    mean, covariance = mean_and_covariance(points, weights)
    root = cholesky(covariance, n)
    shrink = math.sqrt(1 - bandwidth * bandwidth)
    new = np.empty((n, count))
    for j in range(n):
        for i in range(count):
            new[j, i] = mean[j] + shrink * (points[j, chosen[i]] - mean[j])
        for m in range(j + 1):
            for i in range(count):
                new[j, i] += bandwidth * root[j, m] * normals[m, i]
        for i in range(count):
            new[j, i] = bounded(new[j, i], system.components[j])
    return new


@kernel
def diffuse(system: System, points: Floats, rows: Ints, normals: Floats, hours: float) -> None:
    """Add the drift of `hours` to some rows of the points."""
    for k in range(len(rows)):
        j = rows[k]
        absolute, relative = (
            system.components[j].drift * math.sqrt(hours),
            system.components[j].relative_drift * math.sqrt(hours),
        )
        lower, upper = system.components[j].lower, system.components[j].upper
        for i in range(points.shape[1]):
            value = points[j, i]
            points[j, i] = clip(
                value + (absolute + relative * abs(value)) * normals[k, i], lower, upper
            )
