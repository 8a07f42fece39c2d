"""Notices when a channel's regression is used outside the range it was trained on."""

import numpy as np

from brothsense.arrays import Floats
from brothsense.estimators.contract import (
    DROPOUT,
    EXTRAPOLATED,
    FROZEN,
    Estimates,
    Estimator,
    State,
    Steps,
)
from brothsense.models.kernels.formulas import Formulas
from brothsense.models.model import Model

_OUTSIDE = "outside"  # by channel: whether its features were, at the last estimate


class RangeWatching:
    """Any estimator, with that verdict where a reading or the last estimate is out of range.

    Both count, as a filter that a regression has blinded may stay just inside.
    """

    def __init__(self, model: Model, estimator: Estimator) -> None:
        self._estimator, self._count = estimator, len(model.spec.online)
        channels = list(model.spec.online)
        self._regressions = {channels.index(n): r for n, r in model.regressions.items()}
        self._features = Formulas(
            model, [formula for r in self._regressions.values() for formula in r.formulas]
        )

    def start(self) -> State:
        return self._estimator.start() | {_OUTSIDE: np.zeros(self._count)}

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state = dict(state)
        outside = state.pop(_OUTSIDE).copy()
        state, estimates = self._estimator.advance(state, steps)
        rows, verdicts = iter(estimates.table), estimates.judgements["verdict"]
        for step, inputs in zip(steps.table, steps.inputs, strict=True):
            for k in range(step["first"], step["stop"]):
                channel, value = steps.observations[k]["channel"], steps.observations[k]["value"]
                regression = self._regressions.get(channel)
                is_used = verdicts[k] not in (FROZEN, DROPOUT)
                if (
                    regression
                    and is_used
                    and (outside[channel] or regression.target.excludes(value))
                ):
                    verdicts[k] = EXTRAPOLATED
            if step["reports"]:
                self._look(self._features.at(next(rows)[:, 0], inputs, step["end"]), outside)
        return state | {_OUTSIDE: outside}, estimates

    def _look(self, features: Floats, outside: Floats) -> None:
        values = iter(features.tolist())
        for channel, regression in self._regressions.items():
            outside[channel] = sum(f.excludes(next(values)) for f in regression.features)
