"""A Monod culture whose readings a test posts to the service."""

import math

import numpy as np
from scipy.integrate import solve_ivp

from tests.support.service import START, at


def grow(api, start_h, end_h, **changes):
    """Readings every five minutes after `start_h`. `changes` are functions of the true value."""
    rows = []
    for k in range(round(start_h * 12) + (start_h > 0), round(end_h * 12) + 1):
        values = {"F_feed": 0, "CER": 0.0039 * math.exp(0.3 * k / 12)}
        values |= {name: change(values[name]) for name, change in changes.items()}
        rows.append(
            {"time": at(k / 12), "values": {n: v for n, v in values.items() if v is not None}}
        )
    api.post("readings", json={"items": rows}).raise_for_status()


def start(api, hours=4, name="first"):
    api.post("runs", json={"name": name, "started_at": START}).raise_for_status()
    grow(api, 0, hours)


class FedBatch:
    """A day of that culture, fed exponentially from 5 h on, with noisy off-gas rates."""

    def __init__(self, api, name, start_h, seed):
        self._api, self._start_h, self._step = api, start_h, 0
        self._noise = np.random.default_rng(seed)
        self.states = solve_ivp(
            self._derivatives, (0, 24), [0.5, 1, 10], "LSODA", dense_output=True, rtol=1e-8
        ).sol
        api.post("runs", json={"name": name, "started_at": at(start_h)}).raise_for_status()

    @staticmethod
    def _rates(hours, substrate):
        feed = 0.002 * math.exp(0.1 * (hours - 5)) if hours >= 5 else 0
        return feed, 0.3 * substrate / (0.1 + substrate)

    def _derivatives(self, hours, states):
        volume, biomass, substrate = states
        feed, mu = self._rates(hours, substrate)
        dilution = feed / volume
        return feed, (mu - dilution) * biomass, dilution * (200 - substrate) - 2 * mu * biomass

    def run_until(self, end_h, cer_gain=1):
        rows = []
        for step in range(self._step, round(12 * end_h) + 1):
            volume, biomass, substrate = self.states(step / 12)
            feed, mu = self._rates(step / 12, substrate)
            gas = mu * biomass * volume * (1 / 15 - np.array([1, 1.05]) / 24.6)
            cer, our = gas * self._noise.normal([cer_gain, 1], 0.02)
            values = {"F_feed": feed, "CER": cer, "OUR": our}
            rows.append({"time": at(self._start_h + step / 12), "values": values})
        self._step += len(rows)
        self._api.post("readings", json={"items": rows}).raise_for_status()
