"""How much an observation is believed.

One far from its prediction is an outlier, and the farther it is the less it moves the estimate.
Outliers that persist on one side are a real change instead, and the estimate follows them.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from brothsense.arrays import Floats, Record
from brothsense.documents import Table
from brothsense.estimators.contract import ACCEPTED, DISPUTED, OUTLIER
from brothsense.jit import kernel
from brothsense.models.system import System, bounded, clip, evaluate_outputs

_ONLINE_HOURS = 0.25  # for which a channel must disagree, in three updates or more
_WILD = 20.0  # beyond this surprise a lab value needs two confirmations, since typos repeat
_SHARED_SD = 2.0  # how far a change may move what is only correlated with the channel
_REACH = 0.05  # the share of a change that may be left unexplained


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
def judge(
    system: System,
    observation: Record,
    predicted: float,
    spread: float,
    limit: float,
    streaks: Floats,
) -> tuple[float, float, int]:
    """The surprise at an observation, the variance to use it with, and the verdict.

    `spread` is the variance of the prediction. The surprise is measured against a whole reading's
    noise even where the value counts as a fraction of one, so it does not depend on the cycle.
    """
    noise, weight = reading_variance(observation, predicted, spread), observation.weight
    surprise = (observation.value - predicted) / np.sqrt(spread + noise / max(weight, 1.0))
    if observation.side * surprise < 0:
        surprise = 0.0  # the prediction is on the reported side of the limit
    streak = streaks[observation.channel]
    if abs(surprise) <= limit:
        streak[0] = 0.0
        return surprise, noise / weight, ACCEPTED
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
    on the states that the channel reads. Where the channel is far from linear in those, the move
    would be a guess, and none is made.
    """
    n, states, spread = len(mean), system.n_states, joint[row, row]
    channel, value, time = observation.channel, observation.value, observation.time
    # Columns: each state nudged, the point being moved, and the point it started from.
    points, moved, start = np.empty((n, states + 2)), states, states + 1
    for j in range(n):
        for i in range(states + 2):
            points[j, i] = bounded(mean[j], system.components[j])
    residual = value - evaluate_outputs(system, points, inputs, time)[channel, start]
    shared = clip(residual, -_SHARED_SD * np.sqrt(spread), _SHARED_SD * np.sqrt(spread))
    for j in range(n):
        shifted = mean[j] + (joint[row, j] / spread * shared if spread > 0 else 0.0)
        for i in range(start):
            nudge = (
                1e-6 * (abs(shifted) + system.components[j].negligible) if i == j < states else 0.0
            )
            points[j, i] = bounded(shifted, system.components[j]) + nudge
    outputs = evaluate_outputs(system, points, inputs, time)
    shares, total = np.empty(states), 1e-300
    for j in range(states):
        nudge = points[j, j] - points[j, moved]
        slope = (outputs[channel, j] - outputs[channel, moved]) / nudge
        shares[j] = (joint[j, j] + nudge * nudge) * slope
        total += shares[j] * slope
    for j in range(states):
        shifted = points[j, moved] + shares[j] / total * (value - outputs[channel, moved])
        points[j, moved] = bounded(shifted, system.components[j])
    outputs = evaluate_outputs(system, points, inputs, time)
    explains = abs(value - outputs[channel, moved]) <= _REACH * abs(residual)
    move = np.empty(n + len(outputs))
    for j in range(len(move)):
        source = points[j] if j < n else outputs[j - n]
        move[j] = source[moved] - source[start] if explains else 0.0
    return move
