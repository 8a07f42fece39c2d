"""The settings and the model that a run has frozen."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field

from brothsense.api.common import Label, TheReactor
from brothsense.live.cycles import frozen_settings
from brothsense.live.reactor import Reactor
from brothsense.models.feeds import feed_strengths
from brothsense.models.model import Model
from brothsense.store.runs import Run

router = APIRouter(prefix="/reactors/{reactor}", tags=["runs"])

Chosen = Annotated[
    Label | None, Query(description="By default the one under way, or else a new one")
]


class Setting(BaseModel):
    label: str
    unit: str
    value: float


class ParameterSetting(Setting):
    adapted: bool = Field(description="It is estimated, and `value` is where it starts")
    settable: bool = Field(description="Events can change it, and `value` is where it starts")
    feeds: str | None = Field(description="For a feed's strength: the state that is fed")


class SettingsReply(BaseModel):
    run: str | None = Field(description="Null for those that a new run would get")
    model: str
    estimator: str
    options: dict[str, Any]
    cycle_s: float
    seed: int
    diagnosis: bool
    sample_volume: float
    initial: dict[str, Setting]
    parameters: dict[str, ParameterSetting]
    signals: dict[str, dict[str, Any]] = Field(description="Without what is left at its default")
    tuning: dict[str, Any] = Field(description="All that was laid over the model file")


@router.get("/settings")
def get_settings(reactor: TheReactor, run: Chosen = None) -> SettingsReply:
    own = _run(reactor, run)
    settings = own.settings if own else reactor.setup.settings()
    return SettingsReply(
        run=own.name if own else None,
        model=settings.model.name,
        cycle_s=settings.cycle_ms / 1000,
        initial={
            name: Setting(label=state.label or name, unit=state.unit, value=state.initial)
            for name, state in settings.model.spec.states.items()
        },
        parameters=_parameters(settings.model),
        signals={n: s.model_dump(exclude_defaults=True) for n, s in settings.signals.items()},
        tuning=frozen_settings.choices(own) if own else reactor.setup.config.choices(),
        **settings.model_dump(
            include={"estimator", "options", "seed", "diagnosis", "sample_volume"}
        ),
    )


@router.get("/model.toml", response_class=PlainTextResponse)
def get_model_file(reactor: TheReactor, run: Chosen = None) -> str:
    """As it was written, without the run's `tuning`."""
    own = _run(reactor, run)
    return own.settings.model_text if own else reactor.setup.model.text


def _run(reactor: Reactor, name: str | None) -> Run | None:
    return reactor.runs.active() if name is None else reactor.runs.require(name)


def _parameters(model: Model) -> dict[str, ParameterSetting]:
    values = {name: own.value for name, own in model.spec.parameters.items()}
    values |= {name: own.default for name, own in model.settable.items()}
    return {
        name: ParameterSetting(
            label=own.label or name,
            unit=own.unit,
            value=values[name],
            adapted=name in model.adapted,
            settable=name in model.settable,
            feeds=feed_strengths(model).get(name),
        )
        for name, own in (model.spec.parameters | model.settable).items()
    }
