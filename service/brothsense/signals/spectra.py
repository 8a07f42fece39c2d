"""Spectra, and what is done to them before a regression."""

from itertools import pairwise
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from brothsense.arrays import Floats, Ints
from brothsense.documents import Table

FEWEST_POINTS = 5
MOST_POINTS = 50_000
# Two axes share a point if they differ there by less than this share of the step to the next.
_SAME_POINT = 0.25


class Scans(NamedTuple):
    """Spectra, one a row. The axis has their wavelengths or wavenumbers, rising or falling."""

    axis: Floats
    values: Floats  # NaN where a point is missing

    def on(self, axis: Floats) -> Floats:
        """At the points of another axis; NaN at those that this one lacks."""
        order = np.argsort(self.axis)
        own = self.axis[order]
        nearest = np.searchsorted((own[1:] + own[:-1]) / 2, axis)
        shared = np.abs(own[nearest] - axis) <= _SAME_POINT * np.abs(np.gradient(axis))
        return np.where(shared, self.values[:, order[nearest]], np.nan)


def is_axis(positions: Floats) -> bool:
    steps = np.diff(positions)
    return len(positions) >= FEWEST_POINTS and bool((steps > 0).all() or (steps < 0).all())


class Preprocessing(Table):
    """Cut to the ranges, then SNV, then a Savitzky-Golay filter of second order on each range."""

    ranges: list[tuple[float, float]] = Field(default_factory=list)  # by default the whole axis
    snv: bool = False  # the standard normal variate: less the mean, over the standard deviation
    derivative: Annotated[int, Field(ge=0, le=2)] = 0
    window: Annotated[int, Field(ge=1)] = 1  # in points; 1 is no filter

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.window % 2 == 0 or (self.derivative and self.window < 3):
            raise ValueError("the window must be an odd number, and 3 or more for a derivative")
        return self

    def __str__(self) -> str:
        filtered = ("smoothed", "first derivative", "second derivative")[self.derivative]
        steps = ["SNV"] * self.snv + [f"{filtered} over {self.window} points"] * (self.window > 1)
        return ", ".join(steps) or "none"

    def points(self, axis: Floats) -> Ints:
        """The places on the axis that are used. Raises ValueError if a range has too few."""
        used = np.zeros(len(axis), dtype=bool)
        for low, high in map(sorted, self.ranges or [(axis[0], axis[-1])]):
            inside = (axis >= low) & (axis <= high)
            if inside.sum() < (needed := max(self.window, FEWEST_POINTS)):
                raise ValueError(
                    f"the range {low:g} to {high:g} holds {inside.sum()} points, and needs "
                    f"{needed}; the spectra reach from {axis.min():g} to {axis.max():g}"
                )
            used |= inside
        return np.flatnonzero(used)

    def apply(self, points: Ints, spectra: Floats) -> Floats:
        """A row for each of the whole `spectra`, with a column for each of the `points`."""
        values = spectra[:, points]
        if self.snv:
            spread = values.std(axis=1, keepdims=True)
            values = (values - values.mean(axis=1, keepdims=True)) / np.where(spread, spread, 1.0)
        if self.window == 1:
            return values
        from scipy.signal import savgol_filter  # slow to import, and most reactors have no spectra

        edges = [0, *(np.flatnonzero(np.diff(points) > 1) + 1), len(points)]
        return np.hstack(
            [
                savgol_filter(values[:, first:stop], self.window, 2, self.derivative, axis=1)
                for first, stop in pairwise(edges)
            ]
        )
