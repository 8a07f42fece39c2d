"""A model whose tables have been checked against each other."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from brothsense.arrays import Floats
from brothsense.errors import InputError, unknown
from brothsense.models.text.expressions import TIME as TIME
from brothsense.models.text.expressions import Expression, cannot_be_negative, generated
from brothsense.models.text.phases import Switched
from brothsense.models.text.regression import Regression
from brothsense.models.text.schema import Bounded, Described, Input, ModelFile, Parameter

_TIME_COLUMNS = ("time", "time_h", "reported_h")


@dataclass(frozen=True)
class Quantity:
    """Something that is estimated and reported with an interval."""

    name: str
    kind: str
    unit: str
    label: str
    min: float
    max: float


@dataclass(frozen=True, eq=False)
class Model:
    """A process model. `text` is its file as written, `spec` includes any overrides."""

    text: str
    source: str
    spec: ModelFile

    def __post_init__(self) -> None:
        for key, cause in self._problems():
            raise InputError(f"{key}: {cause}", self.source)

    @property
    def name(self) -> str:
        return self.spec.name

    @cached_property
    def adapted(self) -> dict[str, Parameter]:
        return {name: p for name, p in self.spec.parameters.items() if p.adapt}

    @cached_property
    def signal_inputs(self) -> dict[str, Input]:
        """The inputs that the model file declares. They come first in `spec.inputs`."""
        return {n: own for n, own in self.spec.inputs.items() if not isinstance(own, Switched)}

    @cached_property
    def switched_inputs(self) -> dict[str, Switched]:
        """The inputs that stand for phases and settable parameters."""
        return {n: own for n, own in self.spec.inputs.items() if isinstance(own, Switched)}

    @cached_property
    def settable(self) -> dict[str, Switched]:
        """The parameters that events set. They are not among `spec.parameters`."""
        return {name: own for name, own in self.switched_inputs.items() if own.settable}

    def not_a_parameter(self, name: str, *others: str) -> str:
        """Why `name` cannot be estimated as a parameter, or as one of the `others`."""
        if name in self.settable:
            return f"{name!r} is set by events, so it must be known and cannot be estimated"
        return unknown("parameter", name, [*self.spec.parameters, *others])

    @cached_property
    def volume(self) -> str | None:
        """The name of the state that is the broth's volume."""
        return next((name for name, s in self.spec.states.items() if s.role == "volume"), None)

    @cached_property
    def arguments(self) -> list[str]:
        """What every formula is ultimately a function of, time aside."""
        return [*self.spec.states, *self.spec.parameters, *self.spec.inputs]

    @cached_property
    def expressions(self) -> dict[str, Expression]:
        """The named expressions, each after those it uses."""
        given = {name: derived.expr for name, derived in self.spec.expressions.items()}
        uses = {name: sorted(formula.names & given.keys()) for name, formula in given.items()}
        try:
            return {name: given[name] for name in TopologicalSorter(uses).static_order()}
        except CycleError as error:
            circle = " -> ".join(reversed(error.args[1]))
            raise InputError(f"expressions: defined in a circle: {circle}", self.source) from None

    @cached_property
    def outputs(self) -> list[Expression]:
        """The online channels, then the lab channels, then the published expressions."""
        published = [derived for derived in self.spec.expressions.values() if derived.publish]
        online = {name: channel.expr for name, channel in self.spec.online.items()}
        for name, regression in self.regressions.items():
            features = "".join(f"{feature.source}, " for feature in regression.formulas)
            learned = f"regress(table_{name}, -1, ({features}))"
            online[name] = generated(f"{online[name].source} + {learned}")
        lab = [channel.expr for channel in self.spec.lab.values()]
        return [*online.values(), *lab, *(derived.expr for derived in published)]

    @cached_property
    def regressions(self) -> dict[str, Regression]:
        """By online channel."""
        return {name: c.regression for name, c in self.spec.online.items() if c.regression}

    @cached_property
    def tables(self) -> dict[str, Floats]:
        """The regressions' numbers, under the names that `outputs` call them by."""
        return {f"table_{name}": learned.table() for name, learned in self.regressions.items()}

    @cached_property
    def quantities(self) -> list[Quantity]:
        """The states, then the adapted parameters, then the published expressions."""

        def quantity(name: str, kind: str, spec: Described, low: float, high: float) -> Quantity:
            return Quantity(name, kind, spec.unit, spec.label or name, low, high)

        signs = self.non_negative_names()
        return [
            *(quantity(name, "state", s, s.min, s.max) for name, s in self.spec.states.items()),
            *(quantity(name, "parameter", p, p.min, p.max) for name, p in self.adapted.items()),
            *(
                quantity(name, "expression", derived, 0.0 if name in signs else -math.inf, math.inf)
                for name, derived in self.spec.expressions.items()
                if derived.publish
            ),
        ]

    def non_negative_names(self) -> set[str]:
        bounded: dict[str, Bounded] = {**self.spec.states, **self.spec.inputs, **self.adapted}
        names = {name for name, spec in bounded.items() if spec.min >= 0}
        for name, p in self.spec.parameters.items():
            if p.logarithmic or (not p.adapt and p.value >= 0):
                names.add(name)
        for name, formula in self.expressions.items():
            if cannot_be_negative(formula.tree, names):
                names.add(name)
        return names

    def _problems(self) -> Iterator[tuple[str, str]]:
        spec = self.spec
        defined: dict[str, str] = {}
        for section in ("states", "parameters", "inputs", "expressions"):
            for name in getattr(spec, section):
                if defined.setdefault(name, section) != section:
                    yield f"{section}.{name}", f"is already defined in [{defined[name]}]"
        for name in spec.derivatives.keys() - spec.states.keys():
            yield f"derivatives.{name}", unknown("state", name, spec.states)
        for name in spec.states.keys() - spec.derivatives.keys():
            yield f"derivatives.{name}", 'is required; write "0" for a state that stays constant'
        for name, channel in spec.online.items():
            if (other := channel.instead_of) and other not in spec.online:
                yield f"online.{name}.instead_of", unknown("channel", other, spec.online)
            elif other and spec.online[other].instead_of:
                yield f"online.{name}.instead_of", "must name a channel that has no instead_of"
        for name in spec.online.keys() & spec.inputs.keys():
            yield f"online.{name}", "is already the name of an input"
        for key, formula in spec.formulas():
            for name in sorted(formula.names - defined.keys() - {TIME}):
                yield key, unknown("name", name, (n for n in defined if "__" not in n))
        for title, values in spec.parameter_sets.items():
            for name in values.keys() - spec.parameters.keys() - self.settable.keys():
                yield f"parameter_sets.{title}", unknown("parameter", name, spec.parameters)
        yield from self._reaction_problems()
        if sum(state.role == "volume" for state in spec.states.values()) > 1:
            yield "states", 'only one state can have role = "volume"'
        reported = {quantity.name for quantity in self.quantities}
        for name in sorted({*reported, *self.signal_inputs, *spec.online, *spec.lab}):
            is_interval = name.endswith(("_lo", "_hi")) and {name, name[:-3]} <= reported
            if is_interval or name in _TIME_COLUMNS:
                yield name, "would clash with a column of the same name in tables; rename it"

    def _reaction_problems(self) -> Iterator[tuple[str, str]]:
        spec = self.spec
        for rate, reaction in spec.reactions.items():
            if rate not in spec.expressions:
                yield f"reactions.{rate}", unknown("expression", rate, spec.expressions)
            for name, formula in reaction.yields.items():
                key = f"reactions.{rate}.yields.{name}"
                if name not in spec.states:
                    yield key, unknown("state", name, spec.states)
                for used in sorted(formula.names - spec.parameters.keys()):
                    if used in self.switched_inputs:
                        yield key, f"must be constant, but events change {used!r}"
                    yield key, unknown("parameter", used, spec.parameters)


def measured_quantities(model: Model) -> dict[str, Quantity]:
    """By analyte, the quantity that it measures directly, where there is one."""
    by_name = {quantity.name: quantity for quantity in model.quantities}
    formulas = {analyte: channel.expr.text.strip() for analyte, channel in model.spec.lab.items()}
    return {analyte: by_name[name] for analyte, name in formulas.items() if name in by_name}
