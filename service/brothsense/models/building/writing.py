"""The whole model for a description: its states, its kinetics, its sensors and its assays."""

from brothsense.models.building.balances import (
    add_base_channel,
    add_flows,
    add_gas_channels,
    add_mass_balances,
)
from brothsense.models.building.cell_culture import cell_culture_rates
from brothsense.models.building.description import Description, Species
from brothsense.models.building.draft import Draft
from brothsense.models.building.microbial import microbial_rates

_HEADING = (
    "Written by `brothsense new`. The values are typical ones, and `brothsense learn` replaces",
    "them by those of your runs. Every online channel is optional.",
)
_PROBES = {"X_probe": ("Biomass probe", 1.0), "reflectance": ("Reflectance", 6.0)}


def model_text(process: Description) -> str:
    is_microbial = process.kind.form == "microbial"
    made_of = " and ".join(own.compound.name for own in process.substrates.values())
    draft = Draft(
        _HEADING,
        name=process.name,
        description=f"{process.organism} on {made_of}",
        cycle="5 min" if is_microbial else "15 min",
    )
    _add_states_and_assays(draft, process)
    add_flows(draft, process)
    rates = (microbial_rates if is_microbial else cell_culture_rates)(draft, process)
    add_mass_balances(draft, process, rates)
    add_gas_channels(draft, process, rates)
    add_base_channel(draft, process, rates)
    _add_probes(draft, process)
    return draft.text


def _add_states_and_assays(draft: Draft, process: Description) -> None:
    is_microbial, unit = process.kind.form == "microbial", process.kind.biomass_unit
    pace = 1.0 if is_microbial else 0.25  # of drift, as a cell culture takes 16 times as long
    volume = {"label": "Volume", "unit": "L", "initial": process.litres, "role": "volume"}
    draft.add("states", "V", volume)
    biomass = {"label": "Biomass" if is_microbial else "Viable cells", "unit": unit}
    start = {"initial": process.start_biomass, "sd": "25%", "drift": f"{3 * pace:g}%"}
    draft.add("states", "X", biomass | start)
    draft.add("lab", "X", {"expr": "X", "unit": unit, "sd": "0.02 + 6%"})
    for name, own in process.species.items():
        floor, compound = _least_measurable(process, name, own), own.compound
        share = 3 if name in process.substrates else 15 if name in process.overflow else 5
        drift = f"{floor / 5 * pace:.2g} + {share * pace:g}%"
        start = {"initial": own.start, "sd": f"{floor / 2:.2g} + 6%", "drift": drift}
        label = compound.name if compound.name == compound.formula else compound.name.capitalize()
        draft.add("states", name, {"label": label, "unit": "g/L", **start})
        mass = None if compound.is_polymer else compound.molar_mass
        assay = {"expr": name, "unit": "g/L", "sd": f"{floor:.2g} + 6%", "molar_mass": mass}
        draft.add("lab", name, assay)


def _least_measurable(process: Description, name: str, own: Species) -> float:
    """In g/L."""
    if name in process.products:
        return 0.02
    if process.kind.form == "microbial":
        return 0.3 if name in process.substrates else 0.2
    return (
        0.1 if own.compound.carbon and not own.compound.nitrogen else own.compound.molar_mass * 1e-4
    )


def _add_probes(draft: Draft, process: Description) -> None:
    """Their gain and offset are adapted, as an error that lasts does not average out."""
    for name in process.channels:
        if name in _PROBES:
            label, gain = _PROBES[name]
            gain = process.probe_gain or gain
            draft.adapted(f"{name}_gain", f"Gain of the {label.lower()}", gain, None, (25, 3))
            reading, floor = f"{name}_gain * X + {name}_offset", 0.3 * gain
            unit = process.kind.biomass_unit if name == "X_probe" else None
            offset = {"sd": 2 * floor, "drift": floor / 5, "adapt": True}
            draft.constant(f"{name}_offset", f"Offset of the {label.lower()}", 0.0, unit, **offset)
            entry = {"label": label, "expr": reading, "unit": unit, "sd": f"{floor:.2g} + 6%"}
            draft.add("online", name, {**entry, "correlation": "1 h"})
        elif name in process.species:
            own = process.species[name]
            floor = _least_measurable(process, name, own)
            bias = {"sd": floor, "drift": floor / 10, "adapt": True}
            draft.constant(
                f"{name}_bias", f"Bias of the online {own.compound.name}", 0.0, "g/L", **bias
            )
            entry = {"expr": f"{name} + {name}_bias", "unit": "g/L", "sd": f"{floor:.2g} + 5%"}
            draft.add("online", f"{name}_online", {**entry, "correlation": "1 h"})
