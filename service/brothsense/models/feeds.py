"""Which of a model's inputs carry substances in or out, and which parameters say how much."""

from functools import lru_cache

from brothsense import units
from brothsense.models.dimensions import dimension_of
from brothsense.models.model import Model
from brothsense.models.roles import names_in, terms_of


@lru_cache(maxsize=64)
def flows(model: Model) -> list[str]:
    """The inputs that are set, and that change the volume or are an amount per time."""
    volume = names_in(model, model.spec.derivatives[model.volume].tree) if model.volume else set()
    return [
        name
        for name, own in model.signal_inputs.items()
        if name in volume or (not own.measured and _is_per_time(own.unit))
    ]


@lru_cache(maxsize=64)
def feed_strengths(model: Model) -> dict[str, str]:
    """Each parameter that is a concentration in a feed, with the state that it feeds.

    It has that state's unit, and stands beside a flow in one term of its derivative.
    """
    given = {name: own.unit for name, own in (model.spec.parameters | model.settable).items()}
    found: dict[str, str] = {}
    for state, spec in model.spec.states.items():
        for term in terms_of(model.spec.derivatives[state].tree) if state != model.volume else ():
            names = names_in(model, term)
            others = (names & model.spec.states.keys()) - {state, model.volume}
            if names & {*flows(model)} and not others:
                found |= {
                    n: state for n in names & given.keys() if _could_feed(given[n], spec.unit)
                }
    return {name: found[name] for name in given if name in found}


def _could_feed(unit: str, state_unit: str) -> bool:
    return unit == state_unit or units.is_per_volume(unit)


def _is_per_time(unit: str) -> bool:
    dimension = dimension_of(unit)
    return dimension is not None and dimension.power_of("time") == -1
