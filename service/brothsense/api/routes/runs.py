"""Starting, listing, correcting, ending and reopening runs."""

from fastapi import APIRouter
from pydantic import BaseModel, Field, StrictBool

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
from brothsense.live.logbook import run_corrections
from brothsense.store.run_corrections import Correction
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


class RunChange(Tuning):
    """What is left out stays as it is. All but `good` need a `reason`."""

    name: Label | None = None
    started_at: TimeText | None = None
    good: StrictBool | None = Field(None, description="Whether to compare other runs with it")
    reason: Reason | None = None


class Reopening(Table):
    reason: Reason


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
    retunings: int = Field(description="How often its tuning or its start has been corrected")
    good: bool


class CorrectedRun(RunReply):
    warnings: list[str]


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
        good=run.is_good,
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


@router.post("/{run:path}/reopen")
def reopen_run(reactor: TheReactor, run: Label, body: Reopening) -> RunReply:
    """Lets the latest run go on, after it was ended by mistake."""
    return describe_run(run_corrections.reopen_run(reactor, reactor.runs.require(run), body.reason))


@router.patch("/{run:path}")
def correct_run(
    reactor: TheReactor, service: TheService, run: Label, body: RunChange
) -> CorrectedRun:
    """After a new start or tuning, the revised history is recomputed before it answers."""
    started_at = instant_or_none(service, body.started_at, "started_at")
    correction = Correction(body.name, started_at, is_good=body.good)
    corrected, warnings = run_corrections.correct_run(
        reactor, reactor.runs.require(run), correction, body, body.reason
    )
    return CorrectedRun(**dict(describe_run(corrected)), warnings=warnings)


@router.get("/{run:path}")
def get_run(reactor: TheReactor, run: Label) -> RunReply:
    return describe_run(reactor.runs.require(run))
