"""Measurements beside what the model foretold for them."""

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from brothsense.api.common import (
    Bound,
    Instant,
    MaxPoints,
    Names,
    TheRun,
    TheService,
    numbers,
    span,
    split_names,
)
from brothsense.engine.archive import View
from brothsense.live.queries.residuals import Comparison, run_residuals
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}", tags=["estimates"])

Numbers = list[float | None]


class Residuals(BaseModel):
    measured: Numbers
    foretold: Numbers = Field(description="Before the value was used")
    lo: Numbers = Field(description="With `hi`, where 95 % of the measured values should lie")
    hi: Numbers
    surprise: Numbers = Field(description="Measured less foretold, in standard deviations")
    unit: str


class LabResiduals(Residuals):
    time: list[Instant]
    time_h: list[float]
    result_id: list[int]
    side: list[int] = Field(description="-1 below the limit, 1 above it, 0 measured")


class ResidualsReply(BaseModel):
    run: str
    view: View
    time: list[Instant]
    time_h: list[float]
    channels: dict[str, Residuals] = Field(description="Null in a cycle without a reading")
    lab: dict[str, LabResiduals] = Field(description="Always revised, and never thinned")


@router.get("/residuals", response_model=ResidualsReply)
def get_residuals(
    service: TheService,
    run: TheRun,
    view: View = "revised",
    start: Bound = None,
    end: Bound = None,
    names: Names = None,
    max_points: MaxPoints = None,
) -> Response:
    """Each online channel and lab analyte as measured, and as foretold with its 95 % interval."""
    span_ms = span(service, run, start, end)
    found = run_residuals(service.database, run, view, span_ms, split_names(names), max_points)
    reply = ResidualsReply(
        run=run.name,
        view=view,
        time=[run.end_of(cycle) for cycle in found.rows.cycles.tolist()],
        time_h=run.settings.hours(found.rows.cycles).tolist(),
        channels={name: _describe(own) for name, own in found.channels.items()},
        lab={
            name: LabResiduals(
                **dict(_describe(own)),
                time=[run.started_at + result.time for result in results],
                time_h=[result.time / MS_PER_HOUR for result in results],
                result_id=[result.id for result in results],
                side=[result.values[name].side for result in results],
            )
            for name, (results, own) in found.lab.items()
        },
    )
    return Response(reply.model_dump_json(), media_type="application/json")


def _describe(comparison: Comparison) -> Residuals:
    columns = {key: numbers(own) for key, own in comparison.columns.items()}
    return Residuals(**columns, unit=comparison.unit)
