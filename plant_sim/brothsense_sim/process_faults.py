"""Faults that change what happens in the reactor, as functions of time."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from brothsense_sim.errors import PlantError
from brothsense_sim.faults import Fault
from brothsense_sim.recording import Array

COLLAPSE_H = 0.5
"""How long the capacity takes to fall, and to come back."""
POURING_H = 1 / 60
"""How long a bolus takes, unless it is given a length."""


class ProcessFaults:
    """Faults that overlap multiply, and boluses add up."""

    def __init__(self, faults: Sequence[Fault] = ()) -> None:
        self._faults = [fault for fault in faults if fault.place == "process"]

    def check(self, time_h: Array, feed_rates: Mapping[str, Array]) -> None:
        """Refuse a fault that could have no effect on this run."""
        for fault in self._faults:
            if fault.tag is not None:
                fault.check_target(feed_rates)
            if fault.start_h >= time_h[-1]:
                raise PlantError(
                    f"the fault {fault} comes too late: the run lasts {time_h[-1]:g} h"
                )
            if fault.kind in ("pump", "strength"):
                times = np.union1d(time_h[fault.during(time_h)], [fault.start_h])
                if not np.interp(times, time_h, feed_rates[str(fault.tag)]).any():
                    raise PlantError(f"the fault {fault} strikes nothing: {fault.tag} is off then")

    @property
    def corners_h(self) -> set[float]:
        """Where a function jumps or bends. An integrator must stop there, or may step over it."""
        corners = set()
        for fault in self._faults:
            corners |= {fault.start_h, fault.end_h}
            if fault.kind == "collapse":
                corners |= {fault.start_h + COLLAPSE_H, fault.end_h + COLLAPSE_H}
            elif fault.kind == "bolus":
                corners.add(fault.start_h + _pouring_h(fault))
        return corners

    def arriving(self, feed: str, t: Array) -> Array | float:
        """The share of the metered flow that reaches the broth."""
        return self._factor("pump", feed, t)

    def strength(self, feed: str, t: Array) -> Array | float:
        """The factor on each concentration in the metered flow."""
        return self._factor("strength", feed, t)

    def poured(self, feed: str, t: Array) -> Array | float:
        """L/h of the feed, at its nominal strength, that pass no instrument."""
        flow: Array | float = 0.0
        for fault in self._of("bolus", feed):
            hours = _pouring_h(fault)
            pouring = (fault.start_h <= t) & (t < fault.start_h + hours)
            flow = flow + np.where(pouring, (fault.size or 0) / hours, 0)
        return flow

    def capacity(self, t: Array) -> Array | float:
        """The share of its capacity to take up substrate and grow that the culture has left."""
        left: Array | float = 1.0
        for fault in self._of("collapse", None):
            fallen, recovered = (
                np.clip((t - since) / COLLAPSE_H, 0, 1) for since in (fault.start_h, fault.end_h)
            )
            left = left * (1 - (1 - (fault.size or 0)) * (fallen - recovered))
        return left

    def _factor(self, kind: str, feed: str, t: Array) -> Array | float:
        factor: Array | float = 1.0
        for fault in self._of(kind, feed):
            factor = factor * np.where(fault.during(t), fault.size or 0, 1)
        return factor

    def _of(self, kind: str, target: str | None) -> list[Fault]:
        return [fault for fault in self._faults if fault.kind == kind and fault.tag == target]


def _pouring_h(fault: Fault) -> float:
    return POURING_H if math.isinf(fault.hours) else fault.hours
