"""Every kind of fault on simulated plants: what is named, and whether the intervals hold."""

from typing import NamedTuple

import numpy as np

from brothsense.engine.findings import finding_records
from brothsense.engine.recording import play
from brothsense.models.model import measured_quantities
from tests.support.simulated import simulated

WINDOW_H = 12.0
RAW = {"CER": "co2_out"}


class Case(NamedTuple):
    fault: str  # with `{}` for its onset
    causes: tuple[str, ...]  # the kind and subject of findings that name it; any subject if none


class Plant(NamedTuple):
    onsets_h: tuple[float, float]  # each plant draws its own from this range
    cycle: str
    cases: dict[str, Case]


def _cases(gas, probe, feed, strength, bolus, collapse, analyte):
    return {
        "gain step": Case(f"gain:{gas}@{{}}=1.5", ("sensor", gas)),
        "slow drift": Case(f"gain-drift:{probe}@{{}}=0.04", ("sensor", probe)),
        "frozen value": Case(f"frozen:{RAW.get(gas, gas)}@{{}}", ("sensor", gas)),
        "dead pump": Case(f"pump:{feed}@{{}}", ("input", feed)),
        "wrong feed strength": Case(f"strength:{feed}@{{}}={strength}", ("input", feed)),
        "unlogged bolus": Case(f"bolus:{feed}@{{}}={bolus}", ("input", feed)),
        "collapse": Case(f"collapse@{{}}={collapse}", ("culture",)),
        "wrong lab value": Case(f"lab:{analyte}@{{}}=2", ("lab", analyte)),
    }


PLANTS = {
    "penicillin": Plant((30, 60), "5 min", _cases("CER", "X_probe", "F_glc", 0.6, 0.15, 0.1, "X")),
    "yeast": Plant((9, 13), "5 min", _cases("CER", "X_probe", "F_feed", 0.6, 0.02, 0.02, "X")),
    "hek293": Plant((50, 70), "10 min", _cases("Glc_fia", "Lac_fia", "F_in", 3, 0.03, 0.1, "X")),
}


def trial(name, kind, seed, **tuning):
    """One run as published. `kind` None is a healthy one."""
    plant = PLANTS[name]
    onset = round(np.random.default_rng([seed, 1]).uniform(*plant.onsets_h), 2)
    faults = [plant.cases[kind].fault.format(onset)] if kind else []
    tuning = {"cycle": plant.cycle, "estimator": "ukf"} | tuning
    settings, recording, run = simulated(name, seed, faults, **tuning)
    rows = play(settings, recording).history("published")
    hours, findings = settings.hours(rows.cycles), finding_records(settings, rows)
    result = {"model": name, "fault": kind or "none", "seed": seed, "hours": hours[-1]}
    result["findings"] = findings
    if kind is None:
        return result
    if kind == "wrong lab value":
        onset = min(sample.sampled_h for sample in run.samples if sample.sampled_h >= onset)
    causes = plant.cases[kind].causes
    raised = [f.raised_h for f in findings if f[: len(causes)] == causes and f.raised_h >= onset]
    during, held = (hours > onset) & (hours <= onset + WINDOW_H), []
    for quantity in measured_quantities(settings.model).values():
        column = settings.model.quantities.index(quantity)
        truth = np.interp(hours[during], run.time_h, run.truth[quantity.name])
        # The simulator's own tolerance, which matters where the truth is zero.
        lo, hi = rows.lo[during, column] - 1e-8, rows.hi[during, column] + 1e-8
        held.append(np.mean((lo <= truth) & (truth <= hi)))
    delay = min(raised, default=np.nan) - onset
    return result | {
        "onset": onset,
        "named": bool(raised),
        "delay": delay,
        "held": np.mean(held),
        "each": held,
    }
