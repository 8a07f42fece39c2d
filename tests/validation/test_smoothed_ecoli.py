"""The smoothed view on real E. coli runs, against lab values that it was not given."""

import tomllib
from itertools import product

import numpy as np
import pandas as pd
import pytest

import brothsense
from tests.validation.scoring import LEAST_COVERAGE, Z_95, at, rms, show

pytestmark = [pytest.mark.validation, pytest.mark.filterwarnings("ignore:.*ignored")]


def test_smoothing_improves_on_the_revised_view(reference_runs):
    root = reference_runs("ecoli/runs", ["002_R01"])[0].parent
    model, rows = brothsense.load_model(root.parent / "simple.toml"), []
    for folder in sorted(root.iterdir())[::5]:
        lab, events = pd.read_csv(folder / "lab.csv"), list(folder.glob("events.csv"))
        settings = tomllib.loads((folder / "run.toml").read_text(encoding="utf-8"))
        run = brothsense.RunTables(folder / "online.csv", lab[::3], events=events, set=settings)
        result = brothsense.replay_result(model, run)
        for view, name in product(("revised", "smoothed"), lab.columns.intersection(["X", "S"])):
            unseen = lab.drop(lab.index[::3]).dropna(subset=name)
            value, lo, hi = at(result.history(view), name, unseen.time_h)
            error = unseen[name].to_numpy() - value
            width = np.where(error > 0, hi, lo) - value
            held = abs(error) <= np.hypot(width, Z_95 * model.spec.lab[name].sd.at(value))
            rows += [(f"{name}, {view}", *own) for own in zip(error, held, strict=True)]
    table = pd.DataFrame(rows, columns=["what", "rmse", "coverage"])
    found = table.groupby("what").agg({"rmse": rms, "coverage": "mean"})
    show("E. coli, with every third lab result and scored on the others", dict(found.iterrows()))
    for name in ("X", "S"):
        assert found.rmse[f"{name}, smoothed"] < found.rmse[f"{name}, revised"]
        assert found.coverage[f"{name}, smoothed"] >= LEAST_COVERAGE
