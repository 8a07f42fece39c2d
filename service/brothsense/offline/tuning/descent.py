"""The most probable numbers of a model, by Fisher scoring."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from brothsense.arrays import Floats
from brothsense.offline.past import Progress, part_of, unwatched
from brothsense.offline.tuning.predictor import Foretold, Numbers
from brothsense.offline.tuning.scoring import Scoring, Slopes

_LONGEST_STEP = 7.5  # in nudges
_STEP_SHARES = ((1, 0.4), (0.15, 0.05))  # the second pair only if the first gains nothing
_STEPS_A_ROUND = 3  # slopes are costly, and stay good for a few steps
_LEAST_GAIN = 0.3  # of a round, in log-likelihood
_LEAST_GAIN_A_VALUE = 0.004


class Coordinate(NamedTuple):
    """A number of the model, on a scale on which it starts at zero."""

    place: tuple[str, str, str]  # its section, entry and key
    number: Callable[[float], Any]
    nudge: float  # large enough to show above the integrator's error
    lowest: float = -math.inf
    highest: float = math.inf


class Point(NamedTuple):
    at: Floats
    foretold: Foretold


@dataclass(frozen=True)
class Descent:
    scoring: Scoring
    coordinates: Sequence[Coordinate]
    precision: Floats  # of what is known of them beforehand

    def numbers(self, at: Floats) -> Numbers:
        return {c.place: c.number(x) for c, x in zip(self.coordinates, at.tolist(), strict=True)}

    def cost(self, point: Point) -> float:
        prior = point.at @ self.precision @ point.at / 2
        return float(self.scoring.losses(point.foretold).sum() + prior)

    def start(self) -> Point:
        at = np.zeros(len(self.coordinates))
        return Point(at, self.scoring.foretell(self.numbers(at)) or self.scoring.stated())

    def best(self, trials: Sequence[Floats], here: Point) -> Point:
        trials = [np.clip(at, *self.bounds) for at in trials]
        results = self.scoring.foretell_each([self.numbers(at) for at in trials])
        points = [Point(at, own) for at, own in zip(trials, results, strict=True) if own]
        return min([here, *points], key=self.cost)

    def slopes(
        self, here: Point, progress: Progress = unwatched, known: Slopes | None = None
    ) -> Slopes:
        """Those of the first coordinates may be `known` from a point nearby."""
        first = len(known.mean) if known else 0
        nudges = np.array([c.nudge for c in self.coordinates])
        nudges[here.at + nudges > self.bounds[1]] *= -1
        steps, nudges, done = np.diag(nudges)[first:], nudges[first:], count(1)
        results = self.scoring.foretell_each(
            [self.numbers(here.at + nudge) for nudge in steps],
            lambda: progress(next(done) / len(nudges)),
        )
        means, sds = np.array([own or here.foretold for own in results]).transpose(1, 0, 2)
        mean, sd = here.foretold
        new = Slopes((means - mean) / nudges[:, None], np.log(sds / sd) / nudges[:, None])
        return Slopes(*map(np.vstack, zip(known, new, strict=True))) if known else new

    def descend(
        self, here: Point, rounds: int, progress: Progress = unwatched
    ) -> tuple[Point, Slopes]:
        """Also returns the last slopes."""
        least_gain = max(_LEAST_GAIN, _LEAST_GAIN_A_VALUE * self.scoring.weights.sum())
        for done in range(rounds):
            slopes = self.slopes(here, part_of(progress, done / rounds, (done + 1) / rounds))
            self.scoring.weigh(here.foretold)
            before = self.cost(here)
            for _ in range(_STEPS_A_ROUND):
                step = self.step(here.at, *self.scoring.quadratic(here.foretold, slopes))
                better = self._along(here, step)
                gain, here = self.cost(here) - self.cost(better), better
                if gain < least_gain:
                    break
            if before - self.cost(here) < least_gain:
                break
        return here, slopes

    def step(self, at: Floats, gradient: Floats, information: Floats) -> Floats:
        """To the least cost of this quadratic loss, within the bounds and not too far."""
        reach = _LONGEST_STEP * np.array([c.nudge for c in self.coordinates])
        lowest, highest = self.bounds
        root = np.linalg.cholesky(information + self.precision)
        target = np.linalg.solve(root, -(gradient + self.precision @ at))
        bounds = np.maximum(lowest - at, -reach), np.minimum(highest - at, reach) + 1e-12
        return np.asarray(lsq_linear(root.T, target, bounds, method="bvls").x)

    def _along(self, here: Point, step: Floats) -> Point:
        for shares in _STEP_SHARES:
            better = self.best([here.at + share * step for share in shares], here)
            if better is not here:
                return better
        return here

    def freedom(self, here: Point, slopes: Slopes) -> float:
        """In effect, how many of the coordinates the data decide."""
        _, information = self.scoring.quadratic(here.foretold, slopes)
        return float(np.trace(np.linalg.solve(information + self.precision, information)))

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        lowest, highest = np.array([(c.lowest, c.highest) for c in self.coordinates]).T
        return lowest, highest
