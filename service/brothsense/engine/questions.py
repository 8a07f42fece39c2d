"""What people ask of a forecast, as text: inputs to hold, events to plan, and limits to watch."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

from brothsense import units
from brothsense.engine.events import Event, check_agrees, make_event
from brothsense.engine.forecast import Crossing, Forecast, crossing
from brothsense.engine.lab import finite
from brothsense.errors import InputError, unknown
from brothsense.models.model import Model

_PLAN = re.compile(r"(?P<what>.*\S)\s+(?P<word>in|at)\s+(?P<when>[-+.\d].*)")
_LONGEST_PLAN = 200


class TimeToLimit(NamedTuple):
    quantity: str
    side: Literal["below", "above"]
    limit: float
    when: Crossing


def held_input(model: Model, text: str) -> tuple[str, float]:
    """The name and the value, in the input's own unit, from a text such as "F=3 mL/h"."""
    known = {name: spec.unit for name, spec in model.signal_inputs.items()}
    name, _, value = _comparison(text, "=", "input", known, "feed")
    spec = model.spec.inputs[name]
    if not spec.min <= value <= spec.max:
        raise InputError(f"{name} must be from {spec.min:g} to {spec.max:g} {spec.unit}", "feed")
    return name, value


def planned_events(model: Model, texts: Iterable[str], now: int) -> list[Event]:
    """From texts such as "induced in 2 h", "S_feed=400 g/L at 30 h", or "induced" for `now`."""
    events: list[Event] = []
    for place, text in enumerate(texts):
        try:
            event = _planned(model, -1 - place, text.strip(), now)
            check_agrees(event, events)
        except ValueError as error:
            cause = error.cause if isinstance(error, InputError) else str(error)
            raise InputError(f"{text[:_LONGEST_PLAN]!r}: {cause}", "plan") from None
        events.append(event)
    return events


def with_planned(recorded: Iterable[Event], planned: Iterable[Event]) -> list[Event]:
    """A plan wins over what was recorded for the same instant."""
    recorded = list(recorded)
    taken = {event.time for event in recorded if event.is_switch}
    return [*recorded, *(replace(e, time=e.time + (e.time in taken)) for e in planned)]


def _planned(model: Model, id: int, text: str, now: int) -> Event:
    if len(text) > _LONGEST_PLAN:
        raise ValueError("is too long")
    time = now
    if match := _PLAN.fullmatch(text):
        text = match["what"]
        time = units.milliseconds(match["when"]) + (now if match["word"] == "in" else 0)
    if time < now:
        raise ValueError(f"the run is already at {now / units.MS_PER_HOUR:.4g} h")
    name, is_value, value = text.partition("=")
    if is_value:
        return make_event(model, id, time, "set", 0, {}, {}, values={name.strip(): value})
    return make_event(model, id, time, "phase", 0, {}, {}, phase=text)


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
