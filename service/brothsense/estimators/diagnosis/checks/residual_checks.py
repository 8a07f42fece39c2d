"""Findings that need no rivals: failed sensors, and data that the model does not fit."""

import math

import numpy as np

from brothsense.arrays import Objects
from brothsense.estimators.contract import Estimates, Estimator, State, Steps, no_findings
from brothsense.estimators.diagnosis.checks.rules import (
    CHECKS,
    FLAG,
    HISTORY,
    PARAMETER,
    run_checks,
)
from brothsense.estimators.diagnosis.checks.wording import findings_of
from brothsense.estimators.findings import Findings, joined
from brothsense.models.model import Model, measured_quantities
from brothsense.models.text.schema import Parameter

_FLAGS, _HISTORIES = "check_flags", "check_histories"
_PLAUSIBLE_SD = 3.0


class ResidualChecks:
    """Any estimator, with findings from its judgements and its parameters added to its own.

    With `widens`, intervals are wider while the model does not fit; nothing else ever changes.
    `is_plain` is for an estimator without rivals, which follows a change without a word. For it,
    a confirmed change, a parameter that moves too fast, and one surprising lab value are reported
    too. Rivals are given time to find the cause of a misfit first.
    """

    def __init__(self, model: Model, estimator: Estimator, *, widens: bool, is_plain: bool) -> None:
        self._model, self._estimator = model, estimator
        spec, measured = model.spec, measured_quantities(model)
        measures = [model.quantities.index(measured[a]) if a in measured else -1 for a in spec.lab]
        parameters = [
            _describe(column, parameter)
            for column, parameter in enumerate(model.adapted.values(), len(spec.states))
        ]
        self._subjects = len(spec.online) + len(measures) + len(parameters)
        self._setup = (
            len(spec.online),
            np.array(measures, np.int64),
            np.array(parameters, PARAMETER),
            is_plain,
            widens,
        )

    def start(self) -> State:
        return self._estimator.start() | {
            _FLAGS: np.zeros((self._subjects, len(CHECKS)), FLAG).view(float),
            _HISTORIES: np.zeros(self._subjects, HISTORY).view(float),
        }

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state = dict(state)
        own = {name: state.pop(name).copy() for name in (_FLAGS, _HISTORIES)}
        flags, histories = own[_FLAGS].view(FLAG), own[_HISTORIES].view(HISTORY)
        state, (table, judgements, inner) = self._estimator.advance(state, steps)
        step, row = 0, 0
        changes = [(0, findings_of(self._model, flags))] if flags["code"].any() else []
        while step < len(steps.table):
            steps_done, rows_done, is_new = run_checks(
                steps.table[step:],
                steps.observations,
                judgements,
                table[row:],
                *self._setup,
                flags,
                histories,
            )
            step, row = step + steps_done, row + rows_done
            if is_new:
                changes.append((row - 1, findings_of(self._model, flags)))
        findings = _merged(changes, len(table), inner) if changes else inner
        return state | own, Estimates(table, judgements, findings)


def _describe(column: int, parameter: Parameter) -> tuple[object, ...]:
    """A row of `PARAMETER`."""
    scale = math.log if parameter.logarithmic else float
    lower, upper = (
        scale(bound) if _is_watched(parameter, bound) else math.nan
        for bound in (parameter.min, parameter.max)
    )
    drift = (parameter.drift.relative, 0.0) if parameter.logarithmic else parameter.drift
    return column, parameter.logarithmic, scale(parameter.value), lower, upper, *drift


def _is_watched(parameter: Parameter, bound: float) -> bool:
    """Not one that it starts at, nor a zero that it may well rest at, as a death rate does."""
    if not math.isfinite(bound) or bound == parameter.value:
        return False
    if parameter.logarithmic:
        return bound > 0
    return bound != 0 or abs(parameter.value) > _PLAUSIBLE_SD * parameter.sd.at(parameter.value)


def _merged(changes: list[tuple[int, Findings]], count: int, inner: Objects | None) -> Objects:
    """Each of `changes` holds from its row on. Rows that shared their findings still do."""
    own, merged = no_findings(count), no_findings(count)
    for row, findings in changes:
        own[row:].fill(findings)
    if inner is None:
        return own
    for row, (mine, theirs) in enumerate(zip(own, inner, strict=True)):
        is_same = row > 0 and mine is own[row - 1] and theirs is inner[row - 1]
        merged[row] = merged[row - 1] if is_same else joined(mine, theirs)
    return merged
