"""Experiment 3 of Bogaerts and Vande Wouwer: growth on one substrate, upkeep on another."""

import numpy as np

from brothsense_sim.instruments import Error, Probe, Pump
from brothsense_sim.reactor import Culture, Feed, scatter
from brothsense_sim.recording import Array, Table
from brothsense_sim.sampling import Assay, SamplingPlan
from brothsense_sim.scenario import Scenario

VOLUME = 0.5
START = {"X": 1.0, "S1": 8.0, "S2": 5.0, "P": 1.0}
KINETICS = {"growth": 0.05, "upkeep": 0.1}  # 1/h


def _culture(mismatch: float, rng: np.random.Generator) -> Culture:
    p = scatter(KINETICS, 0.03 * mismatch, rng)
    initial = {"V": VOLUME} | scatter(START, 0.08 * mismatch, rng)

    def kinetics(t: Array, state: Table, capacity: Array | float) -> tuple[Table, Table]:
        x, s1, s2 = state["X"], state["S1"], state["S2"]
        mu = capacity * p["growth"] * s2 / (0.1 + s2) / (1 + s1 / 70)
        upkeep = capacity * p["upkeep"] * s1 / (0.2 + s1) / (1 + x / 3) * x
        return {"X": mu * x, "S1": -upkeep, "S2": -0.2 * mu * x, "P": 1.7 * upkeep}, {"mu": mu}

    return Culture(initial, kinetics)


TWO_SUBSTRATE = Scenario(
    name="two-substrate",
    model="two-substrate",
    speed=540,
    cycle="10 min",
    duration_h=90,
    reading_interval_s=300,
    initial={"V": VOLUME} | START,
    culture=_culture,
    feeds=(Feed("F_in", lambda t: 5e-4 * np.maximum(t - 50, 0), {"S1": 10, "S2": 3}),),
    instruments=(
        Pump("FeedPump", "Medium feed pump", "F_in"),
        Probe("Substrate2", "Growth substrate", "S2_meas", "S2", "mM", Error(relative_noise=0.05)),
        Probe("Product", "Product", "P_meas", "P", "mM", Error(relative_noise=0.05)),
    ),
    sampling=SamplingPlan(
        times_h=(0.5, 2, 4, *range(10, 90, 10)),
        delay_h=1,
        volume=0.001,
        assays={"X": Assay(0, 0.1)} | dict.fromkeys(("S1", "S2", "P"), Assay(0.005, 0.05)),
    ),
)
