"""The kinetics of animal cells, which build most of their mass from the medium's amino acids.

So growth is not tied to the listed substrates by a yield, and each rate adapts on its own.
"""

from brothsense.models.building.balances import Rates
from brothsense.models.building.compounds import BIOMASS
from brothsense.models.building.description import Description
from brothsense.models.building.draft import Draft, weighted_sum

_RATE = "g/g/h"
_BUILT_IN = 0.3  # the share of the cells' mass that comes from the main substrate


def cell_culture_rates(draft: Draft, process: Description) -> Rates:
    main, first = next(iter(process.substrates.items()))
    draft.adapted("mu_max", "Highest growth rate", 0.035, "1/h", (30, 4))
    draft.adapted("death", "Death rate", 0.002, "1/h", (70, 12))
    draft.constant("starvation", "Death rate without a substrate", 0.01, "1/h", sd="80%")
    draft.adapted("cell_mass", "Dry mass of a cell", 0.35, "ng/cell", (25, 1))
    draft.expression("cells", "X * cell_mass", "Dry weight, in g/L.")
    for name, own in process.substrates.items():
        what, is_main = own.compound.name, name == main
        draft.constant(f"K_{name}", f"Half saturation for {what}", 0.05 if is_main else 0.01, "g/L")
        draft.expression(f"{name}_saturation", f"{name} / (K_{name} + {name})")
        draft.adapted(
            f"{name}_burnt", f"Respiration of {what}", 0.02 if is_main else 0.012, _RATE, (50, 6)
        )
    supplied = " * ".join(f"{name}_saturation" for name in process.substrates)
    draft.expression("supplied", supplied)
    draft.published("mu", "Specific growth rate", "mu_max * supplied", "1/h")
    net: dict[str, str] = {}
    taken = {name: [(1.0, f"{name}_burnt * {name}_saturation")] for name in process.substrates}
    taken[main].append((_BUILT_IN * BIOMASS.carbon / first.compound.carbon, "mu"))
    nitrogen = [(own.compound.nitrogen, f"q_{name}") for name, own in process.substrates.items()]
    for name, own in process.overflow.items():
        what = own.compound.name
        if own.compound.carbon:
            draft.adapted(f"{name}_overflow", f"Overflow to {what}", 0.05, _RATE, (60, 10))
            draft.adapted(f"q_{name}_max", f"Uptake capacity for {what}", 0.004, _RATE, (100, 12))
            spilled = f"{name}_overflow * {main}_saturation"
            made = f"{spilled} - q_{name}_max * {name} / (0.2 + {name})"
            taken[main].append((own.compound.electrons / first.compound.electrons, spilled))
        elif any(share for share, _ in nitrogen) and own.compound.nitrogen:
            draft.adapted(
                f"{name}_share", f"Share of the nitrogen given off as {what}", 0.4, None, (40, 4)
            )
            given_off = weighted_sum((share / own.compound.nitrogen, q) for share, q in nitrogen)
            made = f"{name}_share * ({given_off})"
        else:
            made = draft.adapted(f"q_{name}", f"Production of {what}", 0.0006, _RATE, (80, 8))
        net[name] = draft.expression(f"r_{name}", made)
    for name, terms in taken.items():
        net[name] = "-" + draft.expression(f"q_{name}", weighted_sum(terms))
    # Products and the rest of the cells come from amino acids of much their own composition.
    balanced = [(process.species[name].compound, rate) for name, rate in net.items()]
    for name, own in process.products.items():
        label = f"Specific production of {own.compound.name}"
        net[name] = draft.adapted(f"q_{name}", label, 0.002, _RATE, (80, 5))
    growth = "mu - death - starvation * (1 - supplied)"
    return Rates(growth, net, [*balanced, (BIOMASS, f"{_BUILT_IN} * mu")])
