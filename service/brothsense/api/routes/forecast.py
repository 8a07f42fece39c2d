"""Looking ahead."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from brothsense import units
from brothsense.api.common import Instant, TheReactor, TheRun, number_or_none
from brothsense.api.routes.estimates import Curve, curve
from brothsense.engine.forecast import LONGEST_H
from brothsense.live.queries.forecast import run_forecast
from brothsense.live.status.health import Status, present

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


class PlannedEvent(BaseModel):
    time_h: float
    phase: str | None
    values: dict[str, float]


class ForecastReply(BaseModel):
    run: str
    status: Status = Field(description="Of the estimate that it starts from")
    reasons: list[str]
    notes: list[str] = Field(description="Why the course ahead may be wrong")
    time: list[Instant]
    time_h: list[float]
    values: dict[str, Curve]
    inputs: dict[str, Assumption]
    thresholds: list[Threshold]
    planned: list[PlannedEvent]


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
    plan: Annotated[
        list[str] | None,
        Query(
            max_length=100,
            description="Begin a phase or set a value: `induced in 2 h` or `S_feed=400 at 30 h`",
        ),
    ] = None,
) -> ForecastReply:
    """The present estimate and its uncertainty, carried forward. Nothing is stored."""
    found = run_forecast(reactor.database, run, hours, feed or [], until or [], plan or [])
    model, ahead, now = run.settings.model, found.curves, present(reactor, run)
    return ForecastReply(
        run=run.name,
        status=now.status,
        reasons=now.reasons,
        notes=list(ahead.notes),
        time=found.instants,
        time_h=[(time - run.started_at) / units.MS_PER_HOUR for time in found.instants],
        values={
            q.name: curve(ahead.value[:, i], ahead.lo[:, i], ahead.hi[:, i], q.unit)
            for i, q in enumerate(model.quantities)
        },
        inputs={
            name: Assumption(
                value=number_or_none(ramp.level),
                slope_per_h=ramp.slope,
                unit=model.spec.inputs[name].unit,
                what_if=name in found.held,
            )
            for name, ramp in found.inputs.items()
        },
        thresholds=[
            Threshold(
                quantity=own.quantity,
                side=own.side,
                limit=own.limit,
                in_h=number_or_none(own.when.expected),
                earliest_h=number_or_none(own.when.earliest),
                latest_h=number_or_none(own.when.latest),
            )
            for own in found.thresholds
        ],
        planned=[
            PlannedEvent(time_h=e.time / units.MS_PER_HOUR, phase=e.phase, values=dict(e.values))
            for e in found.planned
        ],
    )
