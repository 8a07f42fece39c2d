"""The noise of a learned channel, raised to the errors that it made on runs left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from brothsense import units
from brothsense.arrays import Floats
from brothsense.models.text.schema import OnlineChannel

_WORTH_CHANGING = 1.05  # a factor


class LeftOut(NamedTuple):
    """One run's samples, foretold by a regression on the other runs."""

    hours: Floats
    targets: Floats
    errors: Floats

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))


def raised_noise(channel: OnlineChannel, runs: Sequence[LeftOut]) -> dict[str, float | str]:
    """New values for those of `sd` and `correlation` that claim too much. Nothing is lowered."""
    noise, changes = channel.sd, dict[str, float | str]()
    _, targets, errors = map(np.concatenate, zip(*runs, strict=True))
    if not (largest := float(np.abs(errors).max())):
        return changes

    def scatter(absolute: float) -> float:
        sds = np.maximum(absolute + noise.relative * np.abs(targets), 1e-9 * largest)
        return float(np.sqrt(np.mean((errors / sds) ** 2)))

    if scatter(noise.absolute) > _WORTH_CHANGING:
        enough = brentq(lambda a: scatter(a) - 1, noise.absolute, 2 * largest, xtol=1e-9 * largest)
        noise = noise._replace(absolute=float(f"{enough:.3g}"))
        percent = f"{noise.absolute:g} + {100 * noise.relative:g}%"
        changes["sd"] = percent if noise.relative else noise.absolute
    lasting_h = np.mean(
        [
            _lasting_h(
                run.hours, run.errors / np.maximum([*map(noise.at, run.targets)], 1e-9 * largest)
            )
            for run in runs
        ]
    )
    if lasting_h * units.MS_PER_HOUR > _WORTH_CHANGING * units.milliseconds(channel.correlation):
        changes["correlation"] = f"{float(f'{lasting_h:.2g}'):f}".rstrip("0").rstrip(".") + " h"
    return changes


def _lasting_h(hours: Floats, surprises: Floats) -> float:
    """The correlation time at which a run's readings together are as doubtful as its offset.

    A filter would otherwise average an error away that stays for the whole run. The mean product
    of two different samples' errors is the offset's square, and is zero for mere scatter.
    """
    count = len(surprises)
    products = surprises.sum() ** 2 - (surprises**2).sum()
    return float(np.ptp(hours) * products / (count * (count - 1))) if count > 1 else 0.0
