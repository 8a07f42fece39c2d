"""Notices a state that its bound holds while its formula drives it on.

The other balances then go on as if it had moved, which makes matter from nothing.
"""

from collections.abc import Collection

import numpy as np

from brothsense.arrays import Floats, Records
from brothsense.estimators.contract import Estimates, Estimator, State, Steps, no_findings
from brothsense.estimators.findings import Finding, Findings, joined
from brothsense.jit import inner, kernel
from brothsense.models.kernels.formulas import in_own_units
from brothsense.models.kernels.system import System, bounded, compile_system, evaluate_into
from brothsense.models.model import Model
from brothsense.units import is_per_volume

_MEMORY = "held_states"
# Its rows, each by state. The excess is how far the state would by now be beyond its bound. The
# side is -1 or 1 while a finding stands.
_LOOKED_AT, _LAST, _LARGEST, _IS_HELD, _EXCESS, _ONSET, _SIDE = range(7)
_EVERY_H = 0.08
_NOTABLE = 0.02  # of the largest size that the state may have had
_LONGEST_FORMULA = 120


class HeldStates:
    """Finds them in a course of estimates."""

    def __init__(self, model: Model, ignored: Collection[str] = ()) -> None:
        self._model, system = model, in_own_units(compile_system(model))
        # By state: the bounds to watch. An upper one on what is no matter is meant to saturate it.
        self._bounds = np.array([system.components[end] for end in ("lower", "upper")])
        for j, (name, state) in enumerate(model.spec.states.items()):
            if state.role == "other" or not (state.role or is_per_volume(state.unit)):
                self._bounds[1, j] = np.inf
            if name in ignored:
                self._bounds[:, j] = -np.inf, np.inf
        self._rates = system._replace(outputs=system.derivatives, n_outputs=system.n_states)

    def start(self) -> Floats:
        memory = np.zeros((_SIDE + 1, self._rates.n_states))
        memory[_LOOKED_AT] = np.inf
        return memory

    def notes(self, steps: Steps, table: Floats) -> list[str]:
        """One for each state that is ever held in a course of its own, such as a forecast."""
        found = self.follow(self.start(), steps, table)
        first: dict[str, str] = {}
        for row in () if found is None else found[found.any(axis=(1, 2))]:
            first = {own.subject: own.message for own in self.findings(row)} | first
        return list(first.values())

    def follow(self, memory: Floats, steps: Steps, table: Floats) -> Floats | None:
        """By row of `table` and state, the side and the onset; nothing if no finding stands."""
        found = np.zeros((len(table), self._rates.n_states, 2))
        arrays = steps.table, steps.observations, steps.inputs, table, memory, found
        return found if _follow(self._rates, self._bounds, *arrays) else None

    def findings(self, row: Floats) -> Findings:
        names = list(self._model.spec.states)
        held = [(names[j], side, onset) for j, (side, onset) in enumerate(row.tolist()) if side]
        return tuple(
            Finding("unexplained", name, onset, 1.0, self._message(name, side, onset), group)
            for group, (name, side, onset) in enumerate(held)
        )

    def _message(self, name: str, side: float, onset: float) -> str:
        state, formula = self._model.spec.states[name], self._model.spec.derivatives[name].text
        formula = " ".join(formula.split())
        if len(formula) > _LONGEST_FORMULA:
            formula = formula[:_LONGEST_FORMULA] + " ..."
        bound = state.min if side < 0 else state.max
        at = f"{bound:g} {state.unit}".strip()
        end, goes, harm = (
            ("lower", "consumed", "make matter from nothing")
            if side < 0
            else ("upper", "produced", "lose matter")
        )
        gate = f"{bound:g} - {name}" if side > 0 else f"{name} - {bound:g}" if bound else name
        return (
            f"From about {onset:.1f} h, {name} is held at its {end} bound of {at} while it is "
            f'still {goes} by derivatives.{name} = "{formula}". The other states may then {harm}. '
            f"Let the rate stop at the bound in every formula, for example with step({gate})."
        )


