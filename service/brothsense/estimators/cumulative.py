"""Channels whose readings are a rate, while the model predicts its total since the run's start.

The total is part of the estimator's state, so it is rolled back and restored with the rest.
"""

import math

import numpy as np

from brothsense.arrays import Floats, Records
from brothsense.estimators.contract import DROPOUT, Estimates, Estimator, State, Steps
from brothsense.models.model import Model

_TOTALS = "totals"


def no_totals(model: Model) -> Floats:
    """By channel: the last reading's time and rate, the total, and the variance gaps add to it."""
    return np.zeros((len(model.spec.online), 4))


def accumulate(model: Model, totals: Floats, observations: Records) -> list[int]:
    """Turn rates into totals by the trapezoidal rule, in place, and return which were dropouts.

    A gap is bridged by a straight line, and so are a frozen sensor and one that suddenly reads
    almost nothing. The total is from then on as doubtful as the two ends of the gap differ.
    """
    channels = [i for i, channel in enumerate(model.spec.online.values()) if channel.cumulative]
    dropouts = []
    for k in np.flatnonzero(np.isin(observations["channel"], channels)).tolist():
        observation = observations[k]
        time, rate, total, doubt = totals[observation["channel"]]
        hours, value, least = observation["time"] - time, observation["value"], observation["sd"]
        if observation["dropout"] and rate > least and value < observation["dropout"] * rate:
            dropouts.append(k)
            observation["weight"] = 0.0
        elif observation["weight"] > 0:
            total += hours * (rate + value) / 2
            doubt += (hours * (value - rate) / 2) ** 2
            totals[observation["channel"]] = observation["time"], value, total, doubt
        observation["value"], observation["dropout"] = total, 0.0
        observation["sd"] = math.sqrt(least**2 + doubt)
    return dropouts


class Accumulating:
    """Any estimator, given totals in place of those rates."""

    def __init__(self, model: Model, estimator: Estimator) -> None:
        self._model, self._estimator = model, estimator

    def start(self) -> State:
        return self._estimator.start() | {_TOTALS: no_totals(self._model)}

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state, observations = dict(state), steps.observations.copy()
        totals = state.pop(_TOTALS).copy()
        dropouts = accumulate(self._model, totals, observations)
        state, estimates = self._estimator.advance(state, steps._replace(observations=observations))
        estimates.judgements["verdict"][dropouts] = DROPOUT
        return state | {_TOTALS: totals}, estimates
