"""The tables of a model file, each checked on its own."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from brothsense.documents import Table
from brothsense.models.text.expressions import NAME, Expression, parse_expression, renamed
from brothsense.models.text.noise import Noise, NoiseLevel
from brothsense.models.text.regression import Regression
from brothsense.models.text.terms import Term
from brothsense.units import Duration, milliseconds


def _checked_name(name: str) -> str:
    if not NAME.fullmatch(name):
        raise ValueError("a name has only the letters A-Z, digits and _, and no digit first")
    return name


def _formula(given: object) -> Expression:
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise ValueError('should be a formula in quotes, such as "mu * X"')
    return parse_expression(str(given))


def _short_for(key: str) -> BeforeValidator:
    """Let a bare value stand for a table with that one key."""
    return BeforeValidator(lambda given: given if isinstance(given, dict) else {key: given})


Name = Annotated[str, AfterValidator(_checked_name)]
Formula = Annotated[Expression, PlainValidator(_formula)]
Number = Annotated[float, Field(strict=True)]
Bound = Annotated[float, Field(strict=True, allow_inf_nan=True)]


class Described(Table):
    unit: str = ""
    label: str | None = None


class Bounded(Described):
    min: Bound = 0.0
    max: Bound = math.inf

    def _check_within_bounds(self, key: str, value: float | None) -> Self:
        if not self.min < self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        if value is not None and not self.min <= value <= self.max:
            raise ValueError(f"{key} {value:g} is outside min {self.min:g} and max {self.max:g}")
        return self


class State(Bounded):
    initial: Number
    sd: NoiseLevel = Noise()
    drift: NoiseLevel = Noise()
    role: Literal["volume", "concentration", "amount", "other"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.role == "volume" and self.initial <= 0:
            raise ValueError("the initial volume must be above zero")
        return self._check_within_bounds("initial", self.initial)


class Parameter(Bounded):
    value: Number
    min: Bound = -math.inf
    sd: NoiseLevel = Noise(relative=0.2)
    drift: NoiseLevel = Noise()
    adapt: bool = False
    settable: bool = False  # by an event, during a run

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.adapt and self.sd.at(self.value) == self.drift.at(self.value) == 0:
            raise ValueError("to be adapted it needs an sd or a drift above zero")
        return self._check_within_bounds("value", self.value)

    @property
    def logarithmic(self) -> bool:
        """Noise given only in per cent describes a factor, which is estimated by its logarithm."""
        return self.value > 0 and self.sd.absolute == self.drift.absolute == 0


class Input(Bounded):
    default: Number | None = None
    drift: NoiseLevel = Noise(relative=0.2)
    measured: bool = False  # it is read from the culture, and not set: its last value goes stale
    sd: NoiseLevel | None = None
    correlation: Duration = "1 h"
    frozen_after: Duration | None = None

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_a_measurement(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("measured", "sd" in given) is True:
            return {"measured": True, "drift": "50%"} | given
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.frozen_after is not None and not self.measured:
            raise ValueError("frozen_after is only for an input with measured = true")
        if milliseconds(self.correlation) == 0:
            raise ValueError("correlation must be above zero")
        return self._check_within_bounds("default", self.default)


def _with_gas_rates_measured(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    rates = (name for name in ("CER", "OUR") if isinstance(given.get(name), dict))
    return given | {name: {"measured": True} | given[name] for name in rates}


class Derived(Described):
    expr: Formula
    publish: bool = False


class LabChannel(Described):
    expr: Formula
    sd: NoiseLevel
    molar_mass: Annotated[Number, Field(gt=0)] | None = None  # g/mol


class OnlineChannel(LabChannel):
    correlation: Duration = "1 min"
    frozen_after: Duration | None = None
    dropout: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    regression: Regression | None = None  # added to `expr`
    cumulative: bool = False  # the readings are a rate, and the model gives its total
    instead_of: Name | None = None  # a channel with the same information, which wins once read

    @model_validator(mode="before")
    @classmethod
    def _regression_needs_no_formula(cls, given: Any) -> Any:
        if not isinstance(given, dict) or given.get("regression") is None:
            return given
        if isinstance(given["regression"], str):
            raise ValueError("a regression's file can be named only in a model file")
        return {"expr": "0"} | given


class Reaction(Table):
    """Named for its specific rate. Each state changes by its yield, times that, times `per`."""

    per: Formula
    yields: dict[Name, Formula] = Field(min_length=1)


class Phase(Table):
    label: str | None = None
    set: dict[Name, Number] = Field({}, max_length=50)  # parameters' values from its start on


class ModelFile(Table):
    name: str
    description: str = ""
    estimator: str = "ukf"
    cycle: Duration = "1 min"
    options: dict[str, dict[str, Any]] = Field(default_factory=dict)
    states: dict[Name, State] = Field(min_length=1, max_length=100)
    parameters: dict[Name, Annotated[Parameter, _short_for("value")]] = Field({}, max_length=500)
    parameter_sets: dict[str, dict[Name, Number]] = Field({}, max_length=50)
    inputs: Annotated[dict[Name, Input], BeforeValidator(_with_gas_rates_measured)] = Field(
        {}, max_length=50
    )
    phases: dict[Name, Phase] = Field({}, max_length=30)  # a run starts in the first
    expressions: dict[Name, Annotated[Derived, _short_for("expr")]] = Field({}, max_length=500)
    learned: dict[Name, Annotated[list[Term], Field(min_length=1, max_length=12)]] = Field(
        {}, max_length=20
    )
    derivatives: dict[Name, Formula]
    reactions: dict[Name, Reaction] = Field({}, max_length=50)
    online: dict[Name, OnlineChannel] = Field({}, max_length=100)
    lab: dict[Name, LabChannel] = Field({}, max_length=100)

    def renaming(self, names: Mapping[str, str]) -> Self:
        """With other names in the expressions, the derivatives and the channels."""
        tables = {
            section: {
                name: own.replace(expr=renamed(own.expr, names))
                for name, own in getattr(self, section).items()
            }
            for section in ("expressions", "online", "lab")
        }
        derivatives = {name: renamed(own, names) for name, own in self.derivatives.items()}
        return self.replace(derivatives=derivatives, **tables)

    def formulas(self) -> Iterator[tuple[str, Expression]]:
        """Each with its key. Yields are left out, as they may use parameters alone."""
        for name, reaction in self.reactions.items():
            yield f"reactions.{name}.per", reaction.per
        for name, channel in self.online.items():
            for formula in channel.regression.formulas if channel.regression else ():
                yield f"online.{name}.regression.features", formula
        for name, formula in self.derivatives.items():
            yield f"derivatives.{name}", formula
        for section in ("expressions", "online", "lab"):
            for name, table in getattr(self, section).items():
                yield f"{section}.{name}", table.expr
