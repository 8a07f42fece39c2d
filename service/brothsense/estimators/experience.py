"""Notices when a run leaves the range in which a model's factors were learned."""

import numpy as np

from brothsense.arrays import Floats
from brothsense.estimators.contract import Estimates, Estimator, State, Steps, no_findings
from brothsense.estimators.findings import Finding, Findings, joined
from brothsense.models.kernels.formulas import Formulas
from brothsense.models.model import Model
from brothsense.models.text.expressions import parse_expression

_SINCE = "beyond_experience"  # by term: the hour since which it has been; infinite if it is not
_LASTING_H = 0.25  # a pulse of feed is not worth a finding


class ExperienceWatching:
    """Any estimator, with an `unexplained` finding for each parameter whose factor is fading."""

    def __init__(self, model: Model, estimator: Estimator) -> None:
        self._estimator = estimator
        self._terms = [(name, term) for name, own in model.spec.learned.items() for term in own]
        self._features = Formulas(model, [parse_expression(term.by) for _, term in self._terms])

    def start(self) -> State:
        return self._estimator.start() | {_SINCE: np.full(len(self._terms), np.inf)}

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state = dict(state)
        since = state.pop(_SINCE)
        state, estimates = self._estimator.advance(state, steps)
        findings, reports = estimates.findings, steps.table["reports"]
        rows = zip(estimates.table, steps.inputs[reports], steps.table["end"][reports], strict=True)
        for row, (values, inputs, hours) in enumerate(rows):
            features = self._features.at(values[:, 0], inputs, hours).tolist()
            is_beyond = [own.excludes(x) for (_, own), x in zip(self._terms, features, strict=True)]
            since = np.where(is_beyond, np.minimum(since, hours), np.inf)
            if own := self._findings(np.where(hours - since >= _LASTING_H, since, np.inf)):
                findings = no_findings(len(estimates.table)) if findings is None else findings
                findings[row] = joined(own, findings[row])
        return state | {_SINCE: since}, estimates._replace(findings=findings)

    def _findings(self, since: Floats) -> Findings:
        beyond = [
            (*own, t) for own, t in zip(self._terms, since.tolist(), strict=True) if t < np.inf
        ]
        if not beyond:
            return ()
        ranges = {f"{t.by} has left the range of {t.low:g} to {t.high:g}": 0 for _, t, _ in beyond}
        onsets = {name: min(t for own, _, t in beyond if own == name) for name, _, _ in beyond}
        message = (
            f"The run is unlike those that the model learned from: {', and '.join(ranges)}. "
            f"What was learned about {' and '.join(onsets)} is fading out, so the estimate may be "
            "off. Take a sample, and learn again with this run."
        )
        return tuple(Finding("unexplained", name, t, 1.0, message) for name, t in onsets.items())
