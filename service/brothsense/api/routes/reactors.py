"""Reactors, their connections and their signals."""

from dataclasses import asdict

from fastapi import APIRouter
from pydantic import BaseModel

from brothsense.api.common import Instant, Items, TheReactor, TheService
from brothsense.api.routes.runs import RunReply, describe_run
from brothsense.runtime.health import SignalStatus, signal_health
from brothsense.runtime.reactor import Reactor

router = APIRouter(prefix="/reactors", tags=["reactors"])


class Connection(BaseModel):
    url: str
    connected: bool
    problem: str | None


class Signal(BaseModel):
    status: SignalStatus
    reason: str | None
    value: float | None
    unit: str
    time: Instant | None
    age_s: float | None


class ReactorReply(BaseModel):
    name: str
    model: str
    time: Instant
    connection: Connection | None
    signals: dict[str, Signal]
    analytes: dict[str, str]
    run: RunReply | None


def _describe(reactor: Reactor) -> ReactorReply:
    config, model, run = reactor.setup.config, reactor.settings.model, reactor.runs.active()
    connection = None
    if config.opcua and config.nodes:
        problem = reactor.intake.problem
        connection = Connection(url=config.opcua.url, connected=problem is None, problem=problem)
    return ReactorReply(
        name=reactor.name,
        model=model.name,
        time=reactor.clock.now(),
        connection=connection,
        signals={name: Signal(**asdict(health)) for name, health in signal_health(reactor).items()},
        analytes={name: channel.unit for name, channel in model.spec.lab.items()},
        run=describe_run(run) if run else None,
    )


@router.get("")
def list_reactors(service: TheService) -> Items[ReactorReply]:
    return Items(items=[_describe(reactor) for reactor in service.reactors.values()])


@router.get("/{reactor}")
def get_reactor(reactor: TheReactor) -> ReactorReply:
    return _describe(reactor)
