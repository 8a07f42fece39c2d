"""Broth taken out, boluses put in, phases begun and parameters set."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from brothsense import units
from brothsense.errors import InputError, unknown
from brothsense.estimators import jumps
from brothsense.models.model import Model
from brothsense.models.roles import state_roles, unclear_role

EventKind = Literal["sample", "harvest", "bolus", "phase", "set"]
WITHDRAWALS, SWITCHES = ("sample", "harvest"), ("phase", "set")

_BY_ROLE = {
    "volume": jumps.VOLUME,
    "concentration": jumps.CONCENTRATION,
    "amount": jumps.AMOUNT,
    "other": jumps.UNAFFECTED,
}
_EFFECTS = {"concentration": "diluted by boluses", "amount": "reduced by samples and harvests"}
NOTABLE_SHARE = 0.02  # of the volume; to move less changes no state by enough to doubt it


@dataclass(frozen=True)
class Event:
    """In the model's units; a concentration's amount is in its unit times the volume's."""

    id: int
    time: int
    kind: EventKind
    volume: float
    amounts: Mapping[str, float]
    phase: str | None = None  # that begins
    values: Mapping[str, float] = field(default_factory=dict)  # of settable parameters
    sample_id: str | None = field(default=None, compare=False)

    @property
    def is_switch(self) -> bool:
        return self.kind in SWITCHES

    @property
    def content(self) -> tuple[object, ...]:
        """All but its id, such that events sort into the order in which they apply.

        At one time, broth is drawn, then boluses go in, then a phase begins, then values are set.
        """
        rank = (None, "bolus", *SWITCHES).index(None if self.kind in WITHDRAWALS else self.kind)
        amounts, values = tuple(sorted(self.amounts.items())), tuple(sorted(self.values.items()))
        return self.time, rank, self.volume, amounts, self.phase or "", values, self.kind


def in_order(events: Iterable[Event]) -> list[Event]:
    """By their content, so that the order of their arrival leaves no trace."""
    return sorted(events, key=lambda event: event.content)


def scalings(model: Model) -> dict[str, int]:
    """How each state responds to a jump."""
    return {name: _BY_ROLE[own.role] for name, own in state_roles(model).items()}


def role_doubts(model: Model, events: Iterable[Event], least_share: float = 0.0) -> list[str]:
    """The states that were left as they were, although the events may have changed them.

    With `least_share`, only once the events have moved that much of the start volume.
    """
    if model.volume is None:
        return []
    moved = {"amount": 0.0, "concentration": 0.0}
    for event in events:
        moved["amount" if event.kind in WITHDRAWALS else "concentration"] += event.volume
    least, doubts = least_share * model.spec.states[model.volume].initial, []
    for name, own in state_roles(model).items() if any(moved.values()) else ():
        if effects := [_EFFECTS[role] for role in own.might_be if moved[role] > least]:
            doubts.append(f"{name} was not {' or '.join(effects)}: {unclear_role(model, name)}")
    return doubts


def bolus_units(model: Model) -> dict[str, str]:
    """The states that a bolus can hold, and the unit of each one's concentration."""
    states, found = model.spec.states, {}
    for name, scaling in scalings(model).items():
        if model.volume and scaling in (jumps.CONCENTRATION, jumps.AMOUNT):
            per_volume = f"/{states[model.volume].unit}" if scaling == jumps.AMOUNT else ""
            found[name] = states[name].unit + per_volume
    return found


