"""A term of a learned factor, as a model file gives it."""

from typing import Annotated, Self

from pydantic import Field, field_validator

from brothsense.models.text.expressions import parse_expression
from brothsense.models.text.regression import Range

# In half widths from the middle of the range: where a term has faded to nine tenths, and to half.
KNOWN_WITHIN, HALF_FADED_AT = 1.25, 1.5

_Weight = Annotated[float, Field(ge=-100, le=100)]


class Term(Range):
    """The logarithm of the factor gains slope z + bend z^2, where z = (by - usual) / (high - low).

    `low` and `high` are the least and the most that `by` was in the runs that taught it.
    """

    by: str
    usual: float
    slope: _Weight = 0.0
    bend: _Weight = 0.0

    @field_validator("by")
    @classmethod
    def _check_formula(cls, text: str) -> str:
        return parse_expression(text).text

    def excludes(self, value: float) -> bool:
        return abs(value - self.centre) > KNOWN_WITHIN * self.width / 2

    def with_weights(self, slope: float, bend: float) -> Self:
        return self.model_copy(update={"slope": slope, "bend": bend})

    def exponent(self, value: float) -> float:
        """Within the range."""
        z = (value - self.usual) / self.width
        return z * (self.slope + self.bend * z)
