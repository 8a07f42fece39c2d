"""A forecast as people ask for it: with inputs to hold and thresholds to watch, as text."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from brothsense import units
from brothsense.engine.forecast import Crossing, Forecast, crossing
from brothsense.engine.lab import finite
from brothsense.engine.ramps import Ramp
from brothsense.errors import InputError, unknown
from brothsense.live.what_if import look_ahead
from brothsense.models.model import Model
from brothsense.store.database import Database
from brothsense.store.runs import Run


class TimeToLimit(NamedTuple):
    quantity: str
    side: Literal["below", "above"]
    limit: float
    when: Crossing


class RunForecast(NamedTuple):
    instants: list[int]
    curves: Forecast
    inputs: dict[str, Ramp]
    held: set[str]  # the inputs that were given a value
    thresholds: list[TimeToLimit]


def run_forecast(
    database: Database, run: Run, hours: float, feed: Sequence[str], until: Sequence[str]
) -> RunForecast:
    """`feed` holds inputs, as in "F=3 mL/h". `until` asks for crossings, as in "PEN>10"."""
    model = run.settings.model
    held = dict(_what_if(model, text) for text in feed)
    projection = look_ahead(database, run, hours, held)
    ahead, start = projection.forecast, run.end_of(projection.cycle)
    return RunForecast(
        [start + round(h * units.MS_PER_HOUR) for h in ahead.ahead_h.tolist()],
        ahead,
        projection.inputs,
        set(held),
        [_threshold(model, ahead, text) for text in until],
    )


def _what_if(model: Model, text: str) -> tuple[str, float]:
    known = {name: spec.unit for name, spec in model.spec.inputs.items()}
    name, _, value = _comparison(text, "=", "input", known, "feed")
    spec = model.spec.inputs[name]
    if not spec.min <= value <= spec.max:
        raise InputError(f"{name} must be from {spec.min:g} to {spec.max:g} {spec.unit}", "feed")
    return name, value


def _threshold(model: Model, ahead: Forecast, text: str) -> TimeToLimit:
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
