"""Which phase a run is in, and what its settable parameters are, after some events."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.engine.events import Event, in_order
from brothsense.models.model import Model
from brothsense.models.text.phases import BEGAN_AT, HAS_BEGUN
from brothsense.units import MS_PER_HOUR


@dataclass(frozen=True)
class PhaseState:
    phase: str | None  # None if the model has no phases
    began: dict[str, int]  # when each phase last began, of those that have
    values: dict[str, float]  # of the settable parameters

    @classmethod
    def at_start(cls, model: Model) -> "PhaseState":
        first = next(iter(model.spec.phases), None)
        values = {name: own.default for name, own in model.settable.items()}
        return cls(first, {first: 0} if first else {}, values)

    def after(self, model: Model, event: Event) -> "PhaseState":
        """An event's own values win over those that its phase sets."""
        if event.phase is None:
            return PhaseState(self.phase, self.began, {**self.values, **event.values})
        values = {**self.values, **model.spec.phases[event.phase].set, **event.values}
        return PhaseState(event.phase, self.began | {event.phase: event.time}, values)

    def inputs(self, model: Model) -> list[float]:
        """The model's switched inputs."""
        known = dict(self.values)
        for name, time in self.began.items():
            known[name] = float(name == self.phase)
            known |= {HAS_BEGUN.format(name): 1.0, BEGAN_AT.format(name): time / MS_PER_HOUR}
        return [known.get(name, 0.0) for name in model.switched_inputs]


def switches(events: Iterable[Event]) -> list[Event]:
    """Those that begin a phase or set a value, in the order in which they apply."""
    return in_order(event for event in events if event.is_switch)


def phase_at(model: Model, events: Iterable[Event], time: int) -> PhaseState:
    state = PhaseState.at_start(model)
    for event in switches(events):
        if event.time <= time:
            state = state.after(model, event)
    return state


def switched_inputs(model: Model, ordered: Sequence[Event], applied: Ints) -> Floats:
    """A row for each of `applied`, which says how many of the `ordered` switches have happened."""
    states = [PhaseState.at_start(model)]
    for event in ordered:
        states.append(states[-1].after(model, event))
    return np.array([state.inputs(model) for state in states])[applied]
