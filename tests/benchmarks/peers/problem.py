"""One filtering problem, in the form brothsense takes and as plain arrays for the peers."""

import numpy as np

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.planner import Planner
from brothsense.engine.settings import Tuning, settle
from brothsense.estimators.registry import build_estimator
from brothsense.models.kernels.system import compile_system
from tests.benchmarks.peers.penicillin import MODEL, culture
from tests.support.runs import series

HOURS = 96
# The peers know neither bounds nor outliers, so the start is kept clear of both.
_START = {
    "initial": {"Glc": 0.1, "PEN": 0.1},
    "parameters": {"mu_p": {"sd": "30%"}},
}


class Problem:
    """The peers use no gas rates of time zero. A replay would, so `for_replay` removes them."""

    def __init__(self, estimator, cycle, seed=0, for_replay=False):
        tuning = Tuning(estimator=estimator, cycle=cycle, seed=seed, diagnosis=False, **_START)
        self._settings = settings = settle(MODEL, {}, tuning)
        times, signals, _ = culture(HOURS)
        self.hours = settings.cycle_ms / 3_600_000
        self.cycles = round(HOURS / self.hours)
        readings = {name: series(times, values) for name, values in signals.items()}
        for name in ("CER", "OUR") if for_replay else ():
            readings[name] = readings[name].where(slice(1, None))
        self._journal = MemoryJournal(readings)
        self.steps = Planner(settings, self._journal).plan(1, self.cycles)
        feeds = MemoryJournal({name: readings[name] for name in ("F_glc", "F_pox")})
        self._opening = Planner(settings, feeds).plan(0, 0)
        self.estimator = build_estimator(estimator, settings.model, settings.options, seed)
        self.system = compile_system(settings.model)
        components = self.system.components[: self.system.n_estimated]
        for key in ("initial", "sd", "drift", "relative_drift", "lower", "upper", "negligible"):
            setattr(self, key, components[key].copy())
        observations = self.steps.observations.reshape(self.cycles, 2)
        self.noise = observations["sd"][0, 0], observations["relative_sd"][0, 0]
        # By cycle: both feeds, both gas rates, and how many independent readings those are worth.
        self.data = self.steps.inputs[:, :2], observations["value"], observations["weight"]

    def solve(self):
        """By cycle and quantity: the value, and its interval's ends."""
        state = self.estimator.advance(self.estimator.start(), self._opening)[0]
        return self.estimator.advance(state, self.steps)[1].table

    def replay(self):
        """The same from raw readings, with their conditioning and with checkpoints."""
        Engine(self._settings, self._journal, archive := MemoryArchive()).advance(self.cycles)
        rows = archive.history("revised")
        return np.stack([rows.value, rows.lo, rows.hi], axis=-1)[1:]

    def variance(self, xp, predicted, measured, weight):
        size = xp.maximum(abs(predicted), abs(measured))
        return (self.noise[0] + self.noise[1] * size) ** 2 / weight

    def drift_sd(self, points, rows=slice(None)):
        """Over one cycle, for points in the last axis but one."""
        sd = self.drift[rows, None] + self.relative_drift[rows, None] * abs(points)
        return sd * np.sqrt(self.hours)
