"""Baker's yeast fed-batch with overflow metabolism, after Sonnleitner and Käppeli (1986).

Glucose that the respiratory capacity cannot take is fermented to ethanol and a little glycerol.
Spare capacity takes ethanol back up once glucose is low.
"""

import numpy as np

from brothsense_sim.chemistry import (
    BIOMASS,
    ELECTRONS_PER_O2,
    ETHANOL,
    GLUCOSE,
    GLYCEROL,
    gas_rates,
)
from brothsense_sim.instruments import Error, Probe, Scale
from brothsense_sim.offgas import OffGas
from brothsense_sim.reactor import Culture, Feed, scatter
from brothsense_sim.recording import Array, Table
from brothsense_sim.sampling import Assay, SamplingPlan
from brothsense_sim.scenario import Scenario

VOLUME = 0.5
START = {"X": 1.5, "Glc": 5.0, "EtOH": 0.0}
KINETICS = {
    "q_glc_max": 1.7,  # g/g/h
    "q_o2_max": 0.0053,  # mol/g/h
    "K_glc": 0.1,
    "K_etoh": 0.1,
    "K_repress": 0.1,
    "lag_h": 0.5,
}
YIELDS = {"oxidative": 0.53, "reductive": 0.05, "on_ethanol": 0.72, "glycerol": 0.03}  # g/g


def _culture(mismatch: float, rng: np.random.Generator) -> Culture:
    p = scatter(KINETICS, 0.1 * mismatch, rng)
    y = scatter(YIELDS, 0.03 * mismatch, rng)
    initial = {"V": VOLUME} | scatter(START, 0.04 * mismatch, rng)

    # Each pathway's electron balance fixes its oxygen demand or, without oxygen, its ethanol.
    o2_per_glc = (GLUCOSE.electrons - y["oxidative"] * BIOMASS.electrons) / ELECTRONS_PER_O2
    o2_per_etoh = (ETHANOL.electrons - y["on_ethanol"] * BIOMASS.electrons) / ELECTRONS_PER_O2
    etoh_per_glc = (
        GLUCOSE.electrons - y["reductive"] * BIOMASS.electrons - y["glycerol"] * GLYCEROL.electrons
    ) / ETHANOL.electrons

    def kinetics(t: Array, state: Table, capacity: Array | float) -> tuple[Table, Table]:
        x, glc, etoh = (state[name] for name in START)
        awake = 1 - np.exp(-t / p["lag_h"])
        uptake = capacity * awake * p["q_glc_max"] * glc / (p["K_glc"] + glc)
        oxidised = np.minimum(uptake, p["q_o2_max"] / o2_per_glc)
        fermented = uptake - oxidised
        spare_o2 = p["q_o2_max"] - oxidised * o2_per_glc
        derepressed = p["K_repress"] / (p["K_repress"] + glc)
        reused = capacity * spare_o2 / o2_per_etoh * derepressed * etoh / (p["K_etoh"] + etoh)

        mu = y["oxidative"] * oxidised + y["reductive"] * fermented + y["on_ethanol"] * reused
        rates = {"X": mu * x, "Glc": -uptake * x, "EtOH": (etoh_per_glc * fermented - reused) * x}
        formed = [
            (BIOMASS, rates["X"]),
            (GLUCOSE, rates["Glc"]),
            (ETHANOL, rates["EtOH"]),
            (GLYCEROL, y["glycerol"] * fermented * x),
        ]
        return rates, {"mu": mu} | gas_rates(state["V"], formed)

    return Culture(initial, kinetics)


YEAST = Scenario(
    name="yeast",
    model="yeast",
    speed=150,
    cycle="2 min",
    duration_h=26,
    reading_interval_s=30,
    initial={"V": VOLUME} | START,
    culture=_culture,
    feeds=(Feed("F_feed", lambda t: np.full_like(t, 0.0069), {"Glc": 200}),),
    instruments=(
        Scale("GlucoseScale", "Glucose feed bottle", "F_feed", 1.07, full=310, low=190, decimals=2),
        OffGas(
            air=0.5,
            co2_error=Error(noise=0.003, relative_noise=0.01, gain_drift=0.002),
            o2_error=Error(noise=0.01, offset_drift=0.002),
            air_error=Error(relative_noise=0.003, gain_drift=0.0005),
            lag_h=0.15,
        ),
        Probe(
            "BiomassProbe",
            "Biomass by capacitance",
            signal="X_probe",
            measures="X",
            unit="g/L",
            error=Error(noise=0.1, relative_noise=0.02, gain_drift=0.005),
        ),
        Probe(
            "GlucoseNir",
            "Glucose by near-infrared spectroscopy",
            signal="Glc_nir",
            measures="Glc",
            unit="g/L",
            error=Error(noise=0.2, offset_drift=0.02),
        ),
    ),
    sampling=SamplingPlan(
        times_h=(0.15, 0.5, 0.85, 1.5, 2.25, 3, 4, 5, 6, 8, 10, 12, 15, 18, 21, 25),
        delay_h=0.5,
        volume=0.002,
        assays={"X": Assay(0.08, 0.025), "Glc": Assay(0.02, 0.025), "EtOH": Assay(0.02, 0.025)},
    ),
)
