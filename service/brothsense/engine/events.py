"""Broth taken out and boluses put in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from brothsense import units
from brothsense.errors import InputError, unknown
from brothsense.estimators import jumps
from brothsense.models.model import Model

EventKind = Literal["sample", "harvest", "bolus"]

_BY_ROLE = {
    "volume": jumps.VOLUME,
    "concentration": jumps.CONCENTRATION,
    "amount": jumps.AMOUNT,
    "other": jumps.UNAFFECTED,
}


@dataclass(frozen=True)
class Event:
    """In the model's units; a concentration's amount is in its unit times the volume's."""

    id: int
    time: int
    kind: EventKind
    volume: float
    amounts: Mapping[str, float]


def scalings(model: Model) -> dict[str, int]:
    """How each state responds to a jump. Without a `role`, its unit decides."""
    return {
        name: _BY_ROLE[
            state.role or ("concentration" if units.is_per_volume(state.unit) else "other")
        ]
        for name, state in model.spec.states.items()
    }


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
) -> Event:
    """Check an event. Each size is a number in the model's unit, or text such as `"5 mL"`."""
    if model.volume is None:
        if volume == 0 and kind == "sample":
            return Event(id, time, kind, 0.0, {})
        raise InputError('the model needs a state with role = "volume" for this', "volume")
    volume_unit = model.spec.states[model.volume].unit
    size = _size(volume, volume_unit, "volume")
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
            if name not in dissolved:
                raise InputError(unknown("substance", name, dissolved), f"{key}.{name}")
            unit = model.spec.states[name].unit
            if key == "amounts" and kinds[name] == jumps.CONCENTRATION:
                unit = f"({unit})*({volume_unit})"
            elif key == "concentrations" and kinds[name] == jumps.AMOUNT:
                unit = f"({unit})/({volume_unit})"
            amount = _size(value, unit, f"{key}.{name}") * (size if key == "concentrations" else 1)
            added[name] = added.get(name, 0.0) + amount
    return Event(id, time, kind, size, added)


def _size(given: float | str, unit: str, field: str) -> float:
    try:
        number, written = units.split_quantity(str(given))
        size = number * units.factor(written or unit, unit)
    except ValueError as error:
        raise InputError(str(error), field) from None
    if not 0 <= size < 1e30:
        raise InputError("cannot be negative" if size < 0 else "is too large", field)
    return size
