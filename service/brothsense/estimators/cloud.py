"""The particles of one step, and the operations that need their random numbers."""

import numpy as np

from brothsense.arrays import Floats
from brothsense.estimators import particles
from brothsense.estimators.quantiles import median_and_interval
from brothsense.models.system import System, evaluate_outputs

_MOST_STAGES = 60
# An observation is applied in one go if that leaves this share of the least effective size.
_AT_ONCE = 0.25


class ExtinctError(Exception):
    """No particle has finite values."""


def within_bounds(system: System, points: Floats) -> Floats:
    components = system.components[: len(points), None]
    return np.asarray(np.clip(points, components["lower"], components["upper"]))


class Cloud:
    def __init__(
        self,
        system: System,
        points: Floats,
        log_weights: Floats,
        inputs: Floats,
        time: float,
        random: np.random.Generator,
        resample_below: float,
        multinomial: bool,
    ) -> None:
        self.system, self.points, self.inputs, self.time = system, points, inputs, time
        self.log_weights, self.weights = log_weights, np.exp(log_weights)
        self._random, self._multinomial = random, multinomial
        self._count = len(log_weights)
        self._least_size = resample_below * self._count
        self.evaluate()

    def evaluate(self) -> None:
        """Bring `outputs` up to date, and replace particles at which the model has no value."""
        self.outputs = evaluate_outputs(self.system, self.points, self.inputs, self.time)
        if np.isfinite(self.points).all() and np.isfinite(self.outputs).all():
            return
        alive = np.isfinite(self.points).all(axis=0) & np.isfinite(self.outputs).all(axis=0)
        if not self.weights[alive].sum() > 0:
            raise ExtinctError
        chances = np.where(alive, self.weights, 0.0)
        chosen = self._random.choice(self._count, self._count, p=chances / chances.sum())
        self.points, self.outputs = self.points.take(chosen, 1), self.outputs.take(chosen, 1)
        self._level_weights()

    def observe(self, channel: int, value: float, variance: float, side: int) -> None:
        """Weigh the particles by an observation, resampling whenever too few would count.

        A precise value would leave all weight on a few particles. So its likelihood is applied in
        as many powers as it takes (progressive correction, Oudjane and Musso 2000), and between
        them the cloud is resampled and spread, which walks it over to the value.
        """
        remaining = 1.0
        for _ in range(_MOST_STAGES):
            likelihood = particles.log_likelihood(self.outputs[channel], value, variance, side)
            logs, weights, size = particles.reweigh(self.log_weights, likelihood, remaining)
            if size >= self._least_size * _AT_ONCE:
                self.log_weights, self.weights = logs, weights
                if size < self._least_size:
                    self._resample()
                return
            power = self._bearable_power(likelihood, remaining)
            _, self.weights, _ = particles.reweigh(self.log_weights, likelihood, power)
            self._resample()
            remaining -= power

    def widen(self, direction: Floats) -> None:
        spread = direction[:, None] * self._random.standard_normal(self._count)
        self.points = within_bounds(self.system, self.points + spread)
        self.evaluate()

    def spread(self, row: int) -> float:
        return float(np.sqrt(particles.mean_and_variance(self.points[row], self.weights)[1]))

    def median(self, row: int) -> float:
        return float(median_and_interval(self.points[row], self.weights)[0])

    def restore(self, rows: range, medians: Floats, spreads: list[float]) -> None:
        """Shift and stretch some rows to a given median and sd. Their correlations remain."""
        for row, median, spread in zip(rows, medians, spreads, strict=True):
            stretch = spread / now if (now := self.spread(row)) > 0 else 1.0
            self.points[row] = median + (self.points[row] - self.median(row)) * stretch
        self.points = within_bounds(self.system, self.points)
        self.evaluate()

    def _bearable_power(self, likelihood: Floats, most: float) -> float:
        """The power of the likelihood that brings the effective size down to its limit."""
        low, high = -40.0, 0.0  # bisect the exponent, as the power can be tiny
        for _ in range(9):
            middle = (low + high) / 2
            size = particles.reweigh(self.log_weights, likelihood, most * 2**middle)[2]
            low, high = (middle, high) if size >= self._least_size else (low, middle)
        return float(most * 2**low)

    def _resample(self) -> None:
        n = len(self.points)
        if self._multinomial:
            positions = np.sort(self._random.random(self._count))
        else:
            positions = (self._random.random() + np.arange(self._count)) / self._count
        chosen = particles.choose(self.weights, positions)
        normals = self._random.standard_normal((n, self._count))
        bandwidth = (4 / (self._count * (n + 2))) ** (1 / (n + 4))  # Silverman's rule
        self.points = particles.regenerate(
            self.system, self.points, self.weights, chosen, normals, max(bandwidth, 0.5)
        )
        self._level_weights()
        self.evaluate()

    def _level_weights(self) -> None:
        self.log_weights = np.full(self._count, -np.log(self._count))
        self.weights = np.exp(self.log_weights)
