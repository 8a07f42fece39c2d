"""What could be learned: which parameters may depend on what, and over which range."""

from collections.abc import Sequence

import numpy as np

from brothsense.arrays import Floats
from brothsense.estimators.diagnosis.search.culture import changes_volume, culture_of, names_in
from brothsense.models.kernels.formulas import Formulas
from brothsense.models.model import TIME, Model
from brothsense.models.text.expressions import parse_expression
from brothsense.models.text.terms import Term
from brothsense.offline.tuning.predictor import Course

Terms = dict[str, list[Term]]  # by parameter

_MOST_PARAMETERS, _MOST_FEATURES = 6, 8
_MOST_POINTS = 3000
_ALIKE = 0.97  # the correlation at which a feature adds nothing to an earlier one
_LEAST_RANGE = 0.02  # of a feature's size


def candidate_terms(model: Model, courses: Sequence[Course]) -> tuple[Terms, dict[str, float]]:
    """Terms without weight; and by feature its standard deviation, as a share of its range."""
    parameters, formulas = _parameters(model), _features(model)
    if not parameters or not formulas:
        return {}, {}
    values = _values(model, formulas, courses)
    features, kept = list[Term](), list[Floats]()
    for by, own in zip(formulas, values, strict=True):
        low, high, usual = own.min(), own.max(), own.mean()
        if not np.isfinite(own).all() or high - low <= _LEAST_RANGE * max(abs(low), abs(high)):
            continue
        if all(abs(np.corrcoef(own, other)[0, 1]) < _ALIKE for other in kept):
            step = 10 ** np.floor(np.log10(high - low) - 2)
            ends = (
                np.floor(low / step) * step,
                np.ceil(high / step) * step,
                round(usual / step) * step,
            )
            low, high, usual = (float(f"{end:.8g}") for end in ends)
            features.append(Term(by=by, low=low, high=high, usual=usual))
            kept.append(own)
    features = features[:_MOST_FEATURES]
    spreads = {f.by: float(own.std()) / f.width for f, own in zip(features, kept, strict=False)}
    terms = {name: [f for f in features if f.by != name] for name in parameters}
    return {name: own for name, own in terms.items() if own}, spreads


def _parameters(model: Model) -> list[str]:
    """The culture's adapted factors. The yields of `reactions` must stay as they are written."""
    reactions = model.spec.reactions.values()
    yields = {
        name for own in reactions for formula in own.yields.values() for name in formula.names
    }
    free = culture_of(model) - yields
    factors = [name for name, p in model.adapted.items() if p.logarithmic and name in free]
    return factors[:_MOST_PARAMETERS]


def _features(model: Model) -> list[str]:
    """The states, the inputs, and the factors, which follow the online signals.

    A flow counts per volume, so that what is learned holds in a larger reactor. So does an
    expression that varies without depending on a factor, such as a saturation.
    """
    spec, culture, factors = model.spec, culture_of(model), set(_parameters(model))
    states = [name for name in spec.states if name in culture and name != model.volume]
    inputs = [
        f"{name} / {model.volume}" if changes_volume(model, name) else name
        for name in model.signal_inputs
        if name in culture and spec.inputs[name].default is None
    ]
    expressions = []
    for name, formula in model.expressions.items():
        used = names_in(model, formula)
        if name in culture and used & {*states} and not used & {*factors, TIME}:
            expressions.append(name)
    return [*states, *expressions, *inputs, *_parameters(model)]


def _values(model: Model, formulas: Sequence[str], courses: Sequence[Course]) -> Floats:
    """By feature, at points spread evenly over all courses."""
    features = Formulas(model, [parse_expression(text) for text in formulas])
    points = [point for course in courses for point in zip(*course, strict=True)]
    stride = -(-len(points) // _MOST_POINTS)
    ends = [tuple(own[-1] for own in course) for course in courses]
    return np.array([features.at(*point) for point in [*points[::stride], *ends]]).T
