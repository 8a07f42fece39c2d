"""What a filter would have published of each lab value, for showing to the user."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Bools, Floats, Ints
from brothsense.errors import EstimationError
from brothsense.estimators.contract import Z_95
from brothsense.offline.past import Run
from brothsense.offline.tuning.predictor import Predictor

_DOUBTED_SD = 4.0


class Predictions(NamedTuple):
    """By lab value, but for `doubted`."""

    channels: Ints
    hours: Floats
    surprises: Floats
    sds: Floats  # of the prediction and the assay together
    measured: Bools  # and not beyond a detection limit
    doubted: Floats  # by run and online channel: the share of its readings that were far off

    def accuracy(self, channel: int) -> tuple[float, float, float]:
        """The RMSE, the median half width of the 95 % interval, and its coverage."""
        own = self.measured & (self.channels == channel)
        surprises, sds = self.surprises[own], self.sds[own]
        rmse, coverage = np.sqrt(np.mean((surprises * sds) ** 2)), np.mean(abs(surprises) <= Z_95)
        return float(rmse), float(Z_95 * np.median(sds)), float(coverage)


def predict(runs: Sequence[Run], every: int = 1) -> Predictions:
    """The filter gets every n-th lab result, or none."""
    parts = [_predict(run, every) for run in runs]
    return Predictions(*map(np.concatenate, zip(*parts, strict=True)))


def _predict(run: Run, every: int) -> Predictions:
    settings = run.coarse_settings()
    predictor, n_online = Predictor(run, settings, every), len(settings.model.spec.online)
    if (foretold := predictor({})) is None:
        raise EstimationError(
            f"{run.name}: the equations of {settings.model.name!r} gave no finite value. Replay "
            "the run to see when"
        )
    seen = predictor.scored
    is_lab, surprises = seen["channel"] >= n_online, (seen["value"] - foretold.mean) / foretold.sd
    surprises[seen["side"] * surprises < 0] = 0.0
    online = seen["channel"][~is_lab]
    doubts = np.bincount(online, abs(surprises[~is_lab]) > _DOUBTED_SD, n_online)
    doubted = doubts / np.maximum(np.bincount(online, minlength=n_online), 1)
    lab, sds = seen[is_lab], foretold.sd[is_lab]
    return Predictions(
        lab["channel"], lab["time"], surprises[is_lab], sds, lab["side"] == 0, doubted[None]
    )
