"""Curves to draw beside the estimates: raw readings, and a simulator's truth."""

from collections.abc import Callable, Mapping
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel

from brothsense.api.common import Bound, TheReactor, TheRun, TheService, number_or_none, span
from brothsense.api.security import limits
from brothsense.arrays import Floats
from brothsense.engine.thinning import keep_extremes
from brothsense.store.outlines import outline
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}", tags=["estimates"])

# For a simulated run: its true course, as `time_h` and a column a quantity.
Truth = Callable[[Run], Mapping[str, Floats] | None]
MaxPoints = Annotated[int, Query(ge=2, le=100_000, description="A trace, keeping its extremes")]


class Trace(BaseModel):
    time_h: list[float]
    value: list[float | None]
    unit: str


class TracesReply(BaseModel):
    run: str
    values: dict[str, Trace]


def _trace(hours: Floats, values: Floats, unit: str, most: int) -> Trace:
    kept = keep_extremes(values[:, None], most)
    numbers = [number_or_none(value) for value in values[kept].tolist()]
    return Trace(time_h=hours[kept].tolist(), value=numbers, unit=unit)


@router.get("/signal-history")
def get_signal_history(
    service: TheService,
    run: TheRun,
    start: Bound = None,
    end: Bound = None,
    max_points: MaxPoints = 1000,
) -> TracesReply:
    """Readings as they arrived; null is where a signal was lost."""
    first, last = span(service, run, start, end)
    log, conditioner, traces = ReadingLog(service.database, run.id), run.settings.conditioner, {}
    first, last = max(first, -MS_PER_HOUR), min(last, log.latest_time() or 0)
    limits.check_span((last - max(first, 0)) // run.settings.cycle_ms, thinned=True)
    for name in conditioner.signals:
        times, values = outline(service.database, run, name, first, last, max_points)
        if len(times):
            traces[name] = _trace(times / MS_PER_HOUR, values, conditioner.unit(name), max_points)
    return TracesReply(run=run.name, values=traces)


@router.get("/truth")
def get_truth(
    request: Request, reactor: TheReactor, run: TheRun, max_points: MaxPoints = 1000
) -> TracesReply:
    """What the demo's simulator knows to be true, up to now. For any other run it is empty."""
    truth: Truth | None = request.app.state.truth
    traces = {}
    if truth and (columns := truth(run)):
        now_h = ((run.ended_at or reactor.clock.now()) - run.started_at) / MS_PER_HOUR
        past = columns["time_h"] <= now_h
        traces = {
            q.name: _trace(columns["time_h"][past], columns[q.name][past], q.unit, max_points)
            for q in run.settings.model.quantities
            if q.name in columns
        }
    return TracesReply(run=run.name, values=traces)
