"""A trained regression as compiled formulas evaluate it."""

import math

from brothsense.arrays import Floats
from brothsense.jit import inner

# The first rows of a table, a column a feature. A last column holds gamma and the intercept.
# Each further row is a support vector, and then its weight.
_CENTRE, _SCALE, _SLOPE, _VECTORS = range(4)


@inner
def regress(table: Floats, by: int, features: tuple[float, ...]) -> float:
    """The regression's value or, unless `by` is -1, its derivative by that feature."""
    n = len(features)
    gamma, total = table[_CENTRE, n], table[_SCALE, n]
    for j in range(n):
        total += table[_SLOPE, j] * (features[j] - table[_CENTRE, j]) / table[_SCALE, j]
    if by >= 0:
        total = table[_SLOPE, by] / table[_SCALE, by]
    for row in range(_VECTORS, table.shape[0]):
        squares, factor = 0.0, 1.0
        for j in range(n):
            distance = (features[j] - table[_CENTRE, j]) / table[_SCALE, j] - table[row, j]
            squares += distance * distance
            if j == by:
                factor = -2 * gamma * distance / table[_SCALE, j]
        total += table[row, n] * factor * math.exp(-gamma * squares)
    return float(total)
