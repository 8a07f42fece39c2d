"""Reactors, their connections and their signals."""

from dataclasses import asdict

from fastapi import APIRouter
from pydantic import BaseModel, Field

from brothsense.api.common import Instant, Items, TheReactor, TheService
from brothsense.api.routes.runs import RunReply, describe_run
from brothsense.runtime.health import SignalStatus, signal_health, spectrum_health
from brothsense.runtime.reactor import Reactor

router = APIRouter(prefix="/reactors", tags=["reactors"])


class Connection(BaseModel):
    url: str
    connected: bool
    problem: str | None
    skew_s: float | None = Field(description="How far the server's clock is ahead of ours")
    overflows: int = Field(description="How often the server's queue has dropped values")


class RunTagReply(BaseModel):
    value: str | None
    problem: str | None


class WriteBackReply(BaseModel):
    problem: str | None


class Signal(BaseModel):
    status: SignalStatus
    reason: str | None
    value: float | None
    unit: str
    time: Instant | None
    age_s: float | None
    note: str | None
    received: Instant | None


class ReactorReply(BaseModel):
    name: str
    model: str
    time: Instant
    connection: Connection | None
    signals: dict[str, Signal]
    spectra: dict[str, Signal]
    run_tag: RunTagReply | None
    write_back: WriteBackReply | None
    analytes: dict[str, str]
    run: RunReply | None


def _describe(reactor: Reactor) -> ReactorReply:
    config, model, run = reactor.setup.config, reactor.settings.model, reactor.runs.active()
    connection, intake, writing = None, reactor.intake, reactor.write_back
    if config.opcua and (config.tags or writing):
        problem, skew_ms = intake.problem, intake.stamps.skew_ms
        connection = Connection(
            url=config.opcua.url,
            connected=problem is None,
            problem=problem,
            skew_s=None if skew_ms is None else skew_ms / 1000,
            overflows=intake.overflows,
        )
    tag = intake.run_tag
    return ReactorReply(
        name=reactor.name,
        model=model.name,
        time=reactor.clock.now(),
        connection=connection,
        signals={name: Signal(**asdict(health)) for name, health in signal_health(reactor).items()},
        spectra={name: Signal(**asdict(h)) for name, h in spectrum_health(reactor).items()},
        run_tag=RunTagReply(value=tag.value, problem=tag.problem) if tag else None,
        write_back=WriteBackReply(problem=writing.problem) if writing else None,
        analytes={name: channel.unit for name, channel in model.spec.lab.items()},
        run=describe_run(run) if run else None,
    )


@router.get("")
def list_reactors(service: TheService) -> Items[ReactorReply]:
    return Items(items=[_describe(reactor) for reactor in service.reactors.values()])


@router.get("/{reactor}")
def get_reactor(reactor: TheReactor) -> ReactorReply:
    return _describe(reactor)
