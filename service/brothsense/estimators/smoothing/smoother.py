"""A whole run in hindsight: first what went wrong in it, then the smoother that assumes that."""

import numpy as np

from brothsense.arrays import Floats, Records
from brothsense.errors import EstimationError
from brothsense.estimators.contract import CHANGE, DISPUTED, Estimates, Estimator, State, Steps
from brothsense.estimators.diagnosis.bank.faults import FAULT, NONE
from brothsense.estimators.diagnosis.bank.history import History
from brothsense.estimators.diagnosis.bank.mixture import report_mixture
from brothsense.estimators.diagnosis.bank.weighing import OLDEST
from brothsense.estimators.diagnosis.kalman_bank import KalmanBank, Lead
from brothsense.estimators.kalman.unscented import Scaling
from brothsense.estimators.smoothing.passes import smooth
from brothsense.jit import kernel
from brothsense.models.model import Model

_LOOK_EVERY_H = 2.0  # at the bank's faults, which it forgets a day and a half after they end

_Weighted = list[tuple[float, Records]]  # explanations: the weight and the faults of each


class Smoother(KalmanBank):
    """Unlike an estimator, it must be given all of a run's steps at once.

    `plain` is the filter of a run without diagnosis. Explanations are then sought only if that
    filter followed a sudden change, as the smoother could not tell when the change came.
    """

    def __init__(
        self, model: Model, scaling: Scaling | None, outlier_limit: float, plain: Estimator | None
    ) -> None:
        super().__init__(model, scaling, outlier_limit)
        self._plain = plain

    def advance(
        self, state: State, steps: Steps, leads: list[Lead] | None = None
    ) -> tuple[State, Estimates]:
        """The judgements are the filter's: each by what was known before it."""
        explanations, judgements = self._explain(state, steps)
        start = state["beliefs"][0, OLDEST]
        passes = [(w, smooth(self._system, self._method, steps, f, start)) for w, f in explanations]
        finite = [(weight, moments) for weight, moments in passes if moments is not None]
        if not finite:
            raise EstimationError(
                f"the equations of {self._model.name!r} gave no finite value while smoothing; "
                "use the revised view"
            )
        weights = np.array([weight for weight, _ in finite])
        moments = np.stack([own for _, own in finite], axis=1)
        table = np.empty((len(moments), moments.shape[2], 3))
        _mix(
            self._system.components[: self._method.n_reported],
            weights / weights.sum(),
            moments,
            table,
        )
        return state, Estimates(table, judgements)

    def _explain(self, state: State, steps: Steps) -> tuple[_Weighted, Records]:
        """Those that stand at the run's end, each with the faults that were settled before."""
        if self._plain:
            judgements = self._plain.advance(self._plain.start(), steps)[1].judgements
            if not np.isin(judgements["verdict"], (DISPUTED, CHANGE)).any():
                return [(1.0, np.empty(0, FAULT))], judgements
        cuts = np.flatnonzero(np.diff(steps.table["end"] // _LOOK_EVERY_H)) + 1
        settled, judged = [], []
        for first, stop in zip([0, *cuts], [*cuts, len(steps.table)], strict=True):
            before = max(_shown(state), key=lambda own: own[0])[1]
            state, estimates = super().advance(state, steps.part(first, stop))
            remembered_from = History.unpack(state).steps.table["start"][0]
            settled += before[before["end"] < remembered_from].tolist()
            judged.append(estimates.judgements)
        whole = [(w, np.array([*settled, *own.tolist()], FAULT)) for w, own in _shown(state)]
        return whole, np.concatenate(judged)


def _shown(state: State) -> _Weighted:
    pairs = zip(state["shown"].tolist(), state["faults"].view(FAULT), strict=True)
    return [(weight, faults[faults["kind"] != NONE]) for weight, faults in pairs if weight > 0]


@kernel
def _mix(components: Records, weights: Floats, moments: Floats, table: Floats) -> None:
    for row in range(len(table)):
        report_mixture(components, weights, moments[row], table[row])
