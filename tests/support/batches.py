"""Fed-batches of a Monod culture with known parameters, integrated by SciPy."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from brothsense.engine.settings import Tuning
from brothsense.models.text.loading import parse_model
from brothsense.offline.past import Run
from tests.support.models import MONOD
from tests.support.runs import recording_of

TRUTH = {"mu_max": 0.42, "Ks": 0.3, "Yxs": 0.45}
HOURS = np.arange(121) / 12
SAMPLED = np.array([0.5, 1.5, 2.5, 3.5, 4.25, 5, 6, 7, 8.5, 10])
FEED_FROM_H = 4.0


def batch(random, start_s=10.0, feed=0.006, noise=1.0, lasting_h=0.0, **truth):
    """Online and lab tables. Start values and errors scatter as MONOD says, times `noise`.

    With `lasting_h`, the error of CER persists for about that long.
    """
    p = TRUTH | truth

    def growth(x, s):
        return p["mu_max"] * s / (p["Ks"] + s) * x

    def rates(t, state):
        (v, x, s), flow = state, feed * (t >= FEED_FROM_H)
        return flow, growth(x, s) - flow / v * x, flow / v * (200 - s) - growth(x, s) / p["Yxs"]

    def noisy(values, absolute, relative, memory=0.0):
        errors = random.normal(size=len(values))
        for k in range(1, len(errors)):
            errors[k] = memory * errors[k - 1] + np.sqrt(1 - memory**2) * errors[k]
        return values + noise * (absolute + relative * values) * errors

    start = 0.5, 1 + noise * random.normal(0, 0.1), start_s + noise * random.normal(0, 0.5)
    v, x, s = solve_ivp(rates, (0, 10), start, "LSODA", HOURS, rtol=1e-8, atol=1e-10).y
    cer = growth(x, s) * v * (1 / (30 * p["Yxs"]) - 1 / 24.6)
    memory, rows = (
        np.exp(-1 / 12 / lasting_h) if lasting_h else 0.0,
        np.searchsorted(HOURS, SAMPLED),
    )
    online = {"F_feed": feed * (HOURS >= FEED_FROM_H), "CER": noisy(cer, 0.0005, 0.03, memory)}
    lab = {"X": noisy(x[rows], 0.1, 0.03), "S": noisy(s[rows], 0.1, 0.0)}
    return pd.DataFrame({"time_h": HOURS, **online}), pd.DataFrame({"time_h": SAMPLED, **lab})


def as_run(tables, name="run", text=MONOD, events=(), **tuning):
    online, lab = tables
    model, tunings = parse_model(text), (Tuning(**tuning),)
    readings = {column: (online.time_h, online[column].to_numpy()) for column in online.columns[1:]}
    results = [(row.pop("time_h"), row) for row in lab.to_dict("records")]
    settings = Run(name, None, model, tunings).settings()
    return Run(name, recording_of(settings, readings, results, events), model, tunings)


def write_folder(tables, folder):
    folder.mkdir(parents=True)
    for name, table in zip(("online.csv", "lab.csv"), tables, strict=True):
        table.to_csv(folder / name, index=False, float_format="%.5g")
    return folder
