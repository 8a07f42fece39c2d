"""One estimate from several normal beliefs with weights.

The value is the mean of their means, with a quarter of the weight trimmed off at either end, so
that an unlikely belief far away cannot drag it. The interval is the mixture's central 95 %.
"""

import math

import numpy as np

from brothsense.arrays import Floats, Records
from brothsense.estimators.contract import Z_95
from brothsense.jit import inner

_TRIMMED = 0.25
_TOLERANCE = 2e-4  # in probability


@inner
def report_mixture(components: Records, weights: Floats, moments: Floats, row: Floats) -> None:
    """`moments` has a mean and an sd by belief and quantity, the first of which are `components`.

    The weights sum to one.
    """
    for j in range(len(row)):
        own = moments[:, j]
        row[j, 0] = _trimmed_mean(weights, own[:, 0])
        row[j, 1] = _quantile(weights, own, 0.025, -Z_95)
        row[j, 2] = _quantile(weights, own, 0.975, Z_95)
        for end in range(3 if j < len(components) and components[j].logarithmic else 0):
            row[j, end] = math.exp(row[j, end])


@inner
def _trimmed_mean(weights: Floats, means: Floats) -> float:
    excess = 0.0  # over the first, so that one belief gives exactly its own mean
    for k in range(1, len(weights)):
        below = 0.0
        for other in range(len(weights)):
            is_below = means[other] < means[k] or (means[other] == means[k] and other < k)
            below += weights[other] * is_below
        kept = min(below + weights[k], 1 - _TRIMMED) - max(below, _TRIMMED)
        excess += max(kept, 0.0) * (means[k] - means[0])
    return float(means[0] + excess / (1 - 2 * _TRIMMED))


@inner
def _quantile(weights: Floats, moments: Floats, level: float, score: float) -> float:
    """By Newton's method, and by bisection where that would leave the bracket."""
    low, high, heaviest = np.inf, -np.inf, 0
    for k in range(len(weights)):
        own = moments[k, 0] + score * moments[k, 1]
        low, high = min(low, own), max(high, own)
        heaviest = k if weights[k] > weights[heaviest] else heaviest
    value = float(moments[heaviest, 0] + score * moments[heaviest, 1])
    for _ in range(60):
        if high - low <= 1e-6 * abs(value):
            break
        excess, density = -level, 1e-300
        for k in range(len(weights)):
            sd = moments[k, 1] + 1e-150
            z = (value - moments[k, 0]) / sd
            excess += weights[k] * 0.5 * math.erfc(-z / math.sqrt(2))
            density += weights[k] * math.exp(-z * z / 2) / (sd * math.sqrt(2 * math.pi))
        if abs(excess) < _TOLERANCE:
            break
        low, high = (low, value) if excess > 0 else (value, high)
        value -= excess / density
        value = value if low < value < high else (low + high) / 2
    return value
