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
from brothsense.models.kernels.packs import (
    WIDTH,
    Pack,
    if_among_first,
    if_less,
    multiply_add,
    read,
    read_first,
    read_one,
    root,
    write,
    write_first,
)
from brothsense.models.kernels.stepping import within
from brothsense.models.kernels.system import System, bounded


def initial_belief(system: System) -> State:
    return {
        "mean": system.components["initial"].copy(),
        "covariance": np.diag(system.components["sd"] ** 2),
        "streaks": no_streaks(system),
    }


@inner
def cholesky(covariance: Floats, n: int, factor: Floats) -> int:
    """Write U with U'U equal to the leading n x n block, and return its rank.

    Directions without variance get zeros. `factor` has padded rows, and two more to work in.
    """
    left, most, rank = n, n + 1, 0
    for j in range(n):
        factor[left, j] = read_one(covariance, (j, j))
    for i in range(0, n, WIDTH):  # rounding must not add variance
        variances = read_first(factor, (left, i), n - i)
        write(factor, (left, i), variances)
        write(factor, (most, i), root(if_less(variances, 0.0, 0.0, variances)))
    for m in range(n):
        pivot = read_one(factor, (left, m))
        has_variance = pivot > 1e-12 * read_one(covariance, (m, m)) and pivot > 1e-200
        for i in range(0, n, WIDTH):
            if not has_variance or i + WIDTH <= m:
                write(factor, (m, i), 0.0)
                continue
            rest, limit = read_first(covariance, (m, i), n - i), read(factor, (most, i))
            for k in range(m):
                rest = multiply_add(-read_one(factor, (k, m)), read(factor, (k, i)), rest)
            # The next pivot waits for this line, so it does without the square root.
            write(factor, (left, i), read(factor, (left, i)) - rest * (rest * (1 / pivot)))
            diagonal = math.sqrt(pivot)
            row = within(rest * (diagonal * (1 / pivot)), 0.0 - limit, limit)
            row = if_among_first(m + 1 - i, if_among_first(m - i, 0.0, diagonal), row)
            write(factor, (m, i), row)
        rank += has_variance
    return rank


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
            for m in range(len(mean) if covariance[j, j] != 0 else 0):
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
    """Store the first n components of a new belief with padded rows, within bounds."""
    for j in range(n):
        mean[j] = bounded(read_one(new_mean, j), system.components[j])
        for i in range(0, n, WIDTH):
            write_first(covariance, (j, i), n - i, read(new, (j, i)))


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


@inner
def condition(
    mean: Floats, covariance: Floats, row: int, value: float, variance: float, side: int
) -> None:
    """The Kalman update for one component, with the covariance in Joseph's form.

    The rows are padded. The sum is ordered so that the covariance stays exactly symmetric.
    """
    residual, total = uncensored(value - mean[row], max(covariance[row, row], 0.0) + variance, side)
    if total == math.inf:
        return
    size, share = len(mean), 1 / total
    for i in range(0, size, WIDTH):
        cross = read(covariance, (row, i))
        gains = cross * share
        write(mean, i, multiply_add(gains, residual, read(mean, i)))
        for j in range(size):
            if j != row:  # which all others still read
                _reduce(covariance, j, i, read_one(covariance, (row, j)), cross, share, total)
    spread = read_one(covariance, (row, row))
    for i in range(0, size, WIDTH):
        _reduce(covariance, row, i, spread, read(covariance, (row, i)), share, total)


@inner
def _reduce(
    covariance: Floats, j: int, i: int, own: float, cross: Pack, share: float, total: float
) -> None:
    gain, gains = own * share, cross * share
    reduced = read(covariance, (j, i)) - (gain * cross + own * gains)
    write(covariance, (j, i), multiply_add(gain * gains, total, reduced))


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
def report(system: System, j: int, value: float, variance: float, row: Floats) -> bool:
    """Write quantity `j` with its interval, if it is finite."""
    half = Z_95 * math.sqrt(max(variance, 0.0))
    lo, hi = value - half, value + half
    is_finite = abs(value) + abs(variance) < np.inf
    if j < system.n_estimated and system.components[j].logarithmic:
        value, lo, hi = math.exp(value), math.exp(lo), math.exp(hi)
    row[j, 0], row[j, 1], row[j, 2] = value, lo, hi
    return is_finite
