"""Instruments turn the truth into tags, and know how a soft sensor is to read those tags."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter

from brothsense_sim.recording import Array, Distortion, Table, Tag, undistorted

Wiring = dict[str, tuple[str, dict[str, Any]]]
"""For each of the soft sensor's signals: the tag's name, and the other configuration keys."""


class Instrument(Protocol):
    @property
    def wiring(self) -> Wiring: ...

    def read(
        self,
        time_h: Array,
        truth: Table,
        rng: np.random.Generator,
        distort: Distortion = undistorted,
    ) -> tuple[list[Tag], Table]:
        """The tags, and the matching columns under the model's names and in its units."""


@dataclass(frozen=True)
class Error:
    """Standard deviations of a sensor's errors; drifts are random walks, per root of an hour."""

    noise: float = 0
    relative_noise: float = 0
    offset_drift: float = 0
    gain_drift: float = 0

    def apply(self, time_h: Array, true: Array, rng: np.random.Generator) -> Array:
        white = rng.standard_normal((4, len(time_h)))
        walks = np.cumsum(white[2:] * np.sqrt(np.diff(time_h, prepend=time_h[0])), axis=1)
        gain = 1 + self.relative_noise * white[0] + self.gain_drift * walks[0]
        shown: Array = true * gain + self.noise * white[1] + self.offset_drift * walks[1]
        return shown


@dataclass(frozen=True)
class Probe:
    """An in-line reading of one concentration. Like a real one, it can read below zero."""

    tag: str
    description: str
    signal: str
    measures: str
    unit: str
    error: Error

    @property
    def wiring(self) -> Wiring:
        return {self.signal: (self.tag, {"unit": self.unit})}

    def read(
        self,
        time_h: Array,
        truth: Table,
        rng: np.random.Generator,
        distort: Distortion = undistorted,
    ) -> tuple[list[Tag], Table]:
        shown = self.error.apply(time_h, truth[self.measures], rng)
        tag = distort(Tag(self.tag, self.unit, self.description, shown))
        return [tag], {self.signal: tag.good_values}


@dataclass(frozen=True)
class Totaliser(Probe):
    """Shows the sum since the start of the rate that it `measures`."""

    def read(
        self,
        time_h: Array,
        truth: Table,
        rng: np.random.Generator,
        distort: Distortion = undistorted,
    ) -> tuple[list[Tag], Table]:
        total = cumulative_trapezoid(truth[self.measures], time_h, initial=0)
        return super().read(time_h, {self.measures: total}, rng, distort)


@dataclass(frozen=True)
class Pump:
    """A pump that shows its rate in mL/h, off by the error of its calibration."""

    tag: str
    description: str
    feed: str
    calibration_sd: float = 0.01

    @property
    def wiring(self) -> Wiring:
        return {self.feed: (self.tag, {"unit": "mL/h"})}

    def read(
        self,
        time_h: Array,
        truth: Table,
        rng: np.random.Generator,
        distort: Distortion = undistorted,
    ) -> tuple[list[Tag], Table]:
        shown = np.round(1000 * truth[self.feed] * rng.normal(1, self.calibration_sd), 2)
        tag = distort(Tag(self.tag, "mL/h", self.description, shown))
        return [tag], {self.feed: tag.good_values / 1000}


@dataclass(frozen=True)
class Scale:
    """A feed bottle on a scale, topped up between two readings when it runs low."""

    tag: str
    description: str
    feed: str
    density: float
    """kg/L"""
    full: float
    """Grams shown with a full bottle."""
    low: float
    """Grams at which the bottle is refilled."""
    decimals: int

    @property
    def wiring(self) -> Wiring:
        keys = {"unit": "g", "kind": "weight", "density": f"{self.density:g} kg/L"}
        return {self.feed: (self.tag, keys)}

    def read(
        self,
        time_h: Array,
        truth: Table,
        rng: np.random.Generator,
        distort: Distortion = undistorted,
    ) -> tuple[list[Tag], Table]:
        fed = 1000 * self.density * cumulative_trapezoid(truth[self.feed], time_h, initial=0)
        weight = self.full - fed % (self.full - self.low)
        vibration = rng.normal(0, 0.3 * 10.0**-self.decimals, len(time_h))
        exact = Tag(self.tag, "g", self.description, weight)
        tag = distort(replace(exact, values=np.round(weight + vibration, self.decimals)))
        # Getting a rate out of a weight is the soft sensor's job, so the column has no noise.
        rate = self._apparent_rate(time_h, truth[self.feed], distort(exact).values - weight)
        return [tag], {self.feed: np.where(tag.bad, np.nan, rate)}

    def _apparent_rate(self, time_h: Array, rate: Array, error: Array) -> Array:
        """The rate that a weight with this error suggests. Steps and refills are not flow."""
        if not error.any():
            return rate
        grams_per_hour = median_filter(np.diff(error) / np.diff(time_h), size=5, mode="mirror")
        apparent = rate - np.append(grams_per_hour, grams_per_hour[-1]) / (1000 * self.density)
        # A frozen weight gives zero only to within the rate's change between readings.
        refilling = apparent < -0.1 * rate.max()
        return np.where(refilling, rate, np.maximum(apparent, 0))
