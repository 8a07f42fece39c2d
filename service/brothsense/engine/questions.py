"""What people ask of a forecast, as text: inputs to hold, and limits to watch."""

import re
from typing import Literal, NamedTuple

from brothsense import units
from brothsense.engine.forecast import Crossing, Forecast, crossing
from brothsense.engine.lab import finite
from brothsense.errors import InputError, unknown
from brothsense.models.model import Model


class TimeToLimit(NamedTuple):
    quantity: str
    side: Literal["below", "above"]
    limit: float
    when: Crossing


def held_input(model: Model, text: str) -> tuple[str, float]:
    """The name and the value, in the input's own unit, from a text such as "F=3 mL/h"."""
    known = {name: spec.unit for name, spec in model.spec.inputs.items()}
    name, _, value = _comparison(text, "=", "input", known, "feed")
    spec = model.spec.inputs[name]
    if not spec.min <= value <= spec.max:
        raise InputError(f"{name} must be from {spec.min:g} to {spec.max:g} {spec.unit}", "feed")
    return name, value


def time_to_limit(model: Model, ahead: Forecast, text: str) -> TimeToLimit:
    """When a comparison such as "PEN>10" first holds."""
    known = {quantity.name: quantity.unit for quantity in model.quantities}
    name, sign, limit = _comparison(text, "<>", "quantity", known, "until")
    when = crossing(ahead, list(known).index(name), -1 if sign == "<" else 1, limit)
    return TimeToLimit(name, "below" if sign == "<" else "above", limit, when)


def _comparison(
    text: str, signs: str, noun: str, unit_of: dict[str, str], field: str
) -> tuple[str, str, float]:
    """A name, one of the `signs`, and a size in that name's unit."""
    try:
        if not (match := re.fullmatch(rf"\s*(\w+)\s*([{signs}])(.*)", text)):
            raise ValueError(f"{text!r} is not of the form NAME{signs[0]}1.5")
        name, sign, size = match.groups()
        if name not in unit_of:
            raise ValueError(unknown(noun, name, unit_of))
        number, unit = units.split_quantity(size)
        return name, sign, finite(number * units.factor(unit or unit_of[name], unit_of[name]))
    except ValueError as error:
        raise InputError(str(error), field) from None
