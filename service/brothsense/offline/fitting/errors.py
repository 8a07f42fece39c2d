"""How much each measurement counts in a fit.

A channel's errors are taken as the model states them, unless the residuals show that they are
larger or last longer. Then the channel counts for less, in the estimates and in their intervals.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from brothsense.arrays import Floats, Records
from brothsense.offline.trajectory import Trajectory
from brothsense.signals.smoothing import MAD_TO_SD

OUTLIER_SD = 4.0
_NORMAL_WITHIN_SD = 2.5
_LEAST_SD = 1e-5  # of a channel's largest value; the integrator is not much more precise


class Misfit(NamedTuple):
    """Of each channel."""

    scale: Floats  # its residuals over its stated noise, at least one
    redundancy: Floats  # how many times over its readings repeat one error, at least one


@dataclass(frozen=True)
class Errors:
    """The error model of one run's observations."""

    observations: Records
    sd: Floats
    share: Floats  # of an independent reading
    robust: bool

    def surprises(self, predicted: Floats) -> Floats:
        """In standard deviations. Beyond a detection limit, the size that is just as likely."""
        surprises = (self.observations["value"] - predicted) / self.sd
        side = self.observations["side"]
        limits = side != 0
        surprises[limits] = side[limits] * np.sqrt(-2 * log_ndtr(-(side * surprises)[limits]))
        return np.asarray(surprises)

    def residuals(self, predicted: Floats) -> Floats:
        """Half the sum of their squares is the negative log-likelihood, but for `normaliser`.

        The robust loss is that of a normal distribution whose tails fall only as a power.
        """
        surprises = self.surprises(predicted)
        if self.robust:
            excess = np.maximum(np.abs(surprises) / _NORMAL_WITHIN_SD, 1)
            surprises = surprises / excess * np.sqrt(1 + 2 * np.log(excess))
        return np.asarray(surprises * np.sqrt(self.share))

    def slopes(self, predicted: Floats) -> Floats:
        """Of each residual, by its prediction."""
        nudge = 1e-4 * self.sd
        return (self.residuals(predicted + nudge) - self.residuals(predicted - nudge)) / (2 * nudge)

    @property
    def normaliser(self) -> float:
        measured = self.observations["side"] == 0
        return float((_stated_share(self.observations) * np.log(self.sd))[measured].sum())

    def allowing_for(self, misfit: Misfit) -> "Errors":
        scale, redundancy = (by_channel[self.observations["channel"]] for by_channel in misfit)
        return Errors(self.observations, self.sd * scale, self.share / redundancy, self.robust)


def stated_errors(trajectory: Trajectory, predicted: Floats | None, robust: bool) -> Errors:
    """Noise in per cent is of the prediction: taken of the reading, it would favour low ones."""
    observations, spec = trajectory.steps.observations, trajectory.model.spec
    read, channels = np.abs(observations["value"]), observations["channel"]
    size = read if predicted is None else np.maximum(np.abs(predicted), read / 2)
    sd = observations["sd"] + observations["relative_sd"] * size
    results = {report.result.id: report.result for report in trajectory.run.recording.reports}
    analytes = list(spec.lab)
    for k in np.flatnonzero(channels >= len(spec.online)):
        analyte = analytes[channels[k] - len(spec.online)]
        noise, value = spec.lab[analyte].sd, results[observations["result_id"][k]].values[analyte]
        if value.sd is None and not value.side:
            at_reading = noise.at(read[k])
            sd[k] = noise.at(size[k]) * (sd[k] / at_reading if at_reading else 1.0)
    for channel in np.unique(channels):
        own = channels == channel
        sd[own] = np.maximum(sd[own], _LEAST_SD * (np.percentile(read[own], 90) or 1.0))
    sd /= np.sqrt(np.maximum(observations["weight"], 1))
    return Errors(observations, sd, _stated_share(observations), robust)


def find_misfit(
    errors: Sequence[Errors], predicted: Sequence[Floats], channels: int, n_free: int
) -> Misfit:
    """From the residuals of all runs under their stated errors. Outliers have no say."""
    misfit = Misfit(np.ones(channels), np.ones(channels))
    surprises = [own.surprises(values) for own, values in zip(errors, predicted, strict=True)]
    count = sum(own.share.sum() for own in errors)
    unfitted = max(1 - n_free / count, 0.25)  # a fit takes up some of the scatter
    for channel in range(channels):
        masks = [(e.observations["channel"] == channel) & (e.share > 0) for e in errors]
        pooled = np.concatenate([z[mask] for z, mask in zip(surprises, masks, strict=True)])
        if not len(pooled):
            continue
        limit = OUTLIER_SD * max(MAD_TO_SD * float(np.median(np.abs(pooled))), 1.0)
        usual = pooled[np.abs(pooled) <= limit] if errors[0].robust else pooled
        scale = max(np.sqrt(np.mean(usual**2) / unfitted), 1.0)
        series = [
            (np.clip(z / scale, -_NORMAL_WITHIN_SD, _NORMAL_WITHIN_SD) * np.sqrt(own.share))[mask]
            for z, own, mask in zip(surprises, errors, masks, strict=True)
        ]
        misfit.scale[channel] = scale
        misfit.redundancy[channel] = max(_long_run_variance(series), 1.0)
    return misfit


def _stated_share(observations: Records) -> Floats:
    return np.asarray(np.minimum(observations["weight"], 1.0))


def _long_run_variance(series: Sequence[Floats]) -> float:
    """The sum of the autocovariances, up to the first lag at which they are within chance."""
    count = sum(map(len, series))

    def covariance(lag: int) -> float:
        return sum(float(s[lag:] @ s[: len(s) - lag]) for s in series if len(s) > lag) / count

    total = variance = covariance(0)
    for lag in range(1, max(map(len, series))):
        if (own := covariance(lag)) <= variance / np.sqrt(count):
            break
        total += 2 * own
    return total
