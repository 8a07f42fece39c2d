"""HEK-293 cells that grow by respiring and by fermenting glucose, after Siegwart et al. (1999)."""

import numpy as np

from brothsense_sim.instruments import Error, Probe, Scale
from brothsense_sim.reactor import Culture, Feed, scatter
from brothsense_sim.recording import Array, Table
from brothsense_sim.sampling import Assay, SamplingPlan
from brothsense_sim.scenario import Scenario

VOLUME = 19.0
START = {"X": 0.18, "Glc": 21.0, "Lac": 0.13}
KINETICS = {"respiring": 0.055, "fermenting": 0.045}  # 1/h
FLOW_INJECTION = Error(noise=0.02, relative_noise=0.005)


def _culture(mismatch: float, rng: np.random.Generator) -> Culture:
    p = scatter(KINETICS, 0.1 * mismatch, rng)
    initial = {"V": VOLUME} | scatter(START, 0.03 * mismatch, rng)

    def kinetics(t: Array, state: Table, capacity: Array | float) -> tuple[Table, Table]:
        x, saturation = state["X"], capacity * state["Glc"] / (10 + state["Glc"])
        mu_r = p["respiring"] * saturation / (1 + state["Lac"] / 50)
        mu_f = p["fermenting"] * saturation
        rates = {
            "X": (mu_r + mu_f) * x,
            "Glc": -(1.7 * mu_r + 8.5 * mu_f) * x,
            "Lac": 17 * mu_f * x,
        }
        return rates, {"mu": mu_r + mu_f, "mu_R": mu_r, "mu_F": mu_f}

    return Culture(initial, kinetics)


HEK293 = Scenario(
    name="hek293",
    model="hek293",
    speed=600,
    cycle="5 min",
    duration_h=110,
    reading_interval_s=60,
    initial={"V": VOLUME} | START,
    culture=_culture,
    feeds=(Feed("F_in", lambda t: np.where(t < 100, 0.0005, 0), {"Glc": 3300}),),
    instruments=(
        Scale("GlucoseScale", "Glucose feed bottle", "F_in", 1.22, full=120, low=40, decimals=3),
        Probe("GlucoseFia", "Glucose by flow injection", "Glc_fia", "Glc", "mM", FLOW_INJECTION),
        Probe("LactateFia", "Lactate by flow injection", "Lac_fia", "Lac", "mM", FLOW_INJECTION),
    ),
    sampling=SamplingPlan(
        times_h=(0.5, 2, 4.5, *range(12, 110, 12)),
        delay_h=1,
        volume=0.005,
        assays={"X": Assay(0.005, 0.05)},
    ),
)
