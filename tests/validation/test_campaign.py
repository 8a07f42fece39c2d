"""Every kind of fault on simulated plants: what is named, and whether the intervals hold."""

import numpy as np
import pandas as pd
import pytest

from brothsense.engine.findings import finding_records
from brothsense.engine.recording import play
from brothsense.models.model import measured_quantities
from tests.support.simulated import simulated
from tests.validation.scoring import LEAST_COVERAGE, show

pytestmark = [pytest.mark.validation, pytest.mark.timeout(3600)]
SEEDS = range(1, 21)
WINDOW_H = 12.0


def cases(sensor, raw, probe, feed, strength, bolus, collapse):
    """Each fault, with `{}` for its onset, and how a finding that names it begins."""
    return {
        "gain step": (f"gain:{sensor}@{{}}=1.5", ("sensor", sensor)),
        "slow drift": (f"gain-drift:{probe}@{{}}=0.04", ("sensor", probe)),
        "frozen value": (f"frozen:{raw}@{{}}", ("sensor", sensor)),
        "dead pump": (f"pump:{feed}@{{}}", ("input", feed)),
        "wrong feed strength": (f"strength:{feed}@{{}}={strength}", ("input", feed)),
        "unlogged bolus": (f"bolus:{feed}@{{}}={bolus}", ("input", feed)),
        "collapse": (f"collapse@{{}}={collapse}", ("culture",)),
        "wrong lab value": ("lab:X@{}=2", ("lab", "X")),
    }


# The range from which each plant draws its onset, the cycle, and the faults.
PLANTS = {
    "penicillin": ((30, 60), "5 min", cases("CER", "co2_out", "X_probe", "F_glc", 0.6, 0.15, 0.1)),
    "yeast": ((9, 13), "5 min", cases("CER", "co2_out", "X_probe", "F_feed", 0.6, 0.02, 0.02)),
    "hek293": ((50, 70), "10 min", cases("Glc_fia", "Glc_fia", "Lac_fia", "F_in", 3, 0.03, 0.1)),
}


def coverage(settings, rows, run, onset):
    """The share of the time after the onset in which the intervals hold what the lab measures."""
    hours, held = settings.hours(rows.cycles), []
    during = (hours > onset) & (hours <= onset + WINDOW_H)
    for quantity in measured_quantities(settings.model).values():
        column = settings.model.quantities.index(quantity)
        truth = np.interp(hours[during], run.time_h, run.truth[quantity.name])
        # The simulator's own tolerance, which matters where the truth is zero.
        lo, hi = rows.lo[during, column] - 1e-8, rows.hi[during, column] + 1e-8
        held.append(np.mean((lo <= truth) & (truth <= hi)))
    return np.mean(held)


def faulty_run(name, kind, seed):
    onsets, cycle, faults = PLANTS[name]
    fault, cause = faults[kind]
    onset = round(np.random.default_rng([seed, 1]).uniform(*onsets), 2)
    settings, recording, run = simulated(
        name, seed, [fault.format(onset)], cycle=cycle, estimator="ukf"
    )
    if cause[0] == "lab":
        onset = min(sample.sampled_h for sample in run.samples if sample.sampled_h >= onset)
    rows, plain = (
        play(settings.replace(diagnosis=on), recording).history("published") for on in (True, False)
    )
    findings = [f for f in finding_records(settings, rows) if f.raised_h >= onset]
    raised = [f.raised_h for f in findings if f[: len(cause)] == cause]
    return {
        "named": float(bool(raised)),
        "after h": min(raised, default=np.nan) - onset,
        "causes": len({f[:2] for f in findings if f.raised_h <= onset + WINDOW_H}),
        "held": coverage(settings, rows, run, onset),
        "held by one filter": coverage(settings, plain, run, onset),
    }


@pytest.mark.parametrize("name", PLANTS)
def test_the_true_cause_is_named_and_the_intervals_hold(name):
    runs = {
        kind: pd.DataFrame(faulty_run(name, kind, seed) for seed in SEEDS)
        for kind in PLANTS[name][2]
    }
    runs["all"] = pd.concat(runs.values())
    table = {kind: {**own.mean(), "after h": own["after h"].median()} for kind, own in runs.items()}
    show(f"{name}, {len(SEEDS)} plants for each fault", table)
    assert table["all"]["named"] >= 0.9
    assert table["all"]["held"] >= LEAST_COVERAGE


def test_healthy_runs_seldom_get_a_finding():
    hours, findings = 0.0, []
    for name, (_, cycle, _) in PLANTS.items():
        for seed in SEEDS:
            settings, recording, run = simulated(name, seed, cycle=cycle, estimator="ukf")
            hours += run.time_h[-1]
            findings += finding_records(settings, play(settings, recording).history("published"))
    print(f"\n{len(findings)} findings in {hours:.0f} healthy hours", *findings, sep="\n")
    assert len(findings) < hours / 500
