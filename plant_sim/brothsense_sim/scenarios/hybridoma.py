"""Hybridoma fed-batch with a constant feed, after Fernandes et al.

Glucose and glutamine beyond the respiratory capacity overflow to lactate and ammonia.
"""

import numpy as np

from brothsense_sim.instruments import Error, Probe, Pump
from brothsense_sim.reactor import Culture, Feed, scatter
from brothsense_sim.recording import Array, Table
from brothsense_sim.sampling import Assay, SamplingPlan
from brothsense_sim.scenario import Scenario

VOLUME = 0.35
START = {"X": 0.185, "Glc": 17.17, "Gln": 2.41, "Lac": 0.36, "Amm": 0.23}
KINETICS = {
    "glc_uptake": 1.0006,  # mmol for each 1e9 cells and hour, as are the next four
    "glc_capacity": 0.0283,
    "gln_uptake": 0.1992,
    "gln_capacity": 0.0203,
    "maintenance": 0.0367,
    "death": 0.0111,
}
YIELDS = {"cells_on_glc": 1.1462, "lactate": 1.2939, "cells_on_gln": 0.1186, "ammonia": 0.3}


def _culture(mismatch: float, rng: np.random.Generator) -> Culture:
    p = scatter(KINETICS, 0.02 * mismatch, rng)
    y = scatter(YIELDS, 0.01 * mismatch, rng)
    initial = {"V": VOLUME} | scatter(START, 0.1 * mismatch, rng)

    def kinetics(t: Array, state: Table, capacity: Array | float) -> tuple[Table, Table]:
        x, glc, gln, _, amm = (state[name] for name in START)
        glc_taken = capacity * p["glc_uptake"] * glc / (23.235 + glc) * gln / (0.0005 + gln)
        gln_taken = capacity * p["gln_uptake"] * gln / (0.0004 + gln) / (1 + amm / 0.9931)
        glc_spilled = np.maximum(glc_taken - capacity * p["glc_capacity"], 0)
        gln_spilled = np.maximum(gln_taken - capacity * p["gln_capacity"], 0)
        glc_burnt, gln_burnt = glc_taken - glc_spilled, gln_taken - gln_spilled
        death = p["death"] / (1 + glc / 2.1862) / (1 + gln / 0.002)
        mu = y["cells_on_glc"] * glc_burnt + y["cells_on_gln"] * gln_burnt - death
        specific = {
            "X": mu,
            "Glc": -glc_taken - capacity * p["maintenance"] * glc / (glc + 0.001),
            "Gln": -gln_taken,
            "Lac": y["lactate"] * glc_burnt + 2 * glc_spilled + gln_spilled / 2,
            "Amm": y["ammonia"] * gln_burnt + gln_spilled,
        }
        return {name: rate * x for name, rate in specific.items()}, {"mu": mu}

    return Culture(initial, kinetics)


HYBRIDOMA = Scenario(
    name="hybridoma",
    model="hybridoma",
    speed=1080,
    cycle="10 min",
    duration_h=200,
    reading_interval_s=300,
    initial={"V": VOLUME} | START,
    culture=_culture,
    feeds=(Feed("F_in", lambda t: np.where(t >= 35, 0.1 / 24, 0), {"Glc": 15, "Gln": 4}),),
    instruments=(
        Pump("FeedPump", "Medium feed pump", "F_in"),
        Probe(
            "BiomassProbe",
            "Viable cells by capacitance",
            "X_probe",
            "X",
            "1e6 cells/mL",
            Error(relative_noise=0.05),
        ),
        Probe(
            "LactateNir",
            "Lactate by near-infrared",
            "Lac_nir",
            "Lac",
            "mM",
            Error(relative_noise=0.25),
        ),
        Probe(
            "AmmoniaNir",
            "Ammonia by near-infrared",
            "Amm_nir",
            "Amm",
            "mM",
            Error(relative_noise=0.05),
        ),
    ),
    sampling=SamplingPlan(
        times_h=(1, 4, 8, *range(24, 200, 24)),
        delay_h=1,
        volume=0.001,
        assays={
            "X": Assay(0.005, 0.05),
            "Glc": Assay(0.05, 0.02),
            "Gln": Assay(0.02, 0.02),
            "Lac": Assay(0.05, 0.02),
            "Amm": Assay(0.01, 0.02),
        },
    ),
)
