"""The mass balance of a fed, stirred tank around any kinetics."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from brothsense_sim.errors import PlantError
from brothsense_sim.recording import Array, Table

Kinetics = Callable[[Array, Table], tuple[Table, Table]]
"""From time and states: each concentration's net reaction rate, and derived values such as mu.

It is called with single points while integrating, and with whole columns afterwards.
"""


@dataclass(frozen=True)
class Culture:
    initial: dict[str, float]
    """The volume `V` in litres, and the concentrations."""
    kinetics: Kinetics


@dataclass(frozen=True)
class Feed:
    name: str
    rate: Callable[[Array], Array]
    """L/h as a function of time."""
    composition: Mapping[str, float]


def cultivate(
    culture: Culture, feeds: Sequence[Feed], time_h: Array, draws: Mapping[float, float]
) -> Table:
    """States, derived values and feed rates at each time, with litres drawn at the `draws` times.

    A time that coincides with a draw sees the reactor just before it.
    """
    names = list(culture.initial)

    def derivatives(t: float, y: Array) -> list[Array]:
        now = np.asarray(t)
        state = dict(zip(names, np.maximum(y, 0), strict=True))
        change, _ = culture.kinetics(now, state)
        change["V"] = np.zeros(())
        for feed in feeds:
            flow = feed.rate(now)
            for name in names:
                gap = feed.composition.get(name, 0) - state[name]
                change[name] = change[name] + (flow if name == "V" else flow / state["V"] * gap)
        return [change[name] for name in names]

    y = np.array(list(culture.initial.values()), dtype=float)
    states = np.repeat(y[:, None], len(time_h), axis=1)
    for start, end in pairwise(sorted({0.0, *draws, float(time_h[-1])})):
        y[names.index("V")] -= draws.get(start, 0)
        if y[names.index("V")] <= 0:
            raise PlantError(f"the sample at {start:g} h empties the reactor")
        solution = solve_ivp(
            derivatives, (start, end), y, method="LSODA", rtol=1e-8, atol=1e-10, dense_output=True
        )
        if not solution.success:
            raise PlantError(f"the integration failed after {start:g} h: {solution.message}")
        within = (time_h > start) & (time_h <= end)
        if within.any():
            states[:, within] = solution.sol(time_h[within])
        y = solution.y[:, -1].copy()

    table = dict(zip(names, np.maximum(states, 0), strict=True))
    _, derived = culture.kinetics(time_h, table)
    return table | derived | {feed.name: feed.rate(time_h) for feed in feeds}


def scatter(values: Mapping[str, float], sd: float, rng: np.random.Generator) -> dict[str, float]:
    """Each value times a log-normal factor, cut at two `sd` so that no seed is a freak."""
    factors = np.exp(sd * np.clip(rng.standard_normal(len(values)), -2, 2))
    return {name: float(values[name] * f) for name, f in zip(values, factors, strict=True)}
