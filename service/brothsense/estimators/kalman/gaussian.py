"""The parts that all Kalman filters share: a mean and a covariance, and what is done to them."""

import math

import numpy as np

from brothsense.arrays import Floats, Records
from brothsense.estimators.contract import CHANGE, DISPUTED, Z_95, State
from brothsense.estimators.outliers import (
    explain_change,
    innovation_sd,
    judge,
    no_streaks,
    reading_variance,
)
from brothsense.jit import inner, routine
from brothsense.models.kernels.system import System, bounded, clip


def initial_belief(system: System) -> State:
    return {
        "mean": system.components["initial"].copy(),
        "covariance": np.diag(system.components["sd"] ** 2),
        "streaks": no_streaks(system),
    }


@routine
def cholesky(covariance: Floats, n: int) -> Floats:
    """L with L L' equal to the leading n x n block. Directions without variance get zeros."""
    root, most = np.empty((n, n)), np.empty(n)
    for j in range(n):
        most[j] = math.sqrt(max(covariance[j, j], 0.0))  # rounding must not add variance
    for m in range(n):
        pivot = covariance[m, m]
        for k in range(m):
            pivot -= root[m, k] * root[m, k]
        has_variance = pivot > 1e-12 * covariance[m, m] and pivot > 1e-200
        root[m, m] = diagonal = math.sqrt(pivot) if has_variance else 0.0
        for j in range(m + 1, n):
            rest = covariance[j, m]
            for k in range(m):
                rest -= root[j, k] * root[m, k]
            root[j, m] = clip(rest / diagonal, -most[j], most[j]) if has_variance else 0.0
            root[m, j] = 0.0
    return root


@inner
def take_inputs(system: System, inputs: Floats, mean: Floats, covariance: Floats) -> int:
    """Pin the known inputs, and return how many components are to be estimated in this step."""
    n = system.n_estimated
    for u in range(len(inputs)):
        j = system.n_estimated + u
        if math.isnan(inputs[u]):
            n = len(mean)
        else:
            mean[j] = inputs[u]
            for m in range(len(mean)):
                covariance[j, m] = covariance[m, j] = 0.0
    return n


@inner
def add_drift(
    system: System, inputs: Floats, hours: float, mean: Floats, covariance: Floats
) -> None:
    for j in range(len(mean)):
        if j < system.n_estimated or math.isnan(inputs[j - system.n_estimated]):
            sd = system.components[j].drift + system.components[j].relative_drift * abs(mean[j])
            covariance[j, j] += sd * sd * hours


@inner
def keep(
    system: System, n: int, new_mean: Floats, new: Floats, mean: Floats, covariance: Floats
) -> None:
    """Store the first n components of a new belief, within bounds."""
    for j in range(n):
        mean[j] = bounded(new_mean[j], system.components[j])
        for m in range(n):
            covariance[j, m] = new[j, m]


@routine
def assimilate(
    system: System,
    observations: Records,
    inputs: Floats,
    limit: float,
    mean: Floats,
    covariance: Floats,
    streaks: Floats,
    judgements: Records,
) -> None:
    """Condition a joint belief, of a point and then a step's observations, on each in turn."""
    n = len(mean) - len(observations)
    for k in range(len(observations)):
        observation, row = observations[k], n + k
        predicted, spread = mean[row], max(covariance[row, row], 0.0)
        surprise, variance, verdict = judge(system, observation, predicted, spread, limit, streaks)
        if verdict == DISPUTED and _widen(system, observations, k, inputs, mean, covariance):
            verdict, streaks[observation.channel, 0] = CHANGE, 0.0
            variance = reading_variance(observation, predicted, covariance[row, row])
        condition(mean, covariance, row, observation.value, variance, observation.side)
        judgements[k].predicted, judgements[k].surprise = predicted, surprise
        judgements[k].verdict = verdict
        judgements[k].sd = innovation_sd(observation, predicted, spread)


@routine
def _widen(
    system: System, observations: Records, k: int, inputs: Floats, mean: Floats, covariance: Floats
) -> bool:
    """Add variance in the direction that explains observation `k`, if there is one."""
    n = len(mean) - len(observations)
    move = explain_change(system, mean[:n], covariance, n + k, observations[k], inputs)
    direction = np.empty(len(mean))
    for j in range(len(mean)):
        direction[j] = move[j if j < n else n + observations[j - n].channel]
    if direction[n + k] == 0:
        return False
    for j in range(len(mean)):
        for m in range(len(mean)):
            covariance[j, m] += direction[j] * direction[m]
    return True


@routine
def condition(
    mean: Floats, covariance: Floats, row: int, value: float, variance: float, side: int
) -> None:
    """The Kalman update for one component, with the covariance in Joseph's form."""
    residual, total = uncensored(value - mean[row], max(covariance[row, row], 0.0) + variance, side)
    if total == math.inf:
        return
    cross, gains = np.empty(len(mean)), np.empty(len(mean))
    for j in range(len(mean)):
        cross[j], gains[j] = covariance[row, j], covariance[row, j] / total
    for j in range(len(mean)):
        gain = gains[j]
        mean[j] += gain * residual
        for m in range(j + 1):
            other = gains[m]
            reduced = covariance[j, m] - gain * cross[m] - cross[j] * other + gain * total * other
            covariance[j, m] = covariance[m, j] = reduced


@inner
def uncensored(residual: float, total: float, side: int) -> tuple[float, float]:
    """The residual and its variance for an ordinary update; infinite if the value says nothing.

    A value beyond a detection limit gives the moments of the truncated normal distribution, which
    are those of an ordinary update with another residual and a larger variance.
    """
    if side == 0:
        return residual, total
    margin = -side * residual / math.sqrt(total)
    ratio = _inverse_mills_ratio(margin)
    information = min(ratio * (ratio + margin), 1.0)
    if information < 1e-15:
        return 0.0, math.inf
    return side * ratio * math.sqrt(total) / information, total / information


@inner
def _inverse_mills_ratio(z: float) -> float:
    if z < -30:
        return -z - 1 / z
    return math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))


@inner
def report(system: System, mean: Floats, covariance: Floats, row: Floats) -> bool:
    """Write a row from a joint belief of a point and the published expressions, if it is finite."""
    published = system.n_outputs - system.n_channels
    for column in range(system.n_estimated + published):
        j = (
            column
            if column < system.n_estimated
            else len(mean) - published + column - system.n_estimated
        )
        if not abs(mean[j]) + abs(covariance[j, j]) < np.inf:
            return False
        half = Z_95 * math.sqrt(max(covariance[j, j], 0.0))
        value, lo, hi = mean[j], mean[j] - half, mean[j] + half
        if column < system.n_estimated and system.components[j].logarithmic:
            value, lo, hi = math.exp(value), math.exp(lo), math.exp(hi)
        row[column, 0], row[column, 1], row[column, 2] = value, lo, hi
    return True
