"""Starting, listing, retuning and ending runs."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from brothsense.api.common import (
    Instant,
    Items,
    Label,
    Reason,
    TheReactor,
    TheService,
    TimeText,
    instant_or_none,
)
from brothsense.documents import Table
from brothsense.engine.settings import Tuning
from brothsense.store.runs import Run

router = APIRouter(prefix="/reactors/{reactor}/runs", tags=["runs"])


class NewRun(Tuning):
    name: Label
    started_at: TimeText | None = None
    reason: Reason | None = None


class Retuning(Tuning):
    reason: Reason
    from_configuration: bool = Field(
        False, description="Also take over the reactor's present model, tuning and signals"
    )


class Ending(Table):
    ended_at: TimeText | None = None
    reason: Reason | None = None


class RunReply(BaseModel):
    id: int
    name: str
    started_at: Instant
    ended_at: Instant | None
    model: str
    estimator: str
    diagnosis: bool
    cycle_s: float
    retunings: int


def describe_run(run: Run) -> RunReply:
    return RunReply(
        id=run.id,
        name=run.name,
        started_at=run.started_at,
        ended_at=run.ended_at,
        model=run.settings.model.name,
        estimator=run.settings.estimator,
        diagnosis=run.settings.diagnosis,
        cycle_s=run.settings.cycle_ms / 1000,
        retunings=run.revision,
    )


@router.get("")
def list_runs(reactor: TheReactor) -> Items[RunReply]:
    """The latest first."""
    return Items(items=[describe_run(run) for run in reactor.runs.all()])


@router.post("", status_code=201)
def start_run(reactor: TheReactor, service: TheService, body: NewRun) -> RunReply:
    """Freezes the reactor's model and settings, with any changes given here, for the whole run."""
    started_at = instant_or_none(service, body.started_at, "started_at")
    return describe_run(reactor.start_run(body.name, started_at, body, body.reason))


@router.post("/{run:path}/end")
def end_run(
    reactor: TheReactor, service: TheService, run: Label, body: Ending | None = None
) -> RunReply:
    """Lab results for the run can still be posted afterwards."""
    body = body or Ending()
    ended_at = instant_or_none(service, body.ended_at, "ended_at")
    return describe_run(reactor.end_run(reactor.runs.require(run), ended_at, body.reason))


@router.post("/{run:path}/retune")
def retune_run(reactor: TheReactor, run: Label, body: Retuning) -> RunReply:
    """Lays changes over the run's settings, and recomputes its revised history from the start."""
    retuned = reactor.retune(reactor.runs.require(run), body, body.from_configuration, body.reason)
    return describe_run(retuned)


@router.get("/{run:path}")
def get_run(reactor: TheReactor, run: Label) -> RunReply:
    return describe_run(reactor.runs.require(run))
