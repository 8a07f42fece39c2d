"""The present estimate, and its history."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from brothsense.api.common import (
    Bound,
    Instant,
    MaxPoints,
    Names,
    TheReactor,
    TheRun,
    TheService,
    number_or_none,
    numbers,
    span,
    split_names,
)
from brothsense.api.routes.findings import FindingReply, describe_finding
from brothsense.arrays import Floats
from brothsense.engine.smoothing import HistoryView
from brothsense.errors import NotFoundError
from brothsense.files.runs import estimates as written
from brothsense.live.queries.history import estimate_history
from brothsense.live.status.health import Status, present

router = APIRouter(prefix="/reactors/{reactor}", tags=["estimates"])


class Value(BaseModel):
    value: float | None
    lo: float | None
    hi: float | None
    unit: str


class EstimateReply(BaseModel):
    run: str
    time: Instant
    time_h: float
    status: Status
    reasons: list[str]
    findings: list[FindingReply]
    values: dict[str, Value]


class Curve(BaseModel):
    value: list[float | None]
    lo: list[float | None]
    hi: list[float | None]
    unit: str


def curve(value: Floats, lo: Floats, hi: Floats, unit: str) -> Curve:
    return Curve(value=numbers(value), lo=numbers(lo), hi=numbers(hi), unit=unit)


class HistoryReply(BaseModel):
    run: str
    view: HistoryView
    time: list[Instant]
    time_h: list[float]
    values: dict[str, Curve]


@router.get("/estimate")
def get_estimate(reactor: TheReactor, run: TheRun) -> EstimateReply:
    """The last cycle's estimate with 95 % intervals, using all that is known now."""
    now = present(reactor, run)
    rows = now.rows
    if not len(rows.cycles):
        raise NotFoundError(
            f"run {run.name!r} has no estimate: {run.failure or 'its first cycle is under way'}"
        )
    values = {}
    for i, quantity in enumerate(run.settings.model.quantities):
        value, lo, hi = (number_or_none(table[0, i]) for table in (rows.value, rows.lo, rows.hi))
        values[quantity.name] = Value(value=value, lo=lo, hi=hi, unit=quantity.unit)
    return EstimateReply(
        run=run.name,
        time=run.end_of(int(rows.cycles[0])),
        time_h=run.settings.hours(rows.cycles)[0],
        status=now.status,
        reasons=now.reasons,
        findings=[describe_finding(run, own) for own in reactor.findings.standing(run, rows)],
        values=values,
    )


@router.get("/history", response_model=HistoryReply, responses={200: {"content": {"text/csv": {}}}})
def get_history(
    service: TheService,
    run: TheRun,
    view: HistoryView = "published",
    start: Bound = None,
    end: Bound = None,
    names: Names = None,
    max_points: MaxPoints = None,
    format: Literal["json", "csv"] = "json",
    clock_times: Annotated[bool, Query(description="For CSV: add a column `time`")] = False,
    units: Annotated[bool, Query(description="For CSV: put units in the headings")] = False,
) -> Response:
    """`published` is what was shown at the time; `revised` has late entries put in.

    `smoothed` estimates each time from all of the run's data so far, also from the later ones.
    """
    span_ms = span(service, run, start, end)
    found = estimate_history(service.database, run, view, span_ms, split_names(names), max_points)
    table = found.columns
    if format == "csv":
        clock = (
            written.clock_times(found.instants, service.config.service.zone)
            if clock_times
            else None
        )
        table = written.with_units(table, found.units) if units else table
        mark = "\ufeff" * units  # or Excel would garble a unit such as µg/L
        return Response(mark + written.to_csv(table, clock), media_type="text/csv")
    reply = HistoryReply(
        run=run.name,
        view=view,
        time=found.instants,
        time_h=table["time_h"].tolist(),
        values={
            name: curve(table[name], table[f"{name}_lo"], table[f"{name}_hi"], unit)
            for name, unit in found.units.items()
        },
    )
    return Response(reply.model_dump_json(), media_type="application/json")
