"""The plants behind docs/examples.md, balanced in amounts and solved by SciPy.

They share nothing with the model files, which are written in concentrations.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp


def _course(rates, start, edges, hours, at_edge=lambda time, y: y):
    """By hour, the volume and then the concentrations. `rates` also gets its stretch's start."""
    y, found = np.array([start[0], *(start[0] * np.array(start[1:]))]), {}
    for first, last in pairwise(sorted({*edges, *hours})):
        y = solve_ivp(rates, (first, last), y, "LSODA", args=[first], rtol=1e-9, atol=1e-11).y[
            :, -1
        ]
        y = at_edge(last, y)
        found[last] = [y[0], *(y[1:] / y[0])]
    return np.array([found[hour] for hour in hours])


def induced(hours, q_max=0.02):
    def rates(t, y, since):
        volume, cells, sugar, _ = y
        feed = 0.01 if since < 4 else 0.02 if since < 8 else 0.03
        is_induced, growth = since >= 10.25, 0.5 * sugar / (0.1 * volume + sugar) * cells
        eaten = growth / (0.35 if is_induced else 0.45)
        made = q_max * (1 - math.exp(10.25 - t)) * cells if is_induced else 0
        return [feed, growth, feed * (400 if since < 15 else 500) - eaten, made]

    return _course(rates, [2, 5, 0.05, 0], [0, 4, 8, 10.25, 15], hours)


def perfusion(hours, mu_max=0.025):
    def rates(t, y, since):
        volume, cells, sugar, product = y
        bleed, active = (0.05 if since >= 72 else 0), sugar / (0.2 * volume + sugar) * cells
        passed = (0.12 - bleed) * (0.9 if since < 168 else 0.6)
        return [
            0,
            mu_max * active - bleed * cells / volume,
            0.12 * (8 - sugar / volume) - 0.006 * active,
            0.001 * cells - (bleed + passed) * product / volume,
        ]

    return _course(rates, [2, 10, 5, 0], [0, 72, 168], hours)


def repeated_batch(hours, mu_max=0.3):
    def rates(t, y, since):
        awake = 1 - math.exp(since // 8 * 8 - t)
        growth = mu_max * y[2] / (0.5 * y[0] + y[2]) * awake * y[1]
        return [0, growth, -growth / 0.8]

    def refill(time, y):
        return 0.1 * y + [0.9, 0, 0.9 * 20] if time in (8, 16) else y

    return _course(rates, [1, 1, 20], [0, 8, 16], hours, refill)
