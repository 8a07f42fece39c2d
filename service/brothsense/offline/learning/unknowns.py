"""What learning varies: noise levels, parameters' values, and the weights of learned terms."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from brothsense.models.model import Model
from brothsense.models.text.editing import with_terms
from brothsense.models.text.learned import weight_name
from brothsense.offline.fitting.unknowns import roughly_known
from brothsense.offline.learning.candidates import Terms
from brothsense.offline.past import Run
from brothsense.offline.tuning.descent import Coordinate, Descent, Point
from brothsense.offline.tuning.predictor import Numbers
from brothsense.offline.tuning.scoring import Scoring

Prior = tuple[Coordinate, float]  # with the standard deviation of what is known of it beforehand

WEIGHTS = ("slope", "bend")
# Of a factor's logarithm, where a feature is one standard deviation from its usual value.
_WEIGHT_SDS = {"slope": 0.15, "bend": 0.05}
_MOST_WEIGHT_SD = 1.0
_LEAST_EFFECT = 0.03  # of a term on its parameter, over its whole range
_NUDGE = 0.25  # in standard deviations


def learnable(models: Sequence[Model], seen: Collection[str]) -> list[str]:
    """The parameters that show in the data and are adapted or state an `sd`.

    `models` has each run's. A parameter to which the runs give their own values stays as it is.
    """
    return [
        name
        for name, own in models[0].spec.parameters.items()
        if name in seen
        and (own.adapt or "sd" in own.model_fields_set)
        and all(model.spec.parameters[name].value == own.value for model in models)
    ]


def values(model: Model, names: Sequence[str]) -> Iterator[Prior]:
    for name in names:
        own = roughly_known(name, model.spec.parameters[name])
        nudge = _NUDGE * min(0.5 / own.pull, 0.6)
        yield Coordinate(("parameters", name, "value"), own.value, nudge, *own.bounds), 1 / own.pull


def weights(terms: Terms, spreads: Mapping[str, float], keys: Sequence[str]) -> Iterator[Prior]:
    """All slopes come before all bends."""
    for power, key in enumerate(keys, 1):
        for name, own in terms.items():
            for place, term in enumerate(own):
                sd = min(_WEIGHT_SDS[key] / spreads[term.by] ** power, _MOST_WEIGHT_SD)
                yield Coordinate(_place(name, place, key), float, _NUDGE * sd), sd


def weighted(terms: Terms, numbers: Numbers) -> Terms:
    """With their weights, and without those that hardly change their parameter."""
    kept: Terms = {}
    for name, own in terms.items():
        for place, bare in enumerate(own):
            term = bare.with_weights(*(round(numbers[_place(name, place, k)], 3) for k in WEIGHTS))
            if np.ptp([*map(term.exponent, np.linspace(term.low, term.high, 9))]) >= _LEAST_EFFECT:
                kept.setdefault(name, []).append(term)
    return kept


def extended(descent: Descent, more: Sequence[Prior]) -> Descent:
    precision = block_diag(descent.precision, np.diag([sd**-2.0 for _, sd in more]))
    coordinates = [*descent.coordinates, *(own for own, _ in more)]
    return replace(descent, coordinates=coordinates, precision=precision) if more else descent


def with_weights(
    descent: Descent, here: Point, runs: Sequence[Run], terms: Terms, more: Sequence[Prior]
) -> tuple[Descent, Point]:
    """The same search and point, in a model that has these terms, as yet without any weight."""
    model = with_terms(runs[0].model, terms)
    scoring = Scoring([replace(run, model=model) for run in runs])
    scoring.weights = descent.scoring.weights
    point = Point(np.append(here.at, np.zeros(len(more))), here.foretold)
    return replace(extended(descent, more), scoring=scoring), point


def _place(parameter: str, place: int, key: str) -> tuple[str, str, str]:
    return "parameters", weight_name(parameter, place, key), "value"
