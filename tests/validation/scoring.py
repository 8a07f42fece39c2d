"""Scores from replay's public table alone, independent of the product's own scoring."""

import shutil
import tomllib

import numpy as np
import pandas as pd

import brothsense
from brothsense_sim import SCENARIOS, simulate, write_run_folder

Z_95 = 1.96
PENICILLIN_BOUNDS = pd.Series({"X": 0.45, "PEN": 0.22, "POX": 0.15, "mu": 0.0015})
LEAST_COVERAGE = 0.85
ECOLI_ASSAY_SD = {"X": (0.02, 0.05), "S": (0.3, 0.06)}  # absolute, relative


def simulated_run(scenario, seed, parent):
    folder = parent / f"{scenario}-{seed}"
    write_run_folder(simulate(SCENARIOS[scenario], seed=seed), folder)
    return folder


def altered(folder, parent, change=lambda online: online, lab=True):
    """A copy of a run with other online data, or without its lab results."""
    copy = parent / folder.name
    copy.mkdir(parents=True)
    change(pd.read_csv(folder / "online.csv")).to_csv(copy / "online.csv", index=False)
    for name in ("run.toml", "truth.csv", *(["lab.csv"] if lab else [])):
        if (folder / name).exists():
            shutil.copyfile(folder / name, copy / name)
    return copy


def start_values(folder):
    return tomllib.loads((folder / "run.toml").read_text(encoding="utf-8"))["initial"]


def at(estimates, name, times):
    """The value and both ends of its interval, interpolated."""
    return (np.interp(times, estimates.time_h, estimates[name + end]) for end in ("", "_lo", "_hi"))


def last_held(lab, name, times, start):
    """The latest lab value reported by each time, and `start` before the first."""
    known = lab.dropna(subset=name).sort_values("reported_h")
    return np.append(start, known[name])[np.searchsorted(known.reported_h, times, side="right")]


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def against_truth(model, folders, names, **options):
    """The RMSE and the share of time the interval holds the truth: a row a run in each table."""
    errors, coverage = [], []
    for folder in folders:
        estimates = brothsense.replay(model, folder, **options)
        truth = pd.read_csv(folder / "truth.csv")
        errors.append({})
        coverage.append({})
        for name in names:
            value, lo, hi = at(estimates, name, truth.time_h)
            errors[-1][name] = rms(value - truth[name])
            coverage[-1][name] = truth[name].between(lo, hi).mean()
    return pd.DataFrame(errors), pd.DataFrame(coverage)


def show(title, rows):
    table = pd.DataFrame(rows).T.to_string(float_format="{:.3g}".format, na_rep="-")
    print(f"\n\n{title}\n{table}")
