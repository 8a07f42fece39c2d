"""How much an observation is believed.

One far from its prediction is an outlier, and the farther it is the less it moves the estimate.
Outliers that persist on one side are a real change instead, and the estimate follows them.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from brothsense.arrays import Floats, Record
from brothsense.documents import Table
from brothsense.estimators.contract import ACCEPTED, DISPUTED, DROPOUT, FROZEN, OUTLIER
from brothsense.jit import GIVEN_ROW, GIVEN_TABLE, NUMBER, ROW, WHOLE, inner, kernel, part
from brothsense.models.kernels.system import SYSTEM, System, bounded, clip, evaluate_outputs

_ONLINE_HOURS = 0.25  # for which a channel must disagree, in three updates or more
_WILD = 20.0  # beyond this surprise a lab value needs two confirmations, since typos repeat
_SHARED_SD = 2.0  # how far a change may move what is only correlated with the channel
_REACH = 0.05  # the share of a change that may be left unexplained
_NEWTON_STEPS = 8


class RobustOptions(Table):
    outlier_limit: Annotated[float, Field(ge=1, le=1e6)] = 4.0  # in standard deviations


def no_streaks(system: System) -> Floats:
    """By channel: the signed count of outliers in a row, and when the first and last came."""
    return np.zeros((system.n_channels, 3))


@kernel
def reading_variance(observation: Record, predicted: float, spread: float) -> float:
    """The variance of a single reading; never quite zero."""
    size = max(abs(predicted), abs(observation.value))
    sd = observation.sd + observation.relative_sd * size
    return float(max(sd * sd, 1e-12 * spread, 1e-20 * size * size, 1e-100))


@kernel
def innovation_sd(observation: Record, predicted: float, spread: float) -> float:
    """The standard deviation of measured less predicted, where `spread` is the latter's variance.

    It holds a whole reading's noise even where the value counts as a fraction of one, so that it
    does not depend on the cycle.
    """
    noise = reading_variance(observation, predicted, spread)
    return float(np.sqrt(spread + noise / max(observation.weight, 1.0)))


@kernel
def judge(
    system: System,
    observation: Record,
    predicted: float,
    spread: float,
    limit: float,
    streaks: Floats,
) -> tuple[float, float, int]:
    """The surprise at an observation, the variance to use it with, and the verdict.

    `spread` is the variance of the prediction. The surprise is in units of `innovation_sd`.
    """
    noise, weight = reading_variance(observation, predicted, spread), observation.weight
    surprise = (observation.value - predicted) / innovation_sd(observation, predicted, spread)
    if observation.side * surprise < 0:
        surprise = 0.0  # the prediction is on the reported side of the limit
    streak = streaks[observation.channel]
    if weight == 0:
        return surprise, 1e30 * (spread + noise), FROZEN
    if abs(surprise) <= limit:
        streak[0] = 0.0
        return surprise, noise / weight, ACCEPTED
    if (
        observation.dropout > 0
        and predicted > 0
        and observation.value < observation.dropout * predicted
    ):
        streak[0] = 0.0
        return surprise, 1e30 * (spread + noise), DROPOUT
    time = observation.time
    if streak[0] * surprise <= 0:
        streak[0], streak[1], streak[2] = 0.0, time, -np.inf
    if time > streak[2]:  # a second value for the same instant is no confirmation
        streak[0] += 1.0 if surprise > 0 else -1.0
    streak[2] = time
    if observation.channel < system.n_online:
        persists = abs(streak[0]) >= 3 and time - streak[1] >= _ONLINE_HOURS
    else:
        persists = abs(streak[0]) >= (3 if abs(surprise) > _WILD else 2)
    # A power of 1 is Huber's bounded influence; with more, influence falls back toward zero.
    excess = min(abs(surprise) / limit, 1e30)
    inflation = excess if persists else excess**4
    variance = noise / weight * inflation + spread * (inflation - 1)
    return surprise, variance, DISPUTED if persists else OUTLIER


@kernel
def explain_change(
    system: System, mean: Floats, joint: Floats, row: int, observation: Record, inputs: Floats
) -> Floats:
    """The move of `mean`, then of the outputs, that explains an observation; zero if none does.

    `joint` is the covariance of a point and, in `row`, the channel. What is correlated with the
    channel moves by a plausible amount, so parameters learn without overshooting. The rest falls
    on the adapted parameters in the channel's formula, as rates and sensors change abruptly and
    concentrations seldom do. If it has none, it falls on its states, but only if the formula is
    close to linear in them: anything else would be a guess.
    """
    move, seen = np.empty(len(mean) + system.n_outputs), observation
    _explain(system, mean, joint, row, seen.channel, seen.value, seen.time, inputs, move)
    return move


@part(SYSTEM, GIVEN_ROW, GIVEN_TABLE, WHOLE, WHOLE, NUMBER, NUMBER, GIVEN_ROW, ROW)
def _explain(
    system: System,
    mean: Floats,
    joint: Floats,
    row: int,
    channel: int,
    measured: float,
    time: float,
    inputs: Floats,
    move: Floats,
) -> bool:
    n, spread = len(mean), joint[row, row]
    # Columns: each component nudged, the point being moved, and the point it started from.
    points, moved, start = np.empty((n, n + 2)), n, n + 1
    for j in range(n):
        for i in range(n + 2):
            points[j, i] = bounded(mean[j], system.components[j])
    residual = measured - evaluate_outputs(system, points, inputs, time)[channel, start]
    shared = clip(residual, -_SHARED_SD * np.sqrt(spread), _SHARED_SD * np.sqrt(spread))
    for j in range(n):
        move[j] = joint[row, j] / spread * shared if spread > 0 else 0.0
    for attempt in range(_NEWTON_STEPS):
        for j in range(n):
            value = bounded(points[j, moved] + move[j], system.components[j])
            for i in range(start):
                points[j, i] = value
            points[j, j] += 1e-6 * (abs(value) + system.components[j].negligible)
        outputs = evaluate_outputs(system, points, inputs, time)
        left = measured - outputs[channel, moved]
        if abs(left) <= _REACH * abs(residual):
            for j in range(len(move)):
                source = points[j] if j < n else outputs[j - n]
                move[j] = source[moved] - source[start]
            return True
        by_parameters = _newton_step(system, points, outputs[channel], joint, left, move)
        if attempt > 0 and not by_parameters:
            break
    for j in range(len(move)):
        move[j] = 0.0
    return True


@inner
def _newton_step(
    system: System, points: Floats, readings: Floats, joint: Floats, left: float, move: Floats
) -> bool:
    """Share out what is `left` by variance; say whether among parameters, or else among states."""
    n, by_parameters = len(points), False
    for j in range(system.n_states, system.n_estimated):
        by_parameters |= readings[j] != readings[n]
    total = 1e-300
    for j in range(n):
        nudge = points[j, j] - points[j, n]
        is_free = j < system.n_estimated and (j >= system.n_states) == by_parameters
        slope = (readings[j] - readings[n]) / nudge if is_free else 0.0
        move[j] = (joint[j, j] + nudge * nudge) * slope
        total += move[j] * slope
    for j in range(n):
        move[j] *= left / total
    return by_parameters
