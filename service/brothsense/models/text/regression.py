"""A trained support vector regression, as its JSON file holds it."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from brothsense.arrays import Floats
from brothsense.documents import Table
from brothsense.models.text.expressions import Expression, parse_expression

MOST_VECTORS = 5000
MOST_FEATURES = 12
# Training values scatter, so the ends of their range are not sharp.
_MARGIN = 0.05


class Range(Table):
    low: float
    high: float

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.low < self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        return self

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    def excludes(self, value: float) -> bool:
        return abs(value - self.centre) > (0.5 + _MARGIN) * self.width


class Feature(Range):
    expr: str
    slope: float

    @field_validator("expr")
    @classmethod
    def _check_formula(cls, text: str) -> str:
        return parse_expression(text).text


class Regression(Table):
    """intercept + sum(slope u) + sum(weight exp(-gamma |u - vector|^2)).

    Each u is a feature less the centre of its range, over the range's width. Far from the training
    data the kernels fade, and without the plane a filter would see a constant there.
    """

    kind: Literal["svr"]
    features: list[Feature] = Field(min_length=1, max_length=MOST_FEATURES)
    target: Range
    intercept: float
    gamma: Annotated[float, Field(gt=0)]
    vectors: list[list[float]] = Field(max_length=MOST_VECTORS)
    weights: list[float]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.weights) != len(self.vectors):
            raise ValueError("there must be one weight for each of the vectors")
        if any(len(vector) != len(self.features) for vector in self.vectors):
            raise ValueError("each vector must have one number for each of the features")
        return self

    @property
    def formulas(self) -> list[Expression]:
        return [parse_expression(feature.expr) for feature in self.features]

    def table(self) -> Floats:
        """Laid out for `codegen.rbf`."""
        return np.array(
            [
                [*(feature.centre for feature in self.features), self.gamma],
                [*(feature.width for feature in self.features), self.intercept],
                [*(feature.slope for feature in self.features), 0.0],
                *([*v, weight] for v, weight in zip(self.vectors, self.weights, strict=True)),
            ]
        )
