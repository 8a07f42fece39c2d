"""Looking ahead."""

import re
from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from brothsense import units
from brothsense.api.common import Instant, TheReactor, TheRun, number_or_none
from brothsense.api.routes.estimates import Curve, curve
from brothsense.engine.forecast import LONGEST_H, Forecast, crossing
from brothsense.engine.lab import finite
from brothsense.errors import InputError, unknown
from brothsense.live.status.health import Status, present
from brothsense.live.what_if import look_ahead
from brothsense.models.model import Model

router = APIRouter(prefix="/reactors/{reactor}", tags=["estimates"])


class Assumption(BaseModel):
    value: float | None = Field(description="At the start; null while it is unknown")
    slope_per_h: float
    unit: str
    what_if: bool


class Threshold(BaseModel):
    """Hours ahead; null if not within the forecast."""

    quantity: str
    side: Literal["below", "above"]
    limit: float
    in_h: float | None
    earliest_h: float | None
    latest_h: float | None


class ForecastReply(BaseModel):
    run: str
    status: Status = Field(description="Of the estimate that it starts from")
    reasons: list[str]
    time: list[Instant]
    time_h: list[float]
    values: dict[str, Curve]
    inputs: dict[str, Assumption]
    thresholds: list[Threshold]


@router.get("/forecast")
def get_forecast(
    reactor: TheReactor,
    run: TheRun,
    hours: Annotated[float, Query(gt=0, le=LONGEST_H)] = 12,
    feed: Annotated[
        list[str] | None,
        Query(max_length=100, description="Hold an input: `F_pox=0.003` or `F_pox=3 mL/h`"),
    ] = None,
    until: Annotated[
        list[str] | None,
        Query(max_length=100, description="Time to a threshold: `POX<1` or `PEN>10 g/L`"),
    ] = None,
) -> ForecastReply:
    """The present estimate and its uncertainty, carried forward. Nothing is stored."""
    model = run.settings.model
    what_if = dict(_what_if(model, text) for text in feed or [])
    projection, now = look_ahead(reactor.database, run, hours, what_if), present(reactor, run)
    ahead = projection.forecast
    offsets = [round(h * units.MS_PER_HOUR) for h in ahead.ahead_h.tolist()]
    times = [run.end_of(projection.cycle) + offset for offset in offsets]
    return ForecastReply(
        run=run.name,
        status=now.status,
        reasons=now.reasons,
        time=times,
        time_h=[(time - run.started_at) / units.MS_PER_HOUR for time in times],
        values={
            q.name: curve(ahead.value[:, i], ahead.lo[:, i], ahead.hi[:, i], q.unit)
            for i, q in enumerate(model.quantities)
        },
        inputs={
            name: Assumption(
                value=number_or_none(ramp.level),
                slope_per_h=ramp.slope,
                unit=model.spec.inputs[name].unit,
                what_if=name in what_if,
            )
            for name, ramp in projection.inputs.items()
        },
        thresholds=[_threshold(model, ahead, text) for text in until or []],
    )


def _what_if(model: Model, text: str) -> tuple[str, float]:
    known = {name: spec.unit for name, spec in model.spec.inputs.items()}
    name, _, value = _comparison(text, "=", "input", known, "feed")
    spec = model.spec.inputs[name]
    if not spec.min <= value <= spec.max:
        raise InputError(f"{name} must be from {spec.min:g} to {spec.max:g} {spec.unit}", "feed")
    return name, value


def _threshold(model: Model, ahead: Forecast, text: str) -> Threshold:
    known = {quantity.name: quantity.unit for quantity in model.quantities}
    name, sign, limit = _comparison(text, "<>", "quantity", known, "until")
    when = crossing(ahead, list(known).index(name), -1 if sign == "<" else 1, limit)
    return Threshold(
        quantity=name,
        side="below" if sign == "<" else "above",
        limit=limit,
        in_h=number_or_none(when.expected),
        earliest_h=number_or_none(when.earliest),
        latest_h=number_or_none(when.latest),
    )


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