class BoundWatching:
    """Any estimator, with a finding from when a state is held until a lab result after that."""

    def __init__(self, model: Model, estimator: Estimator, ignored: Collection[str]) -> None:
        self._estimator, self._held = estimator, HeldStates(model, ignored)

    def start(self) -> State:
        return self._estimator.start() | {_MEMORY: self._held.start()}

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state = dict(state)
        # A checkpoint of an earlier release has none.
        memory = state.pop(_MEMORY).copy() if _MEMORY in state else self._held.start()
        state, estimates = self._estimator.advance(state, steps)
        state[_MEMORY] = memory
        if (found := self._held.follow(memory, steps, estimates.table)) is None:
            return state, estimates
        findings = no_findings(len(found)) if estimates.findings is None else estimates.findings
        own: Findings = ()
        for row in range(len(found)):
            if row == 0 or (found[row] != found[row - 1]).any():
                own = self._held.findings(found[row])
            findings[row] = joined(own, findings[row])
        return state, estimates._replace(findings=findings)


@kernel
def _follow(
    rates: System,
    bounds: Floats,
    steps: Records,
    observations: Records,
    inputs: Floats,
    table: Floats,
    memory: Floats,
    found: Floats,
) -> bool:
    n, row, stands = rates.n_estimated, 0, False
    points, results = np.empty((n, 2 * n + 1)), np.empty((rates.n_states, 2 * n + 1))
    for s in range(len(steps)):
        step = steps[s]
        for k in range(step.first, step.stop):
            for j in range(rates.n_states if observations[k].channel >= rates.n_online else 0):
                if not memory[_IS_HELD, j]:
                    memory[_EXCESS, j] = memory[_SIDE, j] = 0.0
        if not step.reports:
            continue
        for j in range(rates.n_states):
            hours, value = step.end - memory[_LOOKED_AT, j], table[row, j, 0]
            if abs(hours) >= _EVERY_H:
                own, hours = rates.components[j], max(hours, 0.0)
                side = -1.0 if value - bounds[0, j] <= bounds[1, j] - value else 1.0
                bound, excess = bounds[int(side > 0), j], 0.0
                nearest = table[row, j, 1 if side < 0 else 2]
                if min(side * (bound - value), side * (bound - nearest)) <= own.negligible:
                    _spread(rates, table[row], j, bound, points)
                    evaluate_into(rates, points, inputs[s], step.end - 1e-9, results)
                    # A filter's mean may stall short of the bound, so the way it made counts.
                    moved = max(side * (value - memory[_LAST, j]), 0.0)
                    excess = _least_rate(results[j], side) * hours - moved
                    hours *= excess / (excess + moved) if excess > 0 else 1.0  # since it arrived
                memory[_LOOKED_AT, j], memory[_LAST, j] = step.end, value
                memory[_LARGEST, j] = max(memory[_LARGEST, j], abs(value), table[row, j, 2])
                _add(memory, j, excess, side, step.end - hours, own.negligible)
            if memory[_SIDE, j]:
                found[row, j, 0], found[row, j, 1] = memory[_SIDE, j], memory[_ONSET, j]
                stands = True
        row += 1
    return stands


@inner
def _spread(rates: System, row: Floats, held: int, bound: float, points: Floats) -> None:
    """The estimate with one state at its bound, and then each other at its interval's ends."""
    for j in range(len(points)):
        for i in range(points.shape[1]):
            value = row[j, 1 + (i - 1) % 2] if (i - 1) // 2 == j else row[j, 0]
            value = row[j, 0] if np.isnan(value) else value
            points[j, i] = bound if j == held else bounded(value, rates.components[j])


@inner
def _least_rate(rates: Floats, side: float) -> float:
    """The rate toward the bound, at the low end of the interval that the other estimates give."""
    squares = 0.0
    for i in range(1, len(rates), 2):
        squares += max(side * (rates[0] - rates[i]), side * (rates[0] - rates[i + 1]), 0.0) ** 2
    return float(side * rates[0] - np.sqrt(squares))


@inner
def _add(memory: Floats, j: int, excess: float, side: float, time: float, least: float) -> None:
    memory[_IS_HELD, j] = excess > 0
    if excess > 0:
        if memory[_EXCESS, j] == 0:
            memory[_ONSET, j] = time
        memory[_EXCESS, j] += excess
        if memory[_EXCESS, j] > _NOTABLE * memory[_LARGEST, j] + least:
            memory[_SIDE, j] = side