def make_event(
    model: Model,
    id: int,
    time: int,
    kind: EventKind,
    volume: float | str,
    concentrations: Mapping[str, float | str],
    amounts: Mapping[str, float | str],
    phase: str | None = None,
    values: Mapping[str, float | str] | None = None,
) -> Event:
    """Check an event. Each size is a number in the model's unit, or text such as `"5 mL"`."""
    if phase is not None and kind != "phase":
        raise InputError("is only for an event of the kind 'phase'", "phase")
    if kind in SWITCHES:
        moved = {"volume": _is_some(volume), "concentrations": concentrations, "amounts": amounts}
        for key, part in moved.items():
            if part:
                raise InputError(f"a {kind} event moves no broth; record a bolus beside it", key)
        return _switch(model, Event(id, time, kind, 0.0, {}), phase, values or {})
    for name in values or ():
        raise InputError("is only for an event of the kind 'phase' or 'set'", f"values.{name}")
    if model.volume is None:
        if volume == 0 and kind == "sample":
            return Event(id, time, kind, 0.0, {})
        raise InputError('the model needs a state with role = "volume" for this', "volume")
    volume_unit = model.spec.states[model.volume].unit
    size = size_of(volume, volume_unit, "volume")
    if kind != "bolus" and (concentrations or amounts):
        raise InputError(
            f"a {kind} has the broth's composition",
            "concentrations" if concentrations else "amounts",
        )
    if size == 0 and (concentrations or kind == "harvest" or (kind == "bolus" and not amounts)):
        raise InputError("must be above zero", "volume")
    kinds = scalings(model)
    dissolved = [name for name, how in kinds.items() if how in (jumps.CONCENTRATION, jumps.AMOUNT)]
    added: dict[str, float] = {}
    for key, given in (("concentrations", concentrations), ("amounts", amounts)):
        for name, value in given.items():
            if name in kinds and state_roles(model)[name].might_be:
                raise InputError(unclear_role(model, name), f"{key}.{name}")
            if name not in dissolved:
                raise InputError(unknown("substance", name, dissolved), f"{key}.{name}")
            unit = model.spec.states[name].unit
            if key == "amounts" and kinds[name] == jumps.CONCENTRATION:
                unit = f"({unit})*({volume_unit})"
            elif key == "concentrations" and kinds[name] == jumps.AMOUNT:
                unit = f"({unit})/({volume_unit})"
            amount = size_of(value, unit, f"{key}.{name}") * (
                size if key == "concentrations" else 1
            )
            added[name] = added.get(name, 0.0) + amount
    return Event(id, time, kind, size, added)


def _is_some(volume: float | str) -> bool:
    try:
        return units.split_quantity(str(volume))[0] != 0
    except ValueError:
        return True


def _switch(
    model: Model, event: Event, phase: str | None, values: Mapping[str, float | str]
) -> Event:
    if event.kind == "phase":
        if not model.spec.phases:
            raise InputError("the model has no [phases]", "phase")
        if phase is None:
            raise InputError(f"is required: one of {', '.join(model.spec.phases)}", "phase")
        phase = phase_called(model, phase)
    elif not values:
        raise InputError("needs the value of at least one settable parameter", "values")
    checked = {name: _setting(model, name, given) for name, given in values.items()}
    return replace(event, phase=phase, values=checked)


def phase_called(model: Model, text: str) -> str:
    """The phase with this name, or else the only one with this name or label in any letter case."""
    phases, wanted = model.spec.phases, text.strip().casefold()
    if text in phases:
        return text
    alike = [n for n, p in phases.items() if wanted in (n.casefold(), (p.label or n).casefold())]
    if len(alike) != 1:
        raise InputError(unknown("phase", text, phases), "phase")
    return alike[0]


def _setting(model: Model, name: str, given: float | str) -> float:
    key = f"values.{name}"
    if name in model.spec.parameters:
        raise InputError("needs `settable = true` in the model before an event can set it", key)
    if name not in model.settable:
        raise InputError(unknown("settable parameter", name, model.settable), key)
    spec = model.settable[name]
    if not spec.min <= (value := _number(given, spec.unit, key)) <= spec.max:
        raise InputError(f"must be from {spec.min:g} to {spec.max:g} {spec.unit}".strip(), key)
    return value


def check_agrees(event: Event, others: Iterable[Event]) -> None:
    """Of two phases or values at one instant, nothing could tell which was meant to last."""
    for other in (e for e in others if e.time == event.time and e.id != event.id):
        if event.phase and other.phase and event.phase != other.phase:
            raise InputError(f"the phase {other.phase!r} begins at the very same time", "phase")
        for name, value in event.values.items():
            if other.values.get(name, value) != value:
                cause = f"is set to {other.values[name]:g} at the very same time"
                raise InputError(cause, f"values.{name}")


def size_of(given: float | str, unit: str, key: str) -> float:
    if (size := _number(given, unit, key)) < 0:
        raise InputError("cannot be negative", key)
    return size


def _number(given: float | str, unit: str, key: str) -> float:
    try:
        number, written = units.split_quantity(str(given))
        number *= units.factor(written or unit, unit)
    except ValueError as error:
        raise InputError(str(error), key) from None
    if not abs(number) < 1e30:
        raise InputError("is too large", key)
    return number
