"""Phases and settable parameters, rewritten as inputs that only events change.

The engine fills those inputs, so no estimator needs to know of phases.
"""

from collections.abc import Iterator

from brothsense.errors import InputError, unknown
from brothsense.models.text.expressions import TIME
from brothsense.models.text.schema import Derived, Input, ModelFile

# Of a phase: the hours since it last began, whether it ever did, and when.
HOURS_SINCE, HAS_BEGUN, BEGAN_AT = "t_{}", "has_begun__{}", "began_at__{}"
_EVENT_COLUMNS = ("time", "time_h", "kind", "volume", "phase", "sample_id")


class Switched(Input):
    """An input that no signal gives. It has its `default` until an event changes it."""

    default: float
    settable: bool = False  # it stands for a parameter, and not for a phase


def with_switched_inputs(spec: ModelFile, source: str) -> ModelFile:
    """The new inputs follow the model's own."""
    for key, cause in _problems(spec):
        raise InputError(f"{key}: {cause}", source)
    set_by_phases = {name for phase in spec.phases.values() for name in phase.set}
    switched = {
        name: Switched(
            default=p.value, settable=True, unit=p.unit, label=p.label, min=p.min, max=p.max
        )
        for name, p in spec.parameters.items()
        if p.settable or name in set_by_phases
    }
    parameters = {name: p for name, p in spec.parameters.items() if name not in switched}
    used, clocks = {name for _, formula in spec.formulas() for name in formula.names}, {}
    for place, name in enumerate(spec.phases):
        switched[name] = Switched(default=float(place == 0))
        if HOURS_SINCE.format(name) in used:
            has_begun, began_at = HAS_BEGUN.format(name), BEGAN_AT.format(name)
            switched |= {has_begun: switched[name], began_at: Switched(default=0.0)}
            hours = f"{has_begun} * ({TIME} - {began_at})"
            clocks[HOURS_SINCE.format(name)] = Derived(expr=f"abs({hours})", unit="h")
    return spec.replace(
        parameters=parameters, inputs=spec.inputs | switched, expressions=spec.expressions | clocks
    )


def _problems(spec: ModelFile) -> Iterator[tuple[str, str]]:
    sections = ("states", "inputs", "expressions", "online", "parameters")
    defined = {name: section for section in sections for name in getattr(spec, section)}
    set_by_phases = {name for phase in spec.phases.values() for name in phase.set}
    for name, parameter in spec.parameters.items():
        if (parameter.settable or name in set_by_phases) and name.lower() in _EVENT_COLUMNS:
            yield f"parameters.{name}", "would clash with a column of events.csv; rename it"
        if parameter.settable and parameter.adapt:
            yield f"parameters.{name}", "cannot be both settable and adapted"
        if name in spec.inputs:  # would else be lost when it becomes an input
            yield f"inputs.{name}", "is already defined in [parameters]"
    if spec.phases and (TIME in defined or TIME in spec.phases):
        yield "phases", f"need the name {TIME!r} for the time; rename the model's own {TIME!r}"
    for place, (name, phase) in enumerate(spec.phases.items()):
        key = f"phases.{name}"
        if name in defined:
            yield key, f"is already defined in [{defined[name]}]"
        for own in (form.format(name) for form in (HOURS_SINCE, HAS_BEGUN, BEGAN_AT)):
            if own in defined or own in spec.phases:
                yield (
                    f"{defined.get(own, 'phases')}.{own}",
                    f"is taken, for the time since the phase {name!r} began; rename it",
                )
        for target, value in phase.set.items():
            if cause := _why_not_set(spec, target, value, is_first=place == 0):
                yield f"{key}.set.{target}", cause


def _why_not_set(spec: ModelFile, name: str, value: float, *, is_first: bool) -> str | None:
    if (parameter := spec.parameters.get(name)) is None:
        return unknown("parameter", name, spec.parameters)
    if parameter.adapt:
        return "is adapted, so no phase can set it; multiply it by a factor that the phase sets"
    if not parameter.min <= value <= parameter.max:
        return f"{value:g} is outside min {parameter.min:g} and max {parameter.max:g}"
    if is_first and value != parameter.value:
        return (
            f"is {value:g}, but the parameter's value is {parameter.value:g}. A run starts in the "
            "first phase, so the two must agree"
        )
    return None
