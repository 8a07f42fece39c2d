"""Reactors, their connections and their signals."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from brothsense.api.common import Instant, Items, TheReactor, TheService
from brothsense.api.routes.runs import RunReply, describe_run
from brothsense.live.cycles import frozen_settings
from brothsense.live.reactor import Reactor
from brothsense.live.status.condition import SignalStatus, condition_at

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
    computed: Literal["here", "elsewhere", "nowhere"] = Field(description="By which instance")
    connection: Connection | None
    signals: dict[str, Signal]
    spectra: dict[str, Signal]
    run_tag: RunTagReply | None
    phase_tag: RunTagReply | None
    write_back: WriteBackReply | None
    analytes: dict[str, str]
    run: RunReply | None
    changed_settings: list[str] = Field(
        description="Keys of the configuration that differ from the run's, and so do not apply"
    )


def _describe(reactor: Reactor) -> ReactorReply:
    run, seen = reactor.runs.active(), condition_at(reactor.ownership)
    setup = frozen_settings.setup_of(run, reactor.setup)
    config, connection = setup.config, None
    if config.opcua and (config.tags or config.write_back):
        connection = Connection(
            url=config.opcua.url,
            connected=seen.connection_problem is None,
            problem=seen.connection_problem,
            skew_s=None if seen.skew_ms is None else seen.skew_ms / 1000,
            overflows=seen.overflows,
        )
    tag = RunTagReply(value=seen.run_tag_value, problem=seen.run_tag_problem)
    phase_tag = RunTagReply(value=seen.phase_tag_value, problem=seen.phase_tag_problem)
    ownership = reactor.ownership
    return ReactorReply(
        name=reactor.name,
        model=setup.model.name,
        time=reactor.clock.now(),
        computed="here" if ownership.runner else "elsewhere" if ownership.has_owner else "nowhere",
        connection=connection,
        signals={name: Signal(**vars(health)) for name, health in seen.signals.items()},
        spectra={name: Signal(**vars(health)) for name, health in seen.spectra.items()},
        run_tag=tag if config.run_tag else None,
        phase_tag=phase_tag if config.phase_tag else None,
        write_back=WriteBackReply(problem=seen.write_back_problem) if config.write_back else None,
        analytes={name: channel.unit for name, channel in setup.model.spec.lab.items()},
        run=describe_run(run) if run else None,
        changed_settings=frozen_settings.differences(run, reactor.setup) if run else [],
    )


@router.get("")
def list_reactors(service: TheService) -> Items[ReactorReply]:
    return Items(items=[_describe(reactor) for reactor in service.reactors.values()])


@router.get("/{reactor}")
def get_reactor(reactor: TheReactor) -> ReactorReply:
    return _describe(reactor)
