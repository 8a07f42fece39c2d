"""E. coli making a protein as it grows, on a feed that rises exponentially and is then held.

The structure is that of Simutis and Lübbert (2017), who give no values; these are typical ones.
"""

import numpy as np

from brothsense_sim.chemistry import BIOMASS, GLUCOSE, PROTEIN, gas_rates
from brothsense_sim.instruments import Error, Pump, Totaliser
from brothsense_sim.reactor import Culture, Feed, scatter
from brothsense_sim.recording import Array, Table
from brothsense_sim.sampling import Assay, SamplingPlan
from brothsense_sim.scenario import Scenario

VOLUME = 7.0
START = {"X": 1.0, "S": 0.1}
KINETICS = {"uptake": 1.4, "K_s": 0.05, "maintenance": 0.03}  # g/g/h, g/L, g/g/h
YIELDS = {"biomass": 0.5, "protein": 0.5, "protein_per_biomass": 0.1}  # g/g
OFF_GAS = Error(relative_noise=0.025)


def _culture(mismatch: float, rng: np.random.Generator) -> Culture:
    p = scatter(KINETICS, 0.1 * mismatch, rng)
    y = scatter(YIELDS, 0.02 * mismatch, rng)
    initial = {"V": VOLUME, "P": 0.0} | scatter(START, 0.04 * mismatch, rng)
    glucose_per_biomass = 1 / y["biomass"] + y["protein_per_biomass"] / y["protein"]

    def kinetics(t: Array, state: Table, capacity: Array | float) -> tuple[Table, Table]:
        x, uptake = state["X"], capacity * p["uptake"] * state["S"] / (p["K_s"] + state["S"])
        mu = np.maximum(uptake - p["maintenance"], 0) / glucose_per_biomass
        rates = {"X": mu * x, "S": -uptake * x, "P": y["protein_per_biomass"] * mu * x}
        formed = [(BIOMASS, rates["X"]), (GLUCOSE, rates["S"]), (PROTEIN, rates["P"])]
        return rates, {"mu": mu} | gas_rates(state["V"], formed)

    return Culture(initial, kinetics)


ECOLI = Scenario(
    name="ecoli",
    model="ecoli",
    speed=90,
    cycle="2 min",
    duration_h=15,
    reading_interval_s=30,
    initial={"V": VOLUME, "P": 0.0} | START,
    culture=_culture,
    feeds=(Feed("F_feed", lambda t: 0.0093 * np.exp(0.35 * np.minimum(t, 9)), {"S": 600}),),
    instruments=(
        Pump("GlucosePump", "Glucose feed pump", "F_feed"),
        Totaliser("OxygenTotal", "Oxygen taken up so far", "cOUR", "OUR", "mol", OFF_GAS),
        Totaliser("CO2Total", "Carbon dioxide produced so far", "cCPR", "CER", "mol", OFF_GAS),
    ),
    sampling=SamplingPlan(
        times_h=(0.1, 0.35, 0.6, *range(1, 15), 14.9),
        delay_h=0.25,
        volume=0.005,
        assays={"X": Assay(0.01, 0.025), "P": Assay(0.005, 0.025)},
    ),
)
