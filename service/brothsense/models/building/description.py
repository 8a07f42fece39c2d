"""What a user says of a process, checked and completed."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from brothsense import units
from brothsense.documents import Table
from brothsense.errors import unknown
from brothsense.models.building.compounds import Compound, find_compound
from brothsense.models.building.organisms import Organism, find_organism
from brothsense.models.text.schema import Name

SIGNALS = ("CER", "OUR", "base", "X_probe", "reflectance")
_OTHER_SIGNAL_NAMES: dict[str, tuple[str, ...]] = {
    **{name.lower(): (name,) for name in SIGNALS},
    **dict.fromkeys(["co2", "co2_out", "cpr"], ("CER",)),
    **dict.fromkeys(["o2", "o2_out"], ("OUR",)),
    **dict.fromkeys(
        ["off-gas", "offgas", "off gas"],
        (
            "CER",
            "OUR",
        ),
    ),
    **dict.fromkeys(["base_total", "f_base"], ("base",)),
    **dict.fromkeys(["probe", "capacitance", "turbidity", "biomass probe"], ("X_probe",)),
}


def amount(given: object, unit: str, molar_mass: float | None = None) -> float:
    """A number in `unit`, or text such as `"25 mM"`."""
    if isinstance(given, bool) or not isinstance(given, int | float | str):
        raise ValueError(f"should be a number in {unit}, or a number and a unit in quotes")
    number, written = units.split_quantity(str(given))
    if not 0 <= number < 1e9:
        raise ValueError(f"{given} is not an amount from 0 up")
    return number * units.written_factor(written or unit, unit, molar_mass)


def _text(parse: Any) -> PlainValidator:
    def checked(given: object) -> object:
        if not isinstance(given, str):
            raise ValueError("should be a name in quotes")
        return parse(given)

    return PlainValidator(checked)


class Species(Table):
    compound: Annotated[Compound, _text(find_compound)]
    initial: float | str = 0.0  # g/L, unless it has a unit

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ = self.start
        return self

    @property
    def start(self) -> float:
        return self.in_g_per_l(self.initial)

    def in_g_per_l(self, given: object) -> float:
        return amount(given, "g/L", None if self.compound.is_polymer else self.compound.molar_mass)


def by_state(given: object) -> object:
    """From a name, a list of names, or a table by the name of the state."""
    if isinstance(given, str | list):
        named: dict[str, object] = {}
        for own in [given] if isinstance(given, str) else given:
            compound = own.get("compound") if isinstance(own, dict) else own
            if not isinstance(compound, str):
                raise ValueError("should list names or formulas in quotes")
            state = find_compound(compound).state or re.sub(r"\W", "_", compound.strip())
            if state in named:
                raise ValueError(f"two of them would be called {state}; give them as a table")
            named[state] = own
        given = named
    if isinstance(given, dict):
        return {n: {"compound": own} if isinstance(own, str) else own for n, own in given.items()}
    return given


def _listed(given: object) -> object:
    return [given] if isinstance(given, str) else given


ByState = Annotated[dict[Name, Species], BeforeValidator(by_state), Field(max_length=8)]


class Description(Table):
    name: str = "process"
    organism: Annotated[str, Field(min_length=1)]
    form: Literal["microbial", "cell-culture"] | None = None
    volume: float | str = 1.0
    biomass: float | str | None = None
    substrates: ByState
    byproducts: ByState | None = None  # by default the organism's usual ones
    products: ByState = Field(default_factory=dict)
    feeds: dict[Name, dict[str, float | str]] = Field(default_factory=dict, max_length=10)
    outflow: bool = False
    signals: Annotated[list[str], BeforeValidator(_listed)] = Field(default_factory=list)
    base_strength: float | str | None = None
    probe_gain: Annotated[float, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("kind", "litres", "start_biomass", "base_molarity", "strengths", "channels"):
            getattr(self, key)
        if not self.substrates:
            raise ValueError("substrates: needs at least one")
        for name, own in self.substrates.items():
            if not own.compound.carbon or own.compound.electrons <= 0:
                raise ValueError(f"substrates.{name}: {own.compound.name} is no source of carbon")
        given = [*self.substrates, *(self.byproducts or ()), *self.products, *self.feeds]
        for name in given:
            if name in ("V", "X") or given.count(name) > 1:
                raise ValueError(f"the name {name} is used twice; V and X are the model's own")
        main, first = next(iter(self.substrates.items()))
        if not first.start and not any(own.get(main) for own in self.strengths.values()):
            raise ValueError(
                f"substrates.{main}: is neither there at the start nor fed. Give its `initial` "
                "concentration, or a feed that holds it"
            )
        return self

    @property
    def kind(self) -> Organism:
        return find_organism(self.organism, self.form)

    @property
    def litres(self) -> float:
        return positive("volume", self.volume, "L")

    @property
    def start_biomass(self) -> float:
        given = self.kind.start_biomass if self.biomass is None else self.biomass
        return positive("biomass", given, self.kind.biomass_unit)

    @property
    def base_molarity(self) -> float:
        given = self.kind.base_molarity if self.base_strength is None else self.base_strength
        return positive("base_strength", given, "mol/L")

    @property
    def overflow(self) -> dict[str, Species]:
        """The organism's usual by-products, unless they are listed in another role."""
        if self.byproducts is not None:
            return self.byproducts
        others = {**self.substrates, **self.products}
        usual = (Species(compound=name) for name in self.kind.byproducts)
        return {
            own.compound.state or "": own
            for own in usual
            if own.compound.state not in others
            and all(own.compound != other.compound for other in others.values())
        }

    @property
    def species(self) -> dict[str, Species]:
        return {**self.substrates, **self.overflow, **self.products}

    @property
    def strengths(self) -> dict[str, dict[str, float]]:
        """By feed and state, in g/L."""
        strengths: dict[str, dict[str, float]] = {feed: {} for feed in self.feeds}
        for feed, contents in self.feeds.items():
            for name, given in contents.items():
                try:
                    state = self._state(name, "substrate")
                    strengths[feed][state] = self.species[state].in_g_per_l(given)
                except ValueError as error:
                    raise ValueError(f"feeds.{feed}: {error}") from None
        return strengths

    @property
    def channels(self) -> list[str]:
        """Those of `SIGNALS`, and the states that a sensor reads online."""
        channels: list[str] = []
        for name in self.signals:
            try:
                channels += _OTHER_SIGNAL_NAMES.get(name.strip().lower()) or [self._state(name, "")]
            except ValueError:
                cause = unknown("signal", name, [*SIGNALS, *self.species])
                raise ValueError(f"signals: {cause}") from None
        return list(dict.fromkeys(channels))

    def _state(self, name: str, what: str) -> str:
        """Given its own name, or its compound's."""
        for state, own in self.species.items():
            if name.strip().lower() in (state.lower(), own.compound.name.lower()):
                return state
        raise ValueError(unknown(what, name, self.species))


def positive(key: str, given: object, unit: str) -> float:
    try:
        if number := amount(given, unit):
            return number
        raise ValueError("must be above zero")
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
