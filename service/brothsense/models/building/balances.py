"""What follows from any kinetics: the states' balances, and the gas and base that they imply."""

from collections.abc import Callable
from typing import NamedTuple

from brothsense.models.building.compounds import Compound
from brothsense.models.building.description import Description
from brothsense.models.building.draft import Draft, weighted_sum


class Rates(NamedTuple):
    """Formulas, for each gram of `cells` and hour. A leading minus means uptake."""

    growth: str  # of X, net
    net: dict[str, str]  # by state
    balanced: list[tuple[Compound, str]]  # all that the balances of the elements count


def add_flows(draft: Draft, process: Description) -> None:
    litres = process.litres
    drift = f"{litres * (0.002 if process.kind.form == 'microbial' else 0.0005):.2g} + 20%"
    inflows = [
        draft.add("inputs", feed, {"label": "Feed", "unit": "L/h", "drift": drift})
        for feed in process.feeds
    ]
    optional = {"unit": "L/h", "default": 0.0, "drift": drift}
    if "base" in process.channels:
        inflows.append(draft.add("inputs", "F_base", {"label": "Base", **optional}))
    outflow = ""
    if process.outflow:
        outflow = " - " + draft.add("inputs", "F_out", {"label": "Broth taken out", **optional})
    inflow = " + ".join(inflows) or "0"
    draft.expression("D", f"({inflow}) / V" if len(inflows) > 1 else f"{inflow} / V")
    draft.add("derivatives", "V", inflow + outflow)


def add_mass_balances(draft: Draft, process: Description, rates: Rates) -> None:
    draft.add("derivatives", "X", f"({rates.growth} - D) * X")
    for name, own in process.species.items():
        feeds = {feed: held[name] for feed, held in process.strengths.items() if name in held}
        terms = [_signed(1, f"{rates.net[name]} * cells"), (-1, f"D * {name}")]
        for feed, strength in feeds.items():
            parameter = f"{name}_feed" if len(feeds) == 1 else f"{name}_in_{feed}"
            draft.constant(parameter, f"Strength of {own.compound.name} in {feed}", strength, "g/L")
            terms.insert(0, (1, f"{feed} * {parameter} / V"))
        draft.add("derivatives", name, weighted_sum(terms))


def add_gas_channels(draft: Draft, process: Description, rates: Rates) -> None:
    gases = [name for name in ("CER", "OUR") if name in process.channels]
    if not gases:
        return
    floor = process.litres * (0.003 if process.kind.form == "microbial" else 0.0001)
    common = {"unit": "mol/h", "correlation": "30 min", "dropout": 0.15}
    draft.adapted(
        "gas_recovery", "Share of the gas that is measured", 0.95, None, (10, 2), min=0.3, max=2.0
    )
    if "CER" in gases:
        why = "The carbon balance, in mol: what is taken up and not found again leaves as CO2."
        draft.expression("q_CO2", _balance(rates, lambda own: -own.carbon), why)
        entry = {"expr": "gas_recovery * q_CO2 * cells * V", "sd": f"{floor:.2g} + 8%"}
        draft.add("online", "CER", {"label": "Carbon dioxide evolution rate", **entry, **common})
    if "OUR" in gases:
        why = "The electron balance: a mole of oxygen takes four of those that are left over."
        draft.expression("q_O2", _balance(rates, lambda own: -own.electrons / 4), why)
        draft.adapted(
            "o2_gain", "Gain of OUR relative to CER", 1.0, None, (10, 1), min=0.5, max=2.0
        )
        entry = {
            "expr": "o2_gain * gas_recovery * q_O2 * cells * V",
            "sd": f"{2 * floor:.2g} + 12%",
        }
        draft.add("online", "OUR", {"label": "Oxygen uptake rate", **entry, **common})


def add_base_channel(draft: Draft, process: Description, rates: Rates) -> None:
    if "base" not in process.channels:
        return
    state = {"label": "Base needed", "unit": "L", "initial": 0.0, "drift": "4%"}
    draft.add("states", "base", {**state, "min": -float("inf"), "role": "other"})
    draft.constant("base_strength", "Strength of the base", process.base_molarity, "mol/L")
    draft.adapted("base_gain", "Base used, over what the balance needs", 1.0, None, (30, 3))
    why = "The nitrogen balance: each ammonium that is built in sets a proton free, as acids do."
    draft.expression("q_base", _balance(rates, lambda own: own.base), why)
    draft.add("derivatives", "base", "base_gain * q_base * cells * V / base_strength")
    moles = process.litres * (0.025 if process.kind.form == "microbial" else 0.0025)
    sd = f"{moles / process.base_molarity:.2g} + 5%"
    entry = {"expr": "base", "unit": "L", "sd": sd, "correlation": "2 h"}
    draft.add("online", "base_total", {"label": "Base added", **entry})


def _balance(rates: Rates, content: Callable[[Compound], float]) -> str:
    return weighted_sum(_signed(content(compound), rate) for compound, rate in rates.balanced)


def _signed(weight: float, formula: str) -> tuple[float, str]:
    return (-weight, formula[1:]) if formula.startswith("-") else (weight, formula)
