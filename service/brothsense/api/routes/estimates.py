"""The present estimate, and its history."""

import math
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from brothsense.api.common import Instant, TheReactor, TheRun, TheService, instant, number_or_none
from brothsense.engine.archive import View
from brothsense.engine.thinning import keep_extremes
from brothsense.errors import InputError, NotFoundError, unknown
from brothsense.files.estimates import estimate_columns, to_csv
from brothsense.runtime.health import Status, present
from brothsense.runtime.service import Service
from brothsense.store.archive import StoredArchive
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}", tags=["estimates"])

Bound = Annotated[
    str | None, Query(max_length=64, description="A time, or hours from the run's start")
]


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
    values: dict[str, Value]


class Curve(BaseModel):
    value: list[float | None]
    lo: list[float | None]
    hi: list[float | None]
    unit: str


class HistoryReply(BaseModel):
    run: str
    view: View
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
        values=values,
    )


@router.get("/history", response_model=HistoryReply, responses={200: {"content": {"text/csv": {}}}})
def get_history(
    service: TheService,
    run: TheRun,
    view: View = "published",
    start: Bound = None,
    end: Bound = None,
    names: Annotated[list[str] | None, Query(description="Comma-separated; by default all")] = None,
    max_points: Annotated[
        int | None, Query(ge=2, description="Thin to this many rows, keeping extremes")
    ] = None,
    format: Literal["json", "csv"] = "json",
) -> Response:
    """`published` is what was shown at the time; `revised` uses all that is known now."""
    quantities = run.settings.model.quantities
    columns = {quantity.name: i for i, quantity in enumerate(quantities)}
    wanted = (
        [name.strip() for given in names for name in given.split(",")] if names else list(columns)
    )
    for name in wanted:
        if name not in columns:
            raise InputError(unknown("quantity", name, columns), "names")
    first = 0 if start is None else _time_in_run(service, run, start, "start")
    last = 2**60 if end is None else _time_in_run(service, run, end, "end")
    if start is not None and last < first:
        raise InputError("is before `start`", "end")
    rows = StoredArchive(service.database, run).history(
        view, run.settings.cycle_of(first), last // run.settings.cycle_ms
    )
    if max_points:
        rows = rows.where(
            keep_extremes(rows.value[:, [columns[name] for name in wanted]], max_points)
        )
    table = estimate_columns(run.settings, rows, wanted)
    if format == "csv":
        return Response(to_csv(table), media_type="text/csv")
    curves = {
        name: Curve(
            value=table[name].tolist(),
            lo=table[f"{name}_lo"].tolist(),
            hi=table[f"{name}_hi"].tolist(),
            unit=quantities[columns[name]].unit,
        )
        for name in wanted
    }
    times = [run.end_of(cycle) for cycle in rows.cycles.tolist()]
    reply = HistoryReply(
        run=run.name, view=view, time=times, time_h=table["time_h"].tolist(), values=curves
    )
    return Response(reply.model_dump_json(), media_type="application/json")  # NaN becomes null


def _time_in_run(service: Service, run: Run, text: str, field: str) -> int:
    try:
        hours = float(text)
    except ValueError:
        hours = math.nan
    if abs(hours) < 1e7:
        return round(hours * MS_PER_HOUR)
    # In a query string, the plus of an offset that was not escaped arrives as a space.
    return instant(service, text.replace(" ", "+") if "T" in text else text, field) - run.started_at
