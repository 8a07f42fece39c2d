"""`ukf` and `ekf` with rival explanations, to the estimators' contract."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints, Records
from brothsense.estimators.contract import (
    CHANGE,
    OUTLIER,
    Estimates,
    State,
    Steps,
    blank_estimates,
    breakdown,
    no_findings,
)
from brothsense.estimators.diagnosis.bank.explanations import (
    Explanation,
    bank_of,
    chances_of,
    explanations_in,
)
from brothsense.estimators.diagnosis.bank.faults import FAULT, with_slots
from brothsense.estimators.diagnosis.bank.filtering import FIT, Method, foretell
from brothsense.estimators.diagnosis.bank.history import REVIEW_H, History
from brothsense.estimators.diagnosis.bank.weighing import OLDEST, REVIEWED, Bank, run_bank
from brothsense.estimators.diagnosis.naming import NAMED, Naming
from brothsense.estimators.diagnosis.search.culture import ACTIVITY, culture_of, with_activity
from brothsense.estimators.diagnosis.search.onsets import Search
from brothsense.estimators.diagnosis.search.recovery import lasting_causes
from brothsense.estimators.diagnosis.search.schedule import Schedule, reconsidered
from brothsense.estimators.diagnosis.search.trials import Past, belief_after
from brothsense.estimators.diagnosis.wording import findings_of
from brothsense.estimators.kalman.unscented import Scaling
from brothsense.models.kernels.integrator import integrate
from brothsense.models.kernels.system import compile_system, evaluate_outputs
from brothsense.models.model import Model

_DOUBTED = 0.1  # the probability of being wrong at which a surprising lab value is flagged
_ROUGH = 1e-3  # the tolerance of integration for weighing explanations
_TIDY_H = 1.0  # how often explanations that do not show are looked at


class Lead(NamedTuple):
    """The leading explanation after a step."""

    step: int
    chance: float  # its share in the estimate
    is_sound: bool  # whether no fault is at work in it
    latest_onset: float  # of its faults, which tells it from other explanations
    remembered_from: float  # older faults are forgotten
    mean: Floats  # these two of the model's own components
    covariance: Floats

    def continues(self, latest_onset: float) -> bool:
        """Whether it is the explanation that had this latest onset, and still sound."""
        own, then = (max(t, self.remembered_from) for t in (self.latest_onset, latest_onset))
        return self.is_sound and own == then


@dataclass
class _Memory:
    """A state, unpacked."""

    bank: Bank
    history: History
    named: Records
    schedule: Schedule
    wake: float  # the hour from which a review needs more than new weights

    def pack(self) -> State:
        own = {"faults": self.bank.faults.view(float), "named": self.named.view(float)}
        own["schedule"] = np.array([*self.schedule, self.wake])
        return self.bank._asdict() | own | self.history.pack()

    @staticmethod
    def unpack(state: State) -> "_Memory":
        bank = Bank(state["faults"].view(FAULT), *(state[name].copy() for name in Bank._fields[1:]))
        *schedule, wake = state["schedule"].tolist()
        named = state["named"].view(NAMED)
        return _Memory(bank, History.unpack(state), named, Schedule(*schedule), wake)


class KalmanBank:
    """Without a `scaling` its filters are extended ones, with slopes by central differences."""

    def __init__(self, model: Model, scaling: Scaling | None, outlier_limit: float) -> None:
        self._model, inner = model, with_activity(model)
        self._system, culture = with_slots(compile_system(inner)), culture_of(inner)
        # Central differences need the full precision.
        self._rough = self._system._replace(tolerance=_ROUGH) if scaling else self._system
        factors = [n in culture - {ACTIVITY} and p.logarithmic for n, p in inner.adapted.items()]
        self._method = Method(
            scaling or Scaling(alpha=1e-3, beta=1e-6, kappa=0.0),
            scaling is None,
            float(outlier_limit),
            len(model.spec.states) + len(model.adapted),
            np.array([False] * len(model.spec.states) + factors),
        )
        names = [*inner.spec.states, *inner.adapted, *inner.spec.inputs]
        self._own = [j for j, name in enumerate(names) if name != ACTIVITY]
        self._search, self._naming = Search(inner), Naming(model)

    def start(self) -> State:
        system, components = self._system, self._system.components
        belief = np.vstack(
            [components["initial"], np.diag(components["sd"] ** 2), np.zeros(len(components))]
        )
        nothing_wrong = Explanation(np.empty(0, FAULT), 0.0, np.array([belief] * 3))
        suspicion, peaks = np.zeros((system.n_channels, 4)), np.zeros(system.n_states)
        bank = bank_of([nothing_wrong], np.ones(1), suspicion, peaks)
        history = History.empty(len(self._model.spec.inputs), system.n_states)
        return _Memory(bank, history, np.empty(0, NAMED), Schedule(), history.full_at).pack()

    def compile_search(self) -> None:
        """Call each kernel that only a fault needs, so that the first one does not wait for it."""
        memory, system = _Memory.unpack(self.start()), self._rough
        (sound,), inputs = explanations_in(memory.bank), np.zeros(len(self._model.spec.inputs))
        belief = belief_after(Past(system, self._method, *memory.history), sound, 0)
        points = belief[0, : system.n_estimated + len(inputs), None].copy()
        foretell(system, self._method, inputs, 0.0, sound.faults, belief)
        integrate(system, points, inputs, 0.0, 0.0)
        evaluate_outputs(system, points, inputs, 0.0)

    def advance(
        self, state: State, steps: Steps, leads: list[Lead] | None = None
    ) -> tuple[State, Estimates]:
        """`leads` gets the leader wherever that may have changed."""
        memory, estimates = _Memory.unpack(state), blank_estimates(self._model, steps)
        reviewed = memory.history.merged
        memory.history, due = memory.history.extended(steps, self._system.n_online)
        fits = np.empty(max(len(steps.observations), len(memory.history.steps.observations)), FIT)
        changes, s, row = [(0, memory.named)] if len(memory.named) else [], -1, 0
        while True:
            past = Past(self._rough, self._method, *memory.history[:2], reviewed)
            outputs = fits, estimates.table[row:], estimates.judgements
            s, rows, is_finite = run_bank(
                *past, self._system, steps, due, memory.bank, memory.wake, s, *outputs
            )
            row += rows
            if not is_finite:
                raise breakdown(self._model, steps.table["end"][s])
            if s == len(steps.table):
                break
            before = memory.named.tobytes()
            lab = slice(steps.table["first"][s], steps.table["stop"][s])
            past = past._replace(reviewed=int(due[s]))
            self._attend(memory, past, due, steps.observations[lab], estimates.judgements[lab])
            reviewed = int(due[s])
            if leads is not None:
                leads.append(_lead(memory, s, self._own))
            if memory.named.tobytes() != before:
                changes.append((row, memory.named))
        if changes:
            findings = no_findings(len(estimates.table))
            for first, named in changes:
                findings[first:].fill(findings_of(self._model, self._naming, named))
            estimates = estimates._replace(findings=findings)
        return memory.pack(), estimates

    def _attend(
        self, memory: _Memory, past: Past, due: Ints, seen: Records, judgements: Records
    ) -> None:
        """After a review: search, name causes, and forget the oldest steps. Changes `due` too."""
        bank, explanations = memory.bank, explanations_in(memory.bank)
        explanations, memory.schedule = reconsidered(
            self._search, past, explanations, bank.suspicion, memory.schedule
        )
        self._naming.close_incidents(past, explanations, memory.named)
        chances = chances_of(explanations)
        self._judge_lab_values(explanations, chances, seen, judgements)
        assays = partial(self._assays, past)
        memory.named = self._naming(past, explanations, chances, memory.named, assays)
        if past.now >= memory.history.full_at:
            expired = memory.history.expired_at(past.now)
            for own in explanations:
                own.beliefs[OLDEST] = belief_after(past, own, expired)
                own.faults = own.faults[own.faults["end"] >= past.steps.table["start"][expired]]
            memory.history = memory.history.since(expired)
            due -= expired
        memory.bank = bank_of(explanations, chances, bank.suspicion, bank.peaks)
        memory.wake = memory.history.full_at
        if explanations[0].claims() or len(memory.named) or memory.bank.shown[1:].any():
            memory.wake = past.now
        elif len(explanations) > 1:
            memory.wake = past.now + _TIDY_H

    def _judge_lab_values(
        self, explanations: list[Explanation], chances: Floats, seen: Records, judgements: Records
    ) -> None:
        is_lab = seen["channel"] >= self._system.n_online
        for k in np.flatnonzero(
            is_lab & (abs(judgements["surprise"]) > self._method.outlier_limit)
        ):
            doubts = [own.leaves_out(seen[k]) for own in explanations]
            judgements["verdict"][k] = OUTLIER if chances[doubts].sum() > _DOUBTED else CHANGE

    def _assays(self, past: Past, explanation: Explanation) -> Floats:
        inputs, lab = past.steps.inputs[past.reviewed - 1], self._model.spec.lab.values()
        belief = explanation.beliefs[REVIEWED].copy()
        means, sds = foretell(*past[:2], inputs, past.now, explanation.faults, belief)[: len(lab)].T
        noise = [channel.sd.at(mean) for channel, mean in zip(lab, means, strict=True)]
        return np.column_stack([means, np.hypot(sds, noise)])


def _lead(memory: _Memory, step: int, own: list[int]) -> Lead:
    leader, shown = explanations_in(memory.bank)[0], memory.bank.shown
    belief = leader.beliefs[REVIEWED]
    return Lead(
        step,
        float(shown[0] / shown.sum()),
        not lasting_causes(leader.faults),
        max(leader.faults["onset"].tolist(), default=-np.inf),
        float(memory.history.steps.table["start"][0]) - REVIEW_H,
        belief[0, own],
        belief[1:][np.ix_(own, own)],
    )
