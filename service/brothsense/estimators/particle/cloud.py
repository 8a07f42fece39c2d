"""The particles of one step, and what is done to them in place."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from brothsense.arrays import Floats
from brothsense.estimators.particle.particles import (
    choose,
    log_likelihood,
    mean_and_covariance,
    mean_and_variance,
    regenerate,
    reweigh,
)
from brothsense.estimators.particle.quantiles import median_and_interval
from brothsense.estimators.particle.randomness import Stream, normals
from brothsense.jit import ROW, TABLE, inner, part, routine
from brothsense.models.kernels.system import SYSTEM, System, bounded, evaluate_into
from brothsense.models.kernels.vectors import copy

MOST_STAGES = 60  # of `weigh` for one observation
# An observation is applied in one go if that leaves this share of the least effective size.
_AT_ONCE = 0.25


class Cloud(NamedTuple):
    points: Floats
    outputs: Floats
    log_weights: Floats
    weights: Floats
    stream: Stream


_CLOUD = types.NamedTuple([TABLE, TABLE, ROW, ROW, types.uint64[::1]], Cloud)


@routine
def evaluate(system: System, cloud: Cloud, inputs: Floats, time: float) -> bool:
    """Bring `outputs` up to date, and replace particles at which the model has no value.

    Returns whether any is left.
    """
    evaluate_into(system, cloud.points, inputs, time, cloud.outputs)
    _replace_lost(system, cloud)
    return not math.isnan(cloud.weights[0])


@part(SYSTEM, _CLOUD)
def _replace_lost(system: System, cloud: Cloud) -> bool:
    """If all are lost, the first weight becomes NaN."""
    n, count = cloud.points.shape
    flaws, is_flawed = np.empty(count), False  # zero times a value is zero only if that is finite
    for j in range(n + system.n_outputs):
        row = cloud.points[j] if j < n else cloud.outputs[j - n]
        for i in range(count):
            flaws[i] = (flaws[i] if j else 0.0) + 0.0 * row[i]
    for i in range(count):
        is_flawed |= flaws[i] != 0
    if not is_flawed:
        return True
    for i in range(count):
        cloud.weights[i] = cloud.weights[i] if flaws[i] == 0 else 0.0
    chosen = choose(cloud.weights, cloud.stream, True)
    if not cloud.weights[chosen[0]] > 0:
        cloud.weights[0] = math.nan
        return True
    survivors = np.empty(count)
    for j in range(n + system.n_outputs):
        row = cloud.points[j] if j < n else cloud.outputs[j - n]
        for i in range(count):
            survivors[i] = row[chosen[i]]
        copy(survivors, row, count)
    _level_weights(cloud)
    return True


@routine
def weigh(
    cloud: Cloud, channel: int, value: float, variance: float, side: int, power: float, least: float
) -> tuple[float, bool]:
    """Apply a `power` of an observation's likelihood, or as much of it as the cloud can bear.

    Returns the power that remains, and whether to resample, as fewer than `least` particles count.
    A precise value would leave all weight on a few. So it is applied in as many stages as it takes
    (progressive correction, Oudjane and Musso 2000), and between them the cloud is resampled and
    spread, which walks it over to the value.
    """
    likelihood = log_likelihood(cloud.outputs[channel], value, variance, side)
    logs = np.empty(len(likelihood))
    size = reweigh(cloud.log_weights, likelihood, power, logs, cloud.weights)
    if size >= least * _AT_ONCE:
        copy(logs, cloud.log_weights, len(logs))
        return 0.0, size < least
    low, high = -40.0, 0.0  # bisect the exponent, as the bearable power can be tiny
    for _ in range(9):
        middle = (low + high) / 2
        size = reweigh(cloud.log_weights, likelihood, power * 2.0**middle, logs, cloud.weights)
        low, high = (middle, high) if size >= least else (low, middle)
    reweigh(cloud.log_weights, likelihood, power * 2.0**low, logs, cloud.weights)
    return power - power * 2.0**low, True


@part(SYSTEM, _CLOUD, types.boolean)
def resample(system: System, cloud: Cloud, multinomial: bool) -> bool:
    chosen = choose(cloud.weights, cloud.stream, multinomial)
    regenerate(system, cloud.points, cloud.weights, chosen, cloud.stream)
    _level_weights(cloud)
    return True


@routine
def joint_moments(cloud: Cloud, channel: int) -> tuple[Floats, Floats]:
    """The mean of the points, and their covariance with a channel as its last row."""
    n, count = cloud.points.shape
    joint = np.empty((n + 1, count))
    for j in range(n + 1):
        copy(cloud.points[j] if j < n else cloud.outputs[channel], joint[j], count)
    mean, covariance = mean_and_covariance(joint, cloud.weights)
    return mean[:n], covariance


@routine
def widen(system: System, cloud: Cloud, direction: Floats) -> bool:
    """Spread the points along `direction`, and say whether that is one."""
    n, count = cloud.points.shape
    noise, moves = normals(cloud.stream, count), False
    for j in range(n):
        moves |= direction[j] != 0
        for i in range(count):
            value = cloud.points[j, i] + direction[j] * noise[i]
            cloud.points[j, i] = bounded(value, system.components[j])
    return moves


@routine
def restore(system: System, cloud: Cloud, j: int, median: float, variance: float) -> None:
    """Shift and stretch a row to a given median and variance. Its correlations remain."""
    row = cloud.points[j]
    now = mean_and_variance(row, cloud.weights)[1]
    centre = median_and_interval(row, cloud.weights)[0]
    stretch = math.sqrt(variance / now) if now > 0 else 1.0
    for i in range(len(row)):
        row[i] = bounded(median + (row[i] - centre) * stretch, system.components[j])


@inner
def _level_weights(cloud: Cloud) -> None:
    count = len(cloud.weights)
    for i in range(count):
        cloud.log_weights[i], cloud.weights[i] = -math.log(count), 1 / count
