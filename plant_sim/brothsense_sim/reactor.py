"""The mass balance of a fed, stirred tank around any kinetics."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from brothsense_sim.errors import PlantError
from brothsense_sim.process_faults import ProcessFaults
from brothsense_sim.recording import Array, Table

_INSTANT_H = 1e-10  # times that differ only by rounding; LSODA refuses so short a stretch

Kinetics = Callable[[Array, Table, Array | float], tuple[Table, Table]]
"""From time, states and capacity: each concentration's net reaction rate, and values such as mu.

The capacity is a factor on uptake and growth, which is 1 unless the culture has collapsed.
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
    culture: Culture,
    feeds: Sequence[Feed],
    time_h: Array,
    draws: Mapping[float, float],
    faults: ProcessFaults,
) -> Table:
    """States, derived values and feed rates at each time, with litres drawn at the `draws` times.

    A time that coincides with a draw sees the reactor just before it. A feed's rate is what
    arrives through its line.
    """
    names = list(culture.initial)

    def derivatives(t: float, y: Array, latest: float) -> list[Array]:
        now = np.asarray(min(t, latest))
        state = dict(zip(names, np.maximum(y, 0), strict=True))
        change, _ = culture.kinetics(now, state, faults.capacity(now))
        change["V"] = np.zeros(())
        for feed in feeds:
            for flow, strength in (
                (feed.rate(now) * faults.arriving(feed.name, now), faults.strength(feed.name, now)),
                (faults.poured(feed.name, now), 1.0),
            ):
                for name in names if flow else ():
                    gap = strength * feed.composition.get(name, 0) - state[name]
                    change[name] = change[name] + (flow if name == "V" else flow / state["V"] * gap)
        return [change[name] for name in names]

    y = np.array(list(culture.initial.values()), dtype=float)
    states = np.repeat(y[:, None], len(time_h), axis=1)
    corners = {corner for corner in faults.corners_h if corner < time_h[-1]}
    for start, end in pairwise(sorted({0.0, *draws, *corners, float(time_h[-1])})):
        y[names.index("V")] -= draws.get(start, 0)
        if y[names.index("V")] <= 0:
            raise PlantError(f"the sample at {start:g} h empties the reactor")
        if end - start < _INSTANT_H:
            states[:, (time_h > start) & (time_h <= end)] = y[:, None]
            continue
        # A jump at the end belongs to the next stretch.
        slopes = partial(derivatives, latest=np.nextafter(end, 0) if end in corners else np.inf)
        solution = solve_ivp(
            slopes, (start, end), y, method="LSODA", rtol=1e-8, atol=1e-10, dense_output=True
        )
        if not solution.success:
            raise PlantError(f"the integration failed after {start:g} h: {solution.message}")
        within = (time_h > start) & (time_h <= end)
        if within.any():
            states[:, within] = solution.sol(time_h[within])
        y = solution.y[:, -1].copy()

    table = dict(zip(names, np.maximum(states, 0), strict=True))
    _, derived = culture.kinetics(time_h, table, faults.capacity(time_h))
    flows = {feed.name: feed.rate(time_h) * faults.arriving(feed.name, time_h) for feed in feeds}
    return table | derived | flows


def scatter(values: Mapping[str, float], sd: float, rng: np.random.Generator) -> dict[str, float]:
    """Each value times a log-normal factor, cut at two `sd` so that no seed is a freak."""
    factors = np.exp(sd * np.clip(rng.standard_normal(len(values)), -2, 2))
    return {name: float(values[name] * f) for name, f in zip(values, factors, strict=True)}
