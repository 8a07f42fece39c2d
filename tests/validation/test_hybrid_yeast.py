"""The hybrid UKF on real runs: trained on two of the yeast runs, and scored on the third."""

import numpy as np
import pandas as pd
import pytest

import brothsense
from tests.support.cli import brothsense_command
from tests.validation.scoring import altered, at, last_held, rms, show, start_values

pytestmark = pytest.mark.validation

# The structure of `ecoli`. Glc and EtOH are there only because the runs give their start values.
FREE_GROWTH = """
name = "free-growth"
cycle = "5 min"
[states]
V = { unit = "L", initial = 0.5, role = "volume" }
X = { unit = "g/L", initial = 1.5, sd = "20%", drift = "2%" }
mu = { unit = "1/h", initial = 0.2, sd = 0.15, drift = 0.04, max = 1 }
Glc = { unit = "g/L", initial = 0 }
EtOH = { unit = "g/L", initial = 0 }
[parameters]
gas_gain = { value = 1.0, sd = "10%", drift = "2%", adapt = true, min = 0.5, max = 2 }
[inputs]
F_feed = { unit = "L/h" }
[derivatives]
V = "F_feed"
X = "(mu - F_feed / V) * X"
mu = "0"
Glc = "0"
EtOH = "0"
[online]
CER = { expr = "0", cumulative = true, unit = "mol/h", sd = "0.003 + 5%", correlation = "15 min" }
[lab]
X = { expr = "X", unit = "g/L", sd = "0.2 + 2%" }
Glc = { expr = "Glc", unit = "g/L", sd = 1000 }
EtOH = { expr = "EtOH", unit = "g/L", sd = 1000 }
"""


def test_off_gas_totals_learned_on_two_runs_foretell_the_third(reference_runs, tmp_path):
    runs, errors = reference_runs("yeast", ["F4", "F6", "F7"]), {}
    (tmp_path / "free.toml").write_text(FREE_GROWTH)
    for run in runs:
        model, others = tmp_path / f"{run.name}.toml", [other for other in runs if other != run]
        outcome = brothsense_command(
            *("train", "--model", tmp_path / "free.toml", "--run", *others, "--out", model),
            *("--channel", "CER", "--feature", "gas_gain * X * V"),
        )
        assert outcome.code == 0, outcome.err
        lab = pd.read_csv(run / "lab.csv").dropna(subset="X")
        gas_only, with_lab = (
            next(at(brothsense.replay(model, folder), "X", lab.time_h))
            for folder in (altered(run, tmp_path / "no-lab", lab=False), run)
        )
        held = last_held(lab, "X", lab.time_h, start_values(run)["X"])
        guesses = {"off-gas alone": gas_only, "with lab": with_lab, "last lab value held": held}
        errors[run.name] = {name: guess - lab.X.to_numpy() for name, guess in guesses.items()}
    scores = {run: {n: rms(e) for n, e in own.items()} for run, own in errors.items()}
    pooled = {n: rms(np.concatenate([own[n] for own in errors.values()])) for n in guesses}
    show("Hybrid UKF on real yeast, RMSE of X in g/L", scores | {"pooled": pooled})
    assert max(pooled["off-gas alone"], pooled["with lab"]) < pooled["last lab value held"]
