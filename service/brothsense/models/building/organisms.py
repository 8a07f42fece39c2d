"""Textbook sizes of what common organisms do. They are only where adapting and learning start."""

import re
from dataclasses import dataclass, replace

from brothsense.errors import unknown


@dataclass(frozen=True)
class Organism:
    form: str = "microbial"
    uptake: float = 0.6  # the most of its main substrate, in g per g of biomass and hour
    efficiency: float = 0.6  # the share of the electrons that growth keeps in biomass
    maintenance: float = 0.03  # g/g/h
    overflow: float = 0.1  # the share of the uptake that goes to by-products, in excess
    reuptake: float = 0.15  # of by-products, in g/g/h
    byproducts: tuple[str, ...] = ()
    start_biomass: float = 0.1
    biomass_unit: str = "g/L"
    base_molarity: float = 5.0


_CELLS = Organism(
    "cell-culture",
    byproducts=("lactate", "ammonia"),
    start_biomass=0.5,
    biomass_unit="1e6 cells/mL",
    base_molarity=1.0,
)
_KNOWN = {
    "E. coli": Organism(uptake=0.8, efficiency=0.65, maintenance=0.04, byproducts=("acetate",)),
    "Bacillus": Organism(uptake=0.9, efficiency=0.55, maintenance=0.05, byproducts=("acetate",)),
    "Corynebacterium": Organism(uptake=0.7, byproducts=("lactate",), overflow=0.05),
    "Pseudomonas": Organism(uptake=1.0, efficiency=0.55),
    "yeast": Organism(
        uptake=1.8,
        efficiency=0.65,
        maintenance=0.015,
        overflow=0.75,
        byproducts=("ethanol",),
        start_biomass=1.0,
    ),
    "Pichia": Organism(uptake=0.35, efficiency=0.65, maintenance=0.012, start_biomass=0.5),
    "fungus": Organism(uptake=0.3, maintenance=0.02, start_biomass=0.5),
    **dict.fromkeys(["CHO", "HEK-293", "hybridoma", "Vero", "BHK"], _CELLS),
    "Sf9": replace(_CELLS, byproducts=("ammonia",)),
}
_ALSO = {
    **dict.fromkeys(["escherichia", "coli"], "E. coli"),
    **dict.fromkeys(["saccharomyces", "cerevisiae", "baker"], "yeast"),
    **dict.fromkeys(["komagataella", "pastoris", "phaffii"], "Pichia"),
    **dict.fromkeys(["aspergillus", "penicillium", "trichoderma"], "fungus"),
    "subtilis": "Bacillus",
    "glutamicum": "Corynebacterium",
    "putida": "Pseudomonas",
    "hek": "HEK-293",
    "ecoli": "E. coli",
    "sf": "Sf9",
    "mammalian": "CHO",
    "insect": "Sf9",
}


def find_organism(name: str, form: str | None) -> Organism:
    """By any word of its name. One that is not known needs its `form`."""
    words = _ALSO | {known.lower(): known for known in _KNOWN}
    found = [words[word] for word in re.findall("[a-z]+", name.lower()) if word in words]
    # "Pichia yeast" is Pichia.
    organism = _KNOWN[min(found, key=lambda known: known == "yeast")] if found else None
    if organism and form in (None, organism.form):
        return organism
    if form is None:
        raise ValueError(
            f"organism: {unknown('organism', name, _KNOWN)} For any other, also give "
            'form = "microbial" or "cell-culture"'
        )
    return _CELLS if form == _CELLS.form else Organism()
