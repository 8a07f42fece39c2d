"""The kinetics of a microbe: what it takes up is spilled, made into product, burnt or built in."""

from brothsense.models.building.balances import Rates
from brothsense.models.building.compounds import BIOMASS, Compound
from brothsense.models.building.description import Description
from brothsense.models.building.draft import Draft, weighted_sum

_RATE = "g/g/h"
_REUSED = 0.7  # what a by-product is worth for growth, against the substrate that it came from


def microbial_rates(draft: Draft, process: Description) -> Rates:
    kind, (main, first) = process.kind, next(iter(process.substrates.items()))
    net: dict[str, str] = {}
    budget = []  # for growth, in g of the main substrate
    for name, own in process.substrates.items():
        label = f"Uptake capacity for {own.compound.name}"
        capacity = kind.uptake if name == main else kind.uptake / 4
        draft.adapted(
            f"q_{name}_max", label, capacity, _RATE, (30, 10), min=capacity / 200, max=capacity * 8
        )
        draft.constant(f"K_{name}", f"Half saturation for {own.compound.name}", 0.2, "g/L")
        draft.expression(f"{name}_saturation", f"{name} / (K_{name} + {name})")
        draft.expression(f"q_{name}", f"q_{name}_max * {name}_saturation")
        net[name] = f"-q_{name}"
        budget.append((own.compound.electrons / first.compound.electrons, f"q_{name}"))
    excess = f"q_{main} * {main}_saturation * {main}_saturation"
    draft.expression("excess", excess, "Overflow needs a substrate that does not limit.")
    byproducts = process.overflow
    for name, own in byproducts.items():
        what, most = own.compound.name, _most_yield(own.compound, first.compound)
        share = kind.overflow / len(byproducts)
        draft.adapted(
            f"{name}_overflow", f"Share that overflows to {what}", share, None, (40, 10), max=1.0
        )
        draft.constant(
            f"q_{name}_max", f"Uptake capacity for {what}", kind.reuptake, _RATE, sd="60%"
        )
        taken = f"q_{name}_max * {name} / (0.5 + {name}) * (1 - {main}_saturation)"
        draft.expression(f"q_{name}", taken, f"It is taken up again once {main} is low.")
        made = weighted_sum([(most, f"{name}_overflow * excess"), (-1, f"q_{name}")])
        net[name] = draft.expression(f"r_{name}", made)
        worth = _REUSED * own.compound.electrons / first.compound.electrons
        budget += [(-1, f"{name}_overflow * excess"), (worth, f"q_{name}")]
    draft.constant(
        "other_overflow",
        "Share that overflows to what is not listed",
        0.08,
        None,
        sd="80%",
        min=0.0,
        max=0.6,
    )
    unlisted = draft.expression("r_other", "other_overflow * excess")
    budget.append((-1, unlisted))
    for name, own in process.products.items():
        label = f"Share of the uptake that goes to {own.compound.name}"
        draft.adapted(f"{name}_share", label, 0.04, None, (100, 20), max=1.0)
        made = weighted_sum(
            [(_most_yield(own.compound, first.compound), f"{name}_share * q_{main}")]
        )
        net[name] = draft.published(
            f"q_{name}", f"Specific production of {own.compound.name}", made, _RATE
        )
        budget.append((-1, f"{name}_share * q_{main}"))
    burnt = 1 / kind.efficiency - 1
    draft.adapted("burnt", "Substrate burnt for each gram built in", burnt, "g/g", (30, 8))
    draft.adapted(
        "maintenance", "Substrate burnt for maintenance", kind.maintenance, _RATE, (40, 8)
    )
    draft.adapted(
        "assay_factor", "Biomass as the lab finds it, over dry weight", 1.0, None, (12, 2)
    )
    draft.constant("decay", "Loss of biomass", 0.003, "1/h", sd="100%")
    most = _most_yield(BIOMASS, first.compound)
    draft.published(
        "Y",
        f"Yield on {first.compound.name}, before maintenance",
        f"{most:.4g} / (1 + burnt)",
        "g/g",
    )
    growth = f"Y * ({weighted_sum([*budget, (-1, 'maintenance')])})"
    draft.published("mu", "Specific growth rate", growth, "1/h")
    draft.expression("cells", "X / assay_factor", "Dry weight, in g/L.")
    balanced = [(process.species[name].compound, rate) for name, rate in net.items()]
    return Rates("mu - decay", net, [*balanced, (BIOMASS, "mu"), (first.compound, unlisted)])


def _most_yield(product: Compound, substrate: Compound) -> float:
    """In g/g: until either the carbon or the electrons run out."""
    pairs = (substrate.carbon, product.carbon), (substrate.electrons, product.electrons)
    return min((has / needs for has, needs in pairs if needs > 0), default=0.1)
