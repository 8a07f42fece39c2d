"""How good a model's numbers are: the likelihood of past runs' values under what was published.

Lab results are rarer in use than in the runs that a model is made from. So the runs are also gone
through with every third result and with none, and are scored on all of them each time.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from brothsense.arrays import Bools, Floats, Ints
from brothsense.engine.settings import RunSettings
from brothsense.errors import EstimationError
from brothsense.models.model import measured_quantities
from brothsense.offline.past import Run
from brothsense.offline.tuning.predictor import Course, Foretold, Numbers, Predictor

# By how many results the filter gets one of, what a value then counts for. The rarer they are, the
# longer an error lasts, and the less each further value tells.
_SHARES = {1: 1.0, 3: 0.6, 0: 0.35}
REGIMES = tuple(_SHARES)
_RUNS_TO_SHARE_OUT = 30  # from so many on, each run is gone through in only one of these ways
_MOST_CYCLES_OF_MANY = 100
_ONLINE_VALUES = 3.0  # what all of a channel's readings in a run count for, in lab values
# Beyond this surprise the loss grows only by its logarithm, and an outlier widens little.
_NORMAL_WITHIN_SD = 3.0
_TAIL = 3.0
_EVEN_SHARE = 0.25  # of a lab value's weight, what does not depend on its size
_COPIED = 0.005  # a first sample this close to the start value was most likely its source
_LOWEST_DETECTED = (
    2.0  # the percentile of an analyte's other values that a zero is taken to be below
)


class Slopes(NamedTuple):
    """Of what is foretold, by coordinate and value."""

    mean: Floats
    log_sd: Floats

    def applied(self, foretold: Foretold, step: Floats) -> Foretold:
        return Foretold(foretold.mean + step @ self.mean, foretold.sd * np.exp(step @ self.log_sd))


class Scoring:
    """Its arrays have an item for each scored value, online and lab."""

    def __init__(self, runs: Sequence[Run]) -> None:
        self._predictors, parts = [], []
        for place, (run, settings, regimes) in enumerate(_passes(runs)):
            for every in regimes:
                predictor = Predictor(run, settings, every)
                self._predictors.append((place, predictor))
                count = len(predictor.scored)
                is_copy = _copied_to_start(settings, predictor)
                parts.append(
                    (predictor.scored, np.full(count, place), np.full(count, every), is_copy)
                )
        seen, self.runs, self.every, is_copy = map(np.concatenate, zip(*parts, strict=True))
        self.channels, self.hours = seen["channel"], seen["time"]
        self.values, self.sides = seen["value"], seen["side"]
        self.is_lab: Bools = self.channels >= len(runs[0].model.spec.online)
        self._limits, self._sides = self._with_zeros_below_detection(runs[0])
        self.weights = self._shares = np.where(
            is_copy, 0.0, self._weights(len(runs) < _RUNS_TO_SHARE_OUT)
        )

    def weigh(self, foretold: Foretold) -> None:
        """Let lab values count more where they are foretold less closely.

        The likelihood alone cares as much for 0.1 g/L at the start as for 10 g/L at the harvest.
        Weighted by the variance, it pulls at the estimates as squared errors do. Weights that do
        not depend on the value itself still leave the intervals honest.
        """
        self.weights = self._shares.copy()
        for every, channel in set(
            zip(self.every[self.is_lab], self.channels[self.is_lab], strict=True)
        ):
            own = (self.every == every) & (self.channels == channel)
            sizes = np.minimum(foretold.sd[own], np.percentile(foretold.sd[own], 95)) ** 2
            self.weights[own] *= _EVEN_SHARE + (1 - _EVEN_SHARE) * sizes / sizes.mean()

    def courses(self, numbers: Numbers) -> list[Course]:
        """Of each run, with as many lab results as it is ever given."""
        first = dict(reversed(self._predictors))
        return [course for own in first.values() if (course := own.course(numbers))]

    def stated(self) -> Foretold:
        """With the model's own numbers."""
        if (foretold := self.foretell({})) is None:
            raise EstimationError(
                "the model's equations gave no finite value on these runs. Replay them to see when"
            )
        return foretold

    def foretell(self, numbers: Numbers) -> Foretold | None:
        """None if the filter breaks down on any run."""
        parts = []
        for _, predictor in self._predictors:
            if (part := predictor(numbers)) is None:
                return None
            parts.append(part)
        return Foretold(*map(np.concatenate, zip(*parts, strict=True)))

    def foretell_each(
        self, choices: Sequence[Numbers], done: Callable[[], None] = lambda: None
    ) -> list[Foretold | None]:
        """On all cores, as the filter does not hold Python's lock."""
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            results = []
            for result in pool.map(self.foretell, choices):
                results.append(result)
                done()
            return results

    def losses(self, foretold: Foretold) -> Floats:
        """Each value's negative log-likelihood, less a constant, times its weight."""
        surprises = (self._limits - foretold.mean) / foretold.sd
        size = np.where(self._sides == 0, abs(surprises), self._sides * surprises)
        usual = np.minimum(size, _NORMAL_WITHIN_SD)
        tails = _TAIL * np.log(np.maximum(size / _NORMAL_WITHIN_SD, 1))
        exact = usual**2 / 2 + np.log(foretold.sd)
        return np.asarray(self.weights * (np.where(self._sides, -log_ndtr(-usual), exact) + tails))

    def quadratic(
        self, foretold: Foretold, slopes: Slopes, rows: Ints | slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """The gradient of these values' loss, and Fisher's information."""
        mean, sd, nudge = *foretold, 1e-4
        here = self.losses(foretold)
        by_mean = (self.losses(Foretold(mean + nudge * sd, sd)) - here)[rows] / nudge
        by_width = (self.losses(Foretold(mean, sd * np.exp(nudge))) - here)[rows] / nudge
        surprises, sides, weights = (
            ((self._limits - mean) / sd)[rows],
            self._sides[rows],
            self.weights[rows],
        )
        size = np.maximum(np.where(sides, sides * surprises, abs(surprises)), _NORMAL_WITHIN_SD)
        trust = weights * np.where(size > _NORMAL_WITHIN_SD, _TAIL / size**2, 1.0)
        # A limit says less the farther the estimate is on its right side.
        trust *= np.where(sides, np.exp(log_ndtr(sides * surprises + 0.5)), 1.0)
        shifts, widenings = slopes.mean[:, rows] / sd[rows], slopes.log_sd[:, rows]
        spread = np.where(sides, trust, 2 * weights)
        information = (shifts * trust) @ shifts.T + (widenings * spread) @ widenings.T
        return shifts @ by_mean + widenings @ by_width, information

    def _with_zeros_below_detection(self, run: Run) -> tuple[Floats, Ints]:
        """Taken at their word, many zeros would make an assay look exact."""
        limits, sides, model = self.values.copy(), self.sides.copy(), run.model
        for analyte, quantity in measured_quantities(model).items():
            own = self.channels == len(model.spec.online) + list(model.spec.lab).index(analyte)
            if quantity.min == 0 and (found := self.values[own & (self.values > 0)]).size:
                zeros = own & (self.values == 0) & (self.sides == 0)
                limits[zeros], sides[zeros] = np.percentile(found, _LOWEST_DETECTED), -1
        return limits, sides

    def _weights(self, is_repeated: bool) -> Floats:
        weights = np.array([_SHARES[every] for every in self.every.tolist()])
        if is_repeated:  # three times the same values are no more evidence than once
            weights /= sum(_SHARES.values())
        passes = np.column_stack([self.runs, self.every, self.channels])
        _, which, counts = np.unique(passes, axis=0, return_inverse=True, return_counts=True)
        return np.where(
            self.is_lab, weights, weights * np.minimum(_ONLINE_VALUES / counts[which], 1)
        )


def _passes(runs: Sequence[Run]) -> Iterator[tuple[Run, RunSettings, list[int]]]:
    are_many = len(runs) >= _RUNS_TO_SHARE_OUT
    for place, run in enumerate(runs):
        if are_many:
            yield run, run.coarse_settings(_MOST_CYCLES_OF_MANY), [REGIMES[place % len(REGIMES)]]
        else:
            yield run, run.coarse_settings(), list(REGIMES)


def _copied_to_start(settings: RunSettings, predictor: Predictor) -> Bools:
    """Such a value would seem foretold without any error."""
    model, seen = settings.model, predictor.scored
    is_copy = np.zeros(len(seen), bool)
    for analyte, quantity in measured_quantities(model).items():
        channel = len(model.spec.online) + list(model.spec.lab).index(analyte)
        state, first = (
            model.spec.states.get(quantity.name),
            np.flatnonzero(seen["channel"] == channel)[:1],
        )
        if state:
            is_copy[first] = abs(seen["value"][first] - state.initial) <= _COPIED * abs(
                state.initial
            )
    return is_copy
