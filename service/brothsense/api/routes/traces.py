"""Curves to draw beside the estimates: raw readings, inputs, and a simulator's truth."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel

from brothsense.api.common import Bound, TheReactor, TheRun, TheService, numbers, span
from brothsense.live.queries.inputs import input_traces
from brothsense.live.queries.traces import Points, signal_traces, true_traces
from brothsense.store.runs import Run

router = APIRouter(prefix="/reactors/{reactor}", tags=["estimates"])

MaxPoints = Annotated[int, Query(ge=2, le=100_000, description="A trace, keeping its extremes")]


class Trace(BaseModel):
    time_h: list[float]
    value: list[float | None]
    unit: str


class TracesReply(BaseModel):
    run: str
    values: dict[str, Trace]


def _describe(run: Run, traces: dict[str, Points]) -> TracesReply:
    values = {
        name: Trace(time_h=own.hours.tolist(), value=numbers(own.values), unit=own.unit)
        for name, own in traces.items()
    }
    return TracesReply(run=run.name, values=values)


@router.get("/signal-history")
def get_signal_history(
    service: TheService,
    run: TheRun,
    start: Bound = None,
    end: Bound = None,
    max_points: MaxPoints = 1000,
) -> TracesReply:
    """Readings as they arrived; null is where a signal was lost."""
    span_ms = span(service, run, start, end)
    return _describe(run, signal_traces(service.database, run, span_ms, max_points))


@router.get("/input-history")
def get_input_history(
    service: TheService,
    run: TheRun,
    start: Bound = None,
    end: Bound = None,
    max_points: MaxPoints = 1000,
) -> TracesReply:
    """Feeds and other inputs as the revised estimates used them; null is where one was unknown."""
    span_ms = span(service, run, start, end)
    return _describe(run, input_traces(service.database, run, span_ms, max_points))


@router.get("/truth")
def get_truth(
    request: Request, reactor: TheReactor, run: TheRun, max_points: MaxPoints = 1000
) -> TracesReply:
    """What the demo's simulator knows to be true, up to now. For any other run it is empty."""
    return _describe(run, true_traces(request.app.state.truth, reactor, run, max_points))
