"""Which parts of a model describe the culture, and a factor on all of its rates."""

import re

from brothsense.models.kernels.compiler import needed_names
from brothsense.models.model import Model
from brothsense.models.text.expressions import Expression
from brothsense.models.text.noise import Noise
from brothsense.models.text.schema import Derived, Parameter

ACTIVITY = "activity__"
_UNSCALED = "{}__"
_PER_TIME = re.compile(r"/\s*(s|min|h|hr|d|day)\b|\b(s|min|h|d)\s*(\^|\*\*)?(-1|⁻¹)|lpm")
_NAME_OF_A_RATE = re.compile(r"^(mu|q|r|v)(_|\d|$)|max", re.IGNORECASE)
_ROOM_TO_COLLAPSE = 20.0  # the factor by which a rate's bounds must let it fall


def culture_of(model: Model) -> set[str]:
    """The names that the broth depends on. The rest, such as a gain or a lag, describe sensors."""
    spec = model.spec
    read = names_in(model, *model.outputs[: len(spec.online)]) if spec.lab else set()
    names = names_in(model, *model.outputs[len(spec.online) :]) | (spec.states.keys() - read)
    for _ in spec.states:
        names |= names_in(model, *(spec.derivatives[n] for n in spec.states if n in names))
    return names


def names_in(model: Model, *formulas: Expression) -> set[str]:
    return needed_names(model.expressions, formulas)


def changes_volume(model: Model, name: str) -> bool:
    volume = model.volume
    return volume is not None and name in names_in(model, model.spec.derivatives[volume])


def is_flow(model: Model, name: str) -> bool:
    """Whether an input adds something, as a feed does and a temperature does not."""
    unit = model.spec.inputs[name].unit
    return changes_volume(model, name) or not unit.strip() or bool(_PER_TIME.search(unit))


def states_read_by(model: Model) -> list[list[int]]:
    """By channel, the states whose jump could explain a value: for a sensor, only its one state."""
    spec, culture, result = model.spec, culture_of(model), []
    for channel, formula in enumerate(model.outputs[: len(spec.online) + len(spec.lab)]):
        names = names_in(model, formula) & culture
        states = [j for j, name in enumerate(spec.states) if name in names]
        result.append(states if channel >= len(spec.online) or len(states) == 1 else [])
    return result


def rates_of(model: Model) -> list[str]:
    """The culture's parameters that are per time, the adapted ones first.

    There are none if each of them can show a collapse by itself.
    """
    culture, parameters = culture_of(model), model.spec.parameters
    rates = [
        name
        for name, own in parameters.items()
        if name in culture
        and own.value > 0
        and (_PER_TIME.search(own.unit) if own.unit else _NAME_OF_A_RATE.search(name))
        and not changes_volume(model, name)
    ]
    if all(_can_collapse(parameters[name]) for name in rates):
        return []
    return sorted(rates, key=lambda name: not parameters[name].adapt)


def _can_collapse(rate: Parameter) -> bool:
    return rate.adapt and rate.min * _ROOM_TO_COLLAPSE <= rate.value


def with_activity(model: Model) -> Model:
    """The model with a last adapted parameter that multiplies its rates, if it has any.

    That is exactly one until a fault lowers it. So a culture can collapse although its uptake is
    not adapted, or has bounds that were meant for healthy runs.
    """
    spec, rates = model.spec, rates_of(model)
    if not rates:
        return model
    factor = Parameter.model_construct(value=1.0, sd=Noise(), adapt=True, max=1.0)
    parameters = {_UNSCALED.format(n) if n in rates else n: p for n, p in spec.parameters.items()}
    scaled = {name: Derived(expr=f"{ACTIVITY} * {_UNSCALED.format(name)}") for name in rates}
    changes = {
        "parameters": parameters | {ACTIVITY: factor},
        "expressions": spec.expressions | scaled,
        "parameter_sets": {},
        "reactions": {},
    }
    return Model(model.text, model.source, spec.model_copy(update=changes))
