"""Runs beside each other."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from brothsense.api.common import Label, Names, TheRun, TheService, split_names
from brothsense.api.routes.estimates import Curve, curve
from brothsense.arrays import Floats
from brothsense.live.queries.comparison import Course, compare_runs
from brothsense.store.runs import Run

router = APIRouter(prefix="/reactors/{reactor}", tags=["runs"])


class NamedRun(BaseModel):
    id: int
    reactor: str
    name: str


class OverlaidRun(NamedRun):
    zero_h: float = Field(description="The run's own time at which `time_h` is zero")
    time_h: list[float]
    values: dict[str, Curve]


class LeftOutRun(NamedRun):
    reason: str


class BandCurve(Curve):
    """The median of the runs' estimates, with the lowest and the highest of them."""

    count: list[int] = Field(description="Of the runs that have a value at that time")


class BandReply(BaseModel):
    runs: list[NamedRun]
    time_h: list[float]
    values: dict[str, BandCurve]


class ComparisonReply(BaseModel):
    run: str
    phase: str | None
    overlay: list[OverlaidRun]
    band: BandReply
    left_out: list[LeftOutRun]


@router.get("/comparison", response_model=ComparisonReply)
def get_comparison(
    service: TheService,
    run: TheRun,
    overlay: Annotated[
        list[int] | None, Query(max_length=20, description="Ids of runs, of any reactor")
    ] = None,
    band: Annotated[
        list[int] | None, Query(max_length=100, description="Ids of the runs that span the band")
    ] = None,
    phase: Annotated[
        Label | None, Query(description="Count time from when each run first began this phase")
    ] = None,
    names: Names = None,
    max_points: Annotated[int, Query(ge=2, le=5000, description="For each run")] = 1000,
) -> Response:
    """Revised estimates of other runs on one time axis, in the units of `run`."""
    asked = overlay or [], band or [], split_names(names), phase, max_points
    found = compare_runs(service, run, *asked)

    def overlaid(course: Course) -> OverlaidRun:
        values = {name: _curve(table, found.units[name]) for name, table in course.values.items()}
        hours = course.hours.tolist()
        return OverlaidRun(
            **dict(_named(course.run)), zero_h=course.zero_h, time_h=hours, values=values
        )

    bands = {
        name: BandCurve(**dict(_curve(own.values, found.units[name])), count=own.counts.tolist())
        for name, own in found.bands.items()
    }
    reply = ComparisonReply(
        run=run.name,
        phase=phase,
        overlay=[overlaid(course) for course in found.overlaid],
        band=BandReply(
            runs=[_named(course.run) for course in found.banded],
            time_h=found.band_hours.tolist(),
            values=bands,
        ),
        left_out=[LeftOutRun(**dict(_named(own)), reason=why) for own, why in found.left_out],
    )
    return Response(reply.model_dump_json(), media_type="application/json")


def _named(run: Run) -> NamedRun:
    return NamedRun(id=run.id, reactor=run.reactor, name=run.name)


def _curve(table: Floats, unit: str) -> Curve:
    return curve(table[0], table[1], table[2], unit)
