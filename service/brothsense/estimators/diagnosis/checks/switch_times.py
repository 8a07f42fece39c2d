"""Says so when an estimator that follows slopes is asked to adapt when a switch happens.

Readings have no slope by such a parameter until the estimate of the switch has passed, and a
misleading one after that. So these estimators move it, but may settle early and be sure of it.
"""

from brothsense.estimators.contract import Estimates, Estimator, State, Steps, no_findings
from brothsense.estimators.findings import Finding, joined
from brothsense.models.kernels.switching.parameters import switching_parameters
from brothsense.models.model import Model


class DoubtingSwitchTimes:
    """Any estimator, with a finding for each such parameter throughout."""

    def __init__(self, name: str, parameters: list[str], estimator: Estimator) -> None:
        self._estimator = estimator
        message = (
            f"{name} cannot adapt {' or '.join(parameters)} reliably, as that sets when a switch "
            "happens. The estimates and their intervals may be wrong. Use ukf or pf, or find the "
            "value with `brothsense fit` and do not adapt it."
        )
        self._findings = tuple(Finding("unexplained", own, 0.0, 1.0, message) for own in parameters)

    def start(self) -> State:
        return self._estimator.start()

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state, estimates = self._estimator.advance(state, steps)
        findings = estimates.findings
        findings = no_findings(len(estimates.table)) if findings is None else findings
        for row, inner in enumerate(findings):
            findings[row] = joined(self._findings, inner)
        return state, estimates._replace(findings=findings)


def doubting_switch_times(name: str, model: Model, estimator: Estimator) -> Estimator:
    parameters = [own for own in switching_parameters(model) if own in model.adapted]
    return DoubtingSwitchTimes(name, parameters, estimator) if parameters else estimator
