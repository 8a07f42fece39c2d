"""How likely an observation is, given what was foretold. The tails are heavy, as real ones are."""

import math

from brothsense.arrays import Record
from brothsense.estimators.outliers import reading_variance
from brothsense.jit import routine

_T5_PEAK = 8 / (3 * math.pi * math.sqrt(5))  # of Student's t with 5 degrees of freedom
_SPIKES = 0.003  # the share of online readings that are wild for no lasting reason
# Beyond this surprise a lab value loses so much more log-likelihood for each sd, up to a limit.
_FAR_SD, _FAR_SLOPE, _FAR_MOST = 4.0, 2.0, 12.0


@routine
def log_likelihood(observation: Record, residual: float, spread: float, is_online: bool) -> float:
    """`spread` is the variance of the prediction.

    Relative noise is taken at the measured value, so that it is the same for all explanations.
    """
    noise = reading_variance(observation, 0.0, spread)
    sd = math.sqrt(spread + noise / observation.weight)
    z = residual / sd
    if observation.side:
        angle = math.atan(-observation.side * z / math.sqrt(5))
        cosine = math.cos(angle)
        share = 0.5 + (angle + math.sin(angle) * cosine * (1 + 2 / 3 * cosine**2)) / math.pi
        return math.log(max(share, 1e-14))
    density = _T5_PEAK / sd / (1 + z * z / 5) ** 3
    if is_online:
        density += _SPIKES * _wild(observation, residual, sd)
        return math.log(density)
    # Far out, a lab value is wrong or shows a fault. Other explanations say so, and must win.
    return math.log(density + 1e-300) - min(_FAR_SLOPE * max(abs(z) - _FAR_SD, 0.0), _FAR_MOST)


@routine
def wrong_value_likelihood(observation: Record, predicted: float) -> float:
    if observation.side:
        return math.log(0.3)
    sd = math.sqrt(reading_variance(observation, 0.0, 0.0))
    return math.log(_wild(observation, observation.value - predicted, sd))


@routine
def wrong_value_variance(observation: Record, predicted: float) -> float:
    """Of the normal error that pulls as little as a wrong value does: less, the farther off."""
    residual = observation.value - predicted
    return float(residual * residual + reading_variance(observation, 0.0, 0.0))


@routine
def _wild(observation: Record, residual: float, sd: float) -> float:
    """The density of an error that is as likely in one order of magnitude as in the next."""
    return float(0.25 / (abs(residual) + 3 * sd + 0.25 * abs(observation.value)))
