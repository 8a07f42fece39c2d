"""Arithmetic on weighted points. Sums always run in one order."""

import math

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.estimators.kalman.gaussian import cholesky
from brothsense.estimators.particle.randomness import Stream, fill_uniform, normals
from brothsense.jit import inner, routine
from brothsense.models.kernels.packs import WIDTH, multiply_add, pack_of, read, write
from brothsense.models.kernels.system import System, clip
from brothsense.models.kernels.vectors import copy, dot, exponentiate, extremes, padded, total


@routine
def reweigh(
    log_weights: Floats, log_likelihood: Floats, power: float, logs: Floats, weights: Floats
) -> float:
    """Write the weights, and their logarithms, after a power of a likelihood.

    Returns the effective number of particles.
    """
    count = len(log_weights)
    for i in range(count):
        logs[i] = log_weights[i] + power * log_likelihood[i]
    highest, raw = extremes(logs)[1], np.empty(padded(count))
    write(raw, len(raw) - WIDTH, -np.inf)
    for i in range(count):
        raw[i] = logs[i] - highest
    exponentiate(raw)
    sums = pack_of(0.0)
    for i in range(0, len(raw), WIDTH):
        sums += read(raw, i)
    shift, scale = highest + math.log(total(sums)), 1 / total(sums)
    for i in range(count):
        logs[i] -= shift
        weights[i] = raw[i] * scale
    return 1 / dot(weights, weights)


@routine
def log_likelihood(readings: Floats, value: float, variance: float, side: int) -> Floats:
    """Of a normal error, or of the truth's being on one `side` of a detection limit."""
    result, scale = np.empty(len(readings)), 1 / math.sqrt(2 * variance)
    for i in range(len(readings)):
        z = (value - readings[i]) * scale
        result[i] = -z * z
    for i in range(len(readings) if side else 0):
        z = side * (value - readings[i]) * scale
        result[i] = math.log(math.erfc(z)) if z < 25 else -z * z - math.log(z * math.sqrt(math.pi))
    return result


@inner
def mean_and_variance(values: Floats, weights: Floats) -> tuple[float, float]:
    firsts = seconds = pack_of(0.0)
    whole = len(values) // WIDTH * WIDTH
    for i in range(0, whole, WIDTH):
        offsets = read(values, i) - values[0]
        firsts += read(weights, i) * offsets
        seconds += read(weights, i) * offsets * offsets
    first, second = total(firsts), total(seconds)
    for i in range(whole, len(values)):
        offset = values[i] - values[0]
        first, second = first + weights[i] * offset, second + weights[i] * offset * offset
    return values[0] + first, max(second - first * first, 0.0)


@routine
def mean_and_covariance(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    n, count = points.shape
    mean, covariance = np.empty(n), np.empty((n, n))
    offsets, weighed = np.empty((n, count)), np.empty(count)
    for j in range(n):
        mean[j] = centre = mean_and_variance(points[j], weights)[0]
        for i in range(count):
            offsets[j, i] = points[j, i] - centre
            weighed[i] = weights[i] * offsets[j, i]
        for m in range(j + 1):
            covariance[j, m] = covariance[m, j] = dot(weighed, offsets[m])
    return mean, covariance


@routine
def choose(weights: Floats, stream: Stream, multinomial: bool) -> Ints:
    """Particles in proportion to their weights: independently, or else at even intervals."""
    count = len(weights)
    gaps = np.empty(count + 1)  # between the chosen positions along the cumulative weight
    fill_uniform(stream, gaps)
    length = weight = 0.0
    for k in range(count + 1):
        if multinomial:  # sorted uniform numbers lie exponential gaps apart
            gaps[k] = -math.log(1 - gaps[k])
        elif k > 0:
            gaps[k] = 1.0 if k < count else 1 - gaps[0]
        length += gaps[k]
    last = 0
    for i in range(count):
        weight, last = weight + weights[i], i if weights[i] > 0 else last
    chosen = np.empty(count, np.int64)
    i, reached, position, scale = 0, weights[0], 0.0, weight / length
    for k in range(count):
        position += gaps[k] * scale
        while reached <= position and i < last:
            i += 1
            reached += weights[i]
        chosen[k] = i
    return chosen


@routine
def regenerate(
    system: System, points: Floats, weights: Floats, chosen: Ints, stream: Stream
) -> None:
    """Keep the `chosen` points, spread out again in a way that keeps the mean and covariance.

    This is the shrinkage kernel of Liu and West (2001). Without it, copies of a particle would
    stay identical in whatever has little drift, parameters above all.
    """
    n, count = points.shape
    bandwidth = max((4 / (count * (n + 2))) ** (1 / (n + 4)), 0.5)  # Silverman's rule
    mean, covariance = mean_and_covariance(points, weights)
    factor, shrink = np.empty((n + 2, padded(n))), math.sqrt(1 - bandwidth * bandwidth)
    cholesky(covariance, n, factor)
    new = np.empty(padded(count))
    noise = normals(stream, n * len(new))
    for j in range(n):
        for i in range(0, count, WIDTH):
            spread = pack_of(0.0)
            for m in range(j + 1):
                spread = multiply_add(factor[m, j], read(noise, i * n + m * WIDTH), spread)
            write(new, i, bandwidth * spread)
        lower, upper, centre = system.components[j].lower, system.components[j].upper, mean[j]
        for i in range(count):
            new[i] = clip(centre + shrink * (points[j, chosen[i]] - centre) + new[i], lower, upper)
        copy(new, points[j], count)


@routine
def diffuse(system: System, points: Floats, inputs: Floats, hours: Floats, stream: Stream) -> None:
    """Add the drift of each row's `hours` to all but the known inputs."""
    for j in range(len(points)):
        component = system.components[j]
        absolute = component.drift * math.sqrt(hours[j])
        relative = component.relative_drift * math.sqrt(hours[j])
        is_known = j >= system.n_estimated and not math.isnan(inputs[j - system.n_estimated])
        if absolute + relative > 0 and not is_known:
            row, noise = points[j], normals(stream, points.shape[1])
            lower, upper = component.lower, component.upper
            for i in range(len(row)):
                row[i] = clip(row[i] + (absolute + relative * abs(row[i])) * noise[i], lower, upper)
