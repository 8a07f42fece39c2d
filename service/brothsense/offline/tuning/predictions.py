"""What a filter expected of each lab value just before it used it, and how likely that made it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Bools, Floats, Ints
from brothsense.estimators.contract import ACCEPTED, Z_95
from brothsense.estimators.registry import build_estimator
from brothsense.offline.past import Changes, Run

# Beyond this surprise the loss grows only by its logarithm, and an outlier widens little.
_NORMAL_WITHIN_SD = 3.0
_TAIL = 3.0


class Predictions(NamedTuple):
    """By lab value, but for `doubted`."""

    channels: Ints
    hours: Floats
    surprises: Floats
    sds: Floats  # of the prediction and the assay together
    measured: Bools  # and not beyond a detection limit
    doubted: Floats  # by run and online channel: the share of its readings that were not accepted

    @property
    def loss(self) -> float:
        """The negative log-likelihood, less a constant."""
        size = np.abs(self.surprises)
        usual = np.minimum(size, _NORMAL_WITHIN_SD)
        tails = _TAIL * np.log(np.maximum(size / _NORMAL_WITHIN_SD, 1))
        return float(np.sum(usual**2 / 2 + tails + np.log(self.sds)))

    @property
    def weights(self) -> Floats:
        """The slope of the loss over the surprise."""
        size = np.maximum(np.abs(self.surprises), _NORMAL_WITHIN_SD)
        return np.where(size > _NORMAL_WITHIN_SD, _TAIL / size**2, 1.0)

    def accuracy(self, channel: int) -> tuple[float, float, float]:
        """The RMSE, the median half width of the 95 % interval, and its coverage."""
        own = self.measured & (self.channels == channel)
        surprises, sds = self.surprises[own], self.sds[own]
        rmse, coverage = np.sqrt(np.mean((surprises * sds) ** 2)), np.mean(abs(surprises) <= Z_95)
        return float(rmse), float(Z_95 * np.median(sds)), float(coverage)


def predict(runs: Sequence[Run], changes: Changes, coarse: bool) -> Predictions:
    parts = [_predict(run.changed(**changes), coarse) for run in runs]
    return Predictions(*map(np.concatenate, zip(*parts, strict=True)))


def _predict(run: Run, coarse: bool) -> Predictions:
    settings = run.settings()
    if coarse and run.coarse_cycle_s() * 1000 > settings.cycle_ms:
        settings = settings.replace(cycle_ms=run.coarse_cycle_s() * 1000)
    steps = run.steps(settings)
    is_lab = steps.observations["channel"] >= len(settings.model.spec.online)
    # The sd is the error over the surprise, so a value must not equal its prediction, as zeros do.
    values, sds = steps.observations["value"], steps.observations["sd"]
    values[is_lab] += 1e-6 * (sds + 1e-3 * np.abs(values) + 1e-12)[is_lab]
    estimator = build_estimator(settings.estimator, settings.model, settings.options, settings.seed)
    judged = estimator.advance(estimator.start(), steps)[1].judgements
    channels, n_online = steps.observations["channel"][~is_lab], len(settings.model.spec.online)
    doubts = np.bincount(channels, judged["verdict"][~is_lab] != ACCEPTED, n_online)
    doubted = doubts / np.maximum(np.bincount(channels, minlength=n_online), 1)
    judgements = judged[is_lab]
    lab, surprises = steps.observations[is_lab], judgements["surprise"]
    measured = lab["side"] == 0
    errors, ones = lab["value"] - judgements["predicted"], np.ones(len(lab))
    sds = np.divide(errors, surprises, out=ones, where=measured & (surprises != 0))
    return Predictions(lab["channel"], lab["time"], surprises, sds, measured, doubted[None])
