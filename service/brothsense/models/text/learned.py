"""Learned factors on parameters, rewritten as ordinary formulas.

So they are compiled, differentiated and diagnosed like the rest of a model. Their weights become
parameters, which can change without compiling again.
"""

from collections.abc import Iterator

from brothsense.errors import InputError, unknown
from brothsense.models.text.expressions import TIME, parse_expression
from brothsense.models.text.schema import Derived, ModelFile, Parameter
from brothsense.models.text.terms import HALF_FADED_AT, Term

_WITH_FACTOR = "{}__learned"


def weight_name(parameter: str, place: int, key: str) -> str:
    """Of the parameter that holds the `slope` or the `bend` of a term."""
    return f"learned__{key}{place}_{parameter}"


def with_learned_factors(spec: ModelFile, source: str) -> ModelFile:
    """Wherever a formula has such a parameter, it gets the parameter times its factor."""
    if not spec.learned:
        return spec
    for key, cause in _problems(spec):
        raise InputError(f"{key}: {cause}", source)
    formulas, weights = _formulas(spec)
    spec = spec.renaming({name: _WITH_FACTOR.format(name) for name in spec.learned})
    return spec.replace(
        parameters=spec.parameters | weights,
        expressions=spec.expressions | {name: Derived(expr=own) for name, own in formulas.items()},
    )


def _formulas(spec: ModelFile) -> tuple[dict[str, str], dict[str, Parameter]]:
    formulas: dict[str, str] = {}
    weights: dict[str, Parameter] = {}
    features: dict[tuple[str, float, float, float], str] = {}
    for parameter, terms in spec.learned.items():
        parts = []
        for place, term in enumerate(terms):
            key = term.by, term.low, term.high, term.usual
            feature = features.setdefault(key, f"learned__{len(features)}")
            formulas |= _feature_formulas(feature, term)
            slope, bend = (weight_name(parameter, place, own) for own in ("slope", "bend"))
            weights |= {slope: Parameter(value=term.slope), bend: Parameter(value=term.bend)}
            parts.append(f"{feature}_faded * ({slope} + {bend} * {feature}_z)")
        formulas[_WITH_FACTOR.format(parameter)] = f"{parameter} * exp({' + '.join(parts)})"
    return formulas, weights


def _feature_formulas(name: str, term: Term) -> dict[str, str]:
    """The fade is 1 / (1 + d^12), by products, since a power is many times slower."""
    z, d, d4 = (f"{name}_{own}" for own in ("z", "d", "d4"))
    middle = (term.centre - term.usual) / term.width
    return {
        z: f"(({term.by}) - {term.usual!r}) * {1 / term.width!r}",
        d: f"({z} - {middle!r}) * {2 / HALF_FADED_AT!r}",
        d4: f"{d} * {d} * ({d} * {d})",
        f"{name}_faded": f"{z} / (1 + {d4} * {d4} * {d4})",
    }


def _problems(spec: ModelFile) -> Iterator[tuple[str, str]]:
    defined = [*spec.states, *spec.parameters, *spec.inputs, *spec.expressions]
    for name in defined:
        if name.startswith("learned__") or name.endswith("__learned"):
            yield name, "is a name that [learned] needs; rename it"
    for parameter, terms in spec.learned.items():
        if parameter not in spec.parameters:
            yield f"learned.{parameter}", unknown("parameter", parameter, spec.parameters)
        for term in terms:
            for name in sorted(parse_expression(term.by).names - {*defined, TIME}):
                yield f"learned.{parameter}.by", unknown("name", name, defined)
