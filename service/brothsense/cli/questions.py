"""Asking at the prompt for the description of a process. A wrong answer is asked for again."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import typer

from brothsense.documents import validate
from brothsense.errors import InputError
from brothsense.models.building.description import Description, Species, by_state, positive
from brothsense.models.building.organisms import find_organism

T = TypeVar("T")

_NONE = "none"
_FORMS = ("microbial", "cell-culture")


def ask_description() -> dict[str, Any]:
    given: dict[str, Any] = {"organism": _ask("Organism, such as E. coli, yeast or CHO", None, str)}
    try:
        kind = find_organism(given["organism"], None)
    except ValueError:
        given["form"] = _ask("Its form, microbial or cell-culture", _FORMS[0], _form)
        kind = find_organism(given["organism"], given["form"])
    given["volume"] = _ask("Volume at the start", "1 L", partial(positive, "volume", unit="L"))
    in_its_unit = partial(positive, "biomass", unit=kind.biomass_unit)
    given["biomass"] = _ask(
        f"Biomass at the start, in {kind.biomass_unit}", f"{kind.start_biomass:g}", in_its_unit
    )
    given["substrates"] = {}
    while not given["substrates"]:
        given["substrates"] = _ask(
            "Substrates, by name or formula, the main one first", "glucose", _species
        )
    species = {name: Species(**own) for name, own in given["substrates"].items()}
    for name, own in species.items():
        question = f"{own.compound.name} at the start, in g/L"
        given["substrates"][name]["initial"] = _ask(question, None, own.in_g_per_l)
    given["feeds"] = {}
    for feed in _ask("Feeds, by their columns or signals", "F_feed", _listed):
        given["feeds"][feed] = {
            name: strength
            for name, own in species.items()
            if (strength := _ask(f"{own.compound.name} in {feed}, in g/L", "0", own.in_g_per_l))
        }
    usual = ", ".join(kind.byproducts) or _NONE
    for key, question, default, parse in (
        ("byproducts", "By-products of overflow", usual, _species),
        ("products", "Products, such as protein", _NONE, _species),
        ("signals", "Online signals: CER, OUR, base, X_probe, reflectance", "CER", _listed),
    ):
        validate(Description, given, "the answers")  # else no further answer could be right
        given[key] = _ask(question, default, partial(_fitting, given, key, parse))
    return given


def _ask(question: str, default: str | None, parse: Callable[[str], T]) -> T:
    while True:
        try:
            return parse(typer.prompt(question, default, err=True))
        except (ValueError, InputError) as error:
            typer.echo(str(error), err=True)


def _fitting(given: dict[str, Any], key: str, parse: Callable[[str], T], text: str) -> T:
    validate(Description, given | {key: (answer := parse(text))}, "that does not fit")
    return answer


def _listed(text: str) -> list[str]:
    return [own for part in text.split(",") if (own := part.strip()) and own.lower() != _NONE]


def _species(text: str) -> Any:
    return by_state(_listed(text))


def _form(text: str) -> str:
    if (form := text.strip().lower().replace(" ", "-")) not in _FORMS:
        raise ValueError(f"give {' or '.join(_FORMS)}")
    return form
