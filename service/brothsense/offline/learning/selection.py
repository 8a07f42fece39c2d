"""Choosing what to learn by how it does on groups of runs that were left out.

The loss is taken as quadratic around the present numbers. Leaving a group out is then one linear
system, and thousands of choices can be tried without running the filter again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.offline.tuning.descent import Descent, Point
from brothsense.offline.tuning.scoring import Slopes

FEWEST_GROUPS = 3
_MOST_CHOSEN = 8
_CLEAR = 1.5  # standard errors, between groups, by which a choice must gain
_LEAST_GAIN = 2.0  # in log-likelihood; the more are offered, the more the best gains by chance
_AT_BOUND = 1e-6


class Choice(NamedTuple):
    coordinates: Sequence[int]
    gain: float  # in log-likelihood, on the groups left out
    helped: int  # how many of those


class LeavingOut:
    def __init__(self, descent: Descent, here: Point, slopes: Slopes, groups: Ints) -> None:
        """`groups` has each run's."""
        of_values = groups[descent.scoring.runs]
        parts = [
            descent.scoring.quadratic(here.foretold, slopes, np.flatnonzero(of_values == group))
            for group in np.unique(of_values)
        ]
        self._gradients, self._informations = map(np.array, zip(*parts, strict=True))
        total = self._gradients.sum(axis=0) + descent.precision @ here.at
        self._others = total - self._gradients
        self._curvatures = self._informations.sum(axis=0) + descent.precision - self._informations
        lowest, highest = descent.bounds
        self._is_held = np.minimum(here.at - lowest, highest - here.at) < _AT_BOUND

    def choose(self, free: Sequence[int], offered: Sequence[Sequence[int]]) -> list[Choice]:
        """Which of the `offered` sets of coordinates to free as well, the best first."""
        chosen, free, left = list[Choice](), list(free), list(offered)
        while left and len(chosen) < _MOST_CHOSEN and len(self._gradients) >= FEWEST_GROUPS:
            now = self._losses(free)
            gains = np.array([now - self._losses([*free, *own]) for own in left])
            doubts = gains.std(axis=1, ddof=1) * np.sqrt(gains.shape[1])
            margins = gains.sum(axis=1) - _CLEAR * doubts
            margins[gains.sum(axis=1) < _LEAST_GAIN + np.log(len(left))] = -np.inf
            if margins.max() <= 0:
                break
            best = int(margins.argmax())
            chosen.append(
                Choice(left[best], float(gains[best].sum()), int((gains[best] > 0).sum()))
            )
            free += left.pop(best)
        return chosen

    def _losses(self, free: Sequence[int]) -> Floats:
        """By group: how its loss changes when these coordinates are fitted to the other groups."""
        own = np.array([k for k in free if not self._is_held[k]], int)
        square = np.ix_(np.arange(len(self._gradients)), own, own)
        steps = -np.linalg.solve(self._curvatures[square], self._others[:, own, None])[..., 0]
        bends = np.einsum("gi,gij,gj->g", steps, self._informations[square], steps)
        return np.asarray(np.sum(self._gradients[:, own] * steps, axis=1) + bends / 2)
