"""Penicillin V fed-batch: experiment A of Kager, Herwig and Stelzer (2018), equations 1 to 7.

A0 is the growing tips and A1 the producing hyphae. `Gnt` is the paper's Gln, gluconate.
"""

import numpy as np

from brothsense_sim import chemistry
from brothsense_sim.instruments import Error, Probe, Pump, Scale
from brothsense_sim.offgas import OffGas
from brothsense_sim.reactor import Culture, Feed, scatter
from brothsense_sim.recording import Array, Table
from brothsense_sim.sampling import Assay, SamplingPlan
from brothsense_sim.scenario import Scenario

START = {"A0": 0.5, "A1": 4.5, "Glc": 0.0, "Gnt": 0.6, "PEN": 0.0, "POX": 5.8}
KINETICS = {
    "gamma_1": 0.082,
    "mu_0": 0.016,
    "mu_0_gnt": 0.016,
    "mu_e": 0.409,
    "mu_e_gnt": 0.409,
    "mu_god": 0.5,
    "mu_h": 0.002,
    "K_0": 0.04,
    "K_0_gnt": 0.1,
    "K_1": 0.091,
    "K_e": 0.079,
    "K_e_gnt": 0.079,
    "K_repress_0": 0.1,
    "K_repress_e": 0.1,
    "K_god": 0.01,
    "K_i": 0.261,
    "K_p": 0.041,
    "K_pox": 0.3,
}
YIELDS = {"alpha_0": 1.85, "alpha_e": 1.83, "alpha_gnt": 2.1, "alpha_p": 1.0, "alpha_pox": 0.431}

NOMINAL_MU_P = 0.023
# Productivity starts low, climbs for three days and falls again. The model has it constant.
MU_P_TIMES_H = (0, 24, 48, 72, 96)
MU_P_COURSE = np.array([0.0065, 0.0095, 0.014, 0.02, 0.014])


def _culture(mismatch: float, rng: np.random.Generator) -> Culture:
    p = scatter(KINETICS, 0.1 * mismatch, rng) | scatter(YIELDS, 0.03 * mismatch, rng)
    initial = {"V": 13.0} | scatter(START, 0.02 * mismatch, rng)
    wander = np.cumsum(0.15 * np.clip(rng.standard_normal(len(MU_P_COURSE)), -2, 2))
    mu_p_course = NOMINAL_MU_P * (MU_P_COURSE * np.exp(wander) / NOMINAL_MU_P) ** mismatch

    def kinetics(t: Array, state: Table, capacity: Array | float) -> tuple[Table, Table]:
        a0, a1, glc, gnt, pen, pox = (state[name] for name in START)
        sugar = glc + gnt
        mu_p = np.interp(t, MU_P_TIMES_H, mu_p_course)

        # Oxidation and hydrolysis go on outside the cells, so a collapse leaves them alone.
        live_a0, live_a1 = capacity * a0, capacity * a1
        branch = p["mu_0"] * live_a1 * glc / (p["K_0"] + glc)
        branch_gnt = (
            p["mu_0_gnt"] * live_a1 * gnt / (p["K_0_gnt"] + gnt) / (1 + glc / p["K_repress_0"])
        )
        extend = p["mu_e"] * live_a0 * glc / (p["K_e"] + glc)
        extend_gnt = (
            p["mu_e_gnt"] * live_a0 * gnt / (p["K_e_gnt"] + gnt) / (1 + glc / p["K_repress_e"])
        )
        differentiate = p["gamma_1"] * live_a0 / (p["K_1"] + sugar)
        oxidise = p["mu_god"] * glc**2 / (p["K_god"] + glc)
        sugar_effect = sugar / (p["K_p"] + sugar * (1 + sugar / p["K_i"]))
        produce = mu_p * live_a1 * sugar_effect * pox / (p["K_pox"] + pox)

        growth = extend + extend_gnt
        tips = branch + branch_gnt - differentiate
        glc_used = p["alpha_0"] * branch + p["alpha_e"] * extend + p["alpha_p"] * produce
        rates = {
            "A0": tips,
            "A1": growth - tips,
            "Glc": -glc_used - oxidise,
            "Gnt": oxidise - p["alpha_gnt"] * (branch_gnt + extend_gnt),
            "PEN": produce - p["mu_h"] * pen,
            "POX": -p["alpha_pox"] * produce,
        }
        formed = [
            (chemistry.BIOMASS, growth),
            (chemistry.GLUCOSE, rates["Glc"]),
            (chemistry.GLUCONATE, rates["Gnt"]),
            (chemistry.PENICILLIN_V, produce),  # hydrolysis releases no gas
            (chemistry.PHENOXYACETATE, rates["POX"]),
        ]
        derived = {"X": a0 + a1, "mu": growth / (a0 + a1), "mu_p": mu_p}
        return rates, derived | chemistry.gas_rates(state["V"], formed)

    return Culture(initial, kinetics)


PENICILLIN = Scenario(
    name="penicillin",
    model="penicillin",
    speed=540,
    cycle="5 min",
    duration_h=96,
    reading_interval_s=60,
    culture=_culture,
    feeds=(
        Feed("F_glc", lambda t: 0.009 + 4e-4 * t, {"Glc": 500}),
        Feed("F_pox", lambda t: 0.002 + 2e-5 * t, {"POX": 160}),
    ),
    instruments=(
        Scale("GlucoseScale", "Glucose feed bottle", "F_glc", 1.18, full=2600, low=900, decimals=1),
        Pump("PoxPump", "Precursor feed pump", "F_pox"),
        OffGas(
            air=13,
            co2_error=Error(noise=0.002, relative_noise=0.01, gain_drift=0.001),
            o2_error=Error(noise=0.006, offset_drift=0.0006),
            air_error=Error(relative_noise=0.003, gain_drift=0.0003),
        ),
        Probe(
            "BiomassProbe",
            "Biomass by capacitance",
            signal="X_probe",
            measures="X",
            unit="g/L",
            error=Error(noise=0.2, relative_noise=0.02, gain_drift=0.003),
        ),
        Probe(
            "PoxNir",
            "Precursor by near-infrared spectroscopy",
            signal="POX_nir",
            measures="POX",
            unit="g/L",
            error=Error(noise=0.2, offset_drift=0.015),
        ),
    ),
    sampling=SamplingPlan(
        times_h=(0.75, 2, 3.5, 7, *range(12, 96, 6)),
        delay_h=1,
        volume=0.02,
        assays={"PEN": Assay(0.03, 0.015), "POX": Assay(0.03, 0.015), "X": Assay(0.1, 0.025)},
    ),
)
