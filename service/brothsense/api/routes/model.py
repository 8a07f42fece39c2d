"""What a run's model estimates, measures and takes in, with readable labels."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from brothsense.api.common import Label, TheReactor
from brothsense.engine.events import bolus_units
from brothsense.models.model import measured_quantities
from brothsense.offline.reports import subjects

router = APIRouter(prefix="/reactors/{reactor}", tags=["reactors"])


class Labelled(BaseModel):
    label: str
    unit: str


class QuantityReply(Labelled):
    kind: str = Field(description="state, parameter or expression")
    initial: float | None = Field(description="Of a state")


class AnalyteReply(Labelled):
    quantity: str | None = Field(description="The one it measures directly")


class PhaseReply(BaseModel):
    label: str
    set: dict[str, float] = Field(description="The values that it gives to settable parameters")


class SettableReply(Labelled):
    initial: float


class ExcludableReply(BaseModel):
    label: str
    derived: list[str] = Field(description="The gas rates that are excluded with it")


class ModelReply(BaseModel):
    name: str
    description: str
    quantities: dict[str, QuantityReply]
    key: list[str] = Field(description="The quantities to show first")
    analytes: dict[str, AnalyteReply]
    inputs: dict[str, Labelled]
    signals: dict[str, Labelled]
    excludable: dict[str, ExcludableReply] = Field(description="What an exclusion can name")
    volume: str | None = Field(description="The state that is the broth's volume")
    substances: dict[str, str] = Field(
        description="What a bolus can hold: its concentration's unit"
    )
    phases: dict[str, PhaseReply] = Field(description="A run starts in the first")
    settable: dict[str, SettableReply] = Field(description="The parameters that events can set")


@router.get("/model")
def get_model(
    reactor: TheReactor,
    run: Annotated[
        Label | None, Query(description="By default the one under way, or else a new one")
    ] = None,
) -> ModelReply:
    settings = reactor.settings if run is None else reactor.runs.require(run).settings
    model, spec = settings.model, settings.model.spec
    measured = {name: q.name for name, q in measured_quantities(model).items()}
    initial = {name: state.initial for name, state in spec.states.items()}
    return ModelReply(
        name=model.name,
        description=spec.description,
        quantities={
            q.name: QuantityReply(
                label=q.label, unit=q.unit, kind=q.kind, initial=initial.get(q.name)
            )
            for q in model.quantities
        },
        key=[quantity.name for quantity in subjects.key_quantities(model)],
        analytes={
            name: AnalyteReply(
                label=subjects.analyte_label(model, name),
                unit=lab.unit,
                quantity=measured.get(name),
            )
            for name, lab in spec.lab.items()
        },
        inputs={
            n: Labelled(label=i.label or n, unit=i.unit) for n, i in model.signal_inputs.items()
        },
        signals={
            name: Labelled(
                label=subjects.signal_label(model, name), unit=settings.conditioner.unit(name)
            )
            for name in settings.conditioner.signals
        },
        excludable={
            name: ExcludableReply(
                label=subjects.signal_label(model, name),
                derived=settings.conditioner.derived_from(name),
            )
            for name in settings.conditioner.excludable
        },
        volume=model.volume,
        substances=bolus_units(model),
        phases={n: PhaseReply(label=p.label or n, set=p.set) for n, p in spec.phases.items()},
        settable={
            name: SettableReply(label=own.label or name, unit=own.unit, initial=own.default)
            for name, own in model.settable.items()
        },
    )
