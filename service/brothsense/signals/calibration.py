"""A PLS calibration as its JSON file holds it, and what it makes of a spectrum."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from brothsense.arrays import Bools, Floats, Ints
from brothsense.documents import Table
from brothsense.models.text.regression import Range
from brothsense.signals.spectra import MOST_POINTS, Preprocessing, is_axis

MOST_COMPONENTS = 30
OUTLIER_LIMIT = 2.0  # in multiples of a calibration's own limits

Positive = Annotated[float, Field(gt=0)]


class Component(Table):
    rotation: list[float]  # the score is its product with a preprocessed spectrum, less the mean
    loading: list[float]  # what a score of one explains of that spectrum
    variance: Positive  # of the scores in training
    slope: float  # of the analyte on the score


class Predictions(NamedTuple):
    """For each spectrum. T² and Q are in multiples of their limits. NaN if it lacks a point."""

    values: Floats
    t2: Floats
    q: Floats

    def usable(self, limit: float) -> Bools:
        """A limit of zero passes every whole spectrum."""
        within = np.maximum(self.t2, self.q) <= (limit or np.inf)
        return np.asarray(within & np.isfinite(self.values))


@dataclass(frozen=True, eq=False)
class Projection:
    """The components as arrays, with one a column."""

    mean: Floats
    rotations: Floats
    loadings: Floats
    variances: Floats
    slopes: Floats
    intercept: float

    def first(self, count: int) -> "Projection":
        arrays = self.rotations, self.loadings, self.variances, self.slopes
        rotations, loadings, variances, slopes = (array[..., :count] for array in arrays)
        return Projection(self.mean, rotations, loadings, variances, slopes, self.intercept)

    def apply(self, prepared: Floats) -> tuple[Floats, Floats, Floats]:
        """The analyte, Hotelling's T² of the scores, and Q, the squares that they leave over."""
        centred = prepared - self.mean
        scores = centred @ self.rotations
        return (
            self.intercept + scores @ self.slopes,
            (scores**2 / self.variances).sum(axis=1),
            ((centred - scores @ self.loadings.T) ** 2).sum(axis=1),
        )


class Calibration(Table):
    kind: Literal["pls"]
    version: Literal[1]
    analyte: str
    unit: str
    samples: Annotated[int, Field(ge=1)]
    trained: Range  # the lab values'
    rmsecv: Annotated[float, Field(ge=0)]
    t2_limit: Positive
    q_limit: Positive
    preprocessing: Preprocessing
    intercept: float
    axis: list[float] = Field(max_length=MOST_POINTS)  # of a whole spectrum, in the order it comes
    mean: list[float]
    components: list[Component] = Field(min_length=1, max_length=MOST_COMPONENTS)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        """Another format is named as such, rather than key by key."""
        if isinstance(given, dict) and given.get("kind") != "pls":
            raise ValueError("is not a calibration; `brothsense calibrate` writes one")
        if isinstance(given, dict) and given.get("version", 1) != 1:
            raise ValueError(f"is of version {given['version']!r}, and this brothsense reads 1")
        return super()._refuse_unknown_keys(given)  # type: ignore[operator]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not is_axis(np.array(self.axis)):
            raise ValueError("the axis must keep rising or keep falling")
        count = len(self.points)
        vectors = [self.mean, *(v for c in self.components for v in (c.rotation, c.loading))]
        if any(len(vector) != count for vector in vectors):
            raise ValueError(f"the mean, rotations and loadings must each have {count} numbers")
        return self

    def __str__(self) -> str:
        return (
            f"{self.analyte} by {len(self.components)} PLS components from {self.samples} "
            f"samples, RMSECV {self.rmsecv:.3g} {self.unit}"
        )

    @property
    def points(self) -> Ints:
        return self.preprocessing.points(np.array(self.axis))

    @cached_property
    def projection(self) -> Projection:
        parts = self.components
        return Projection(
            np.array(self.mean),
            np.array([part.rotation for part in parts]).T,
            np.array([part.loading for part in parts]).T,
            np.array([part.variance for part in parts]),
            np.array([part.slope for part in parts]),
            self.intercept,
        )

    def predict(self, spectra: Floats) -> Predictions:
        """For whole spectra on the calibration's axis, one a row."""
        points, found = self.points, np.full((3, len(spectra)), np.nan)
        if (whole := np.isfinite(spectra[:, points]).all(axis=1)).any():
            found[:, whole] = self.projection.apply(
                self.preprocessing.apply(points, spectra[whole])
            )
        return Predictions(found[0], found[1] / self.t2_limit, found[2] / self.q_limit)

    def predict_one(self, spectrum: tuple[float, ...]) -> Predictions:
        """Raises ValueError if it is not of the calibration's length."""
        if len(spectrum) != len(self.axis):
            raise ValueError(
                f"the spectrum has {len(spectrum)} points, and its calibration {len(self.axis)}"
            )
        return self.predict(np.array([spectrum]))


def objection(found: Predictions, row: int, limit: float) -> str | None:
    """Why a spectrum must not be used."""
    if found.usable(limit)[row]:
        return None
    if not np.isfinite(found.values[row]):
        return "the spectrum has points that are not numbers, within its calibration's range"
    cause = (
        "it has features that the calibration has not seen; check the probe"
        if found.q[row] > limit
        else "the broth is outside what was calibrated"
    )
    return f"the spectrum is an outlier, with {distances(found, row)}: {cause}"


def distances(found: Predictions, row: int) -> str:
    return f"T² at {found.t2[row]:.3g} and Q at {found.q[row]:.3g} times their limits"
