"""The noise levels that tuning may scale, and how far it is ready to move them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Records
from brothsense.models.model import Model, measured_quantities
from brothsense.models.text.noise import Noise
from brothsense.offline.observability.structure import influences
from brothsense.offline.past import Changes, Run
from brothsense.signals.smoothing import MAD_TO_SD

# Standard deviations of a level's logarithm before the data are seen: what it shares with all
# levels of its kind, and its own. People know their assays better than their models' errors.
_DOUBTS = {
    "drift": (1.5, 0.7),
    "adapted": (1.0, 0.7),
    "start": (0.5, 0.4),
    "online": (1.0, 0.7),
    "lab": (0.5, 0.5),
}
_TRIAL_DRIFT = 0.002  # for a measured state that has none: of its value, and of its largest one
_FEWEST_READINGS = 20  # to tell their scatter
_FEWEST_RUNS = 5  # likewise


class Level(NamedTuple):
    section: str
    name: str
    key: str
    stated: Noise
    base: Noise  # what is scaled: the stated level, unless that is zero

    @property
    def kind(self) -> str:
        if self.section in ("online", "lab"):
            return self.section
        if self.key == "drift":
            return "drift"
        return "start" if self.section == "states" else "adapted"

    @property
    def path(self) -> str:
        return f"{self.section}.{self.name}.{self.key}"

    def scaled(self, factor: float) -> Noise:
        return Noise(self.base.absolute * factor, self.base.relative * factor)


def tunable_levels(model: Model, runs: Sequence[Run], channels: Sequence[int]) -> list[Level]:
    """Those above zero that bear on these channels, and a drift for each state the lab measures."""
    spec, seen = model.spec, influences(model, channels)
    sections = [*(("online", name) for name in spec.online), *(("lab", name) for name in spec.lab)]
    entries = [(*sections[channel], "sd") for channel in channels]
    for section, names in (("states", spec.states), ("parameters", model.adapted)):
        entries += [(section, n, key) for n in names if n in seen for key in ("sd", "drift")]
    trials = {
        ("states", quantity.name, "drift"): Noise(_TRIAL_DRIFT * largest, _TRIAL_DRIFT)
        for analyte, quantity in measured_quantities(model).items()
        if (largest := _largest(runs, analyte))
    }
    levels = []
    for section, name, key in entries:
        stated = getattr(getattr(spec, section)[name], key)
        if any(base := stated if any(stated) else trials.get((section, name, key), Noise())):
            levels.append(Level(section, name, key, stated, base))
    return levels


def least_factors(levels: Sequence[Level], runs: Sequence[Run]) -> Floats:
    """How far each level may fall.

    An online sd stops at the scatter from one reading to the next. Lab values alone would often
    take it lower, for a quicker filter that follows the noise and takes it for outliers. How far
    runs differ at their start shows once a run, so a few that were alike do not narrow that.
    """
    online, factors = list(runs[0].model.spec.online), np.zeros(len(levels))
    tables = [run.steps(run.settings()).observations for run in runs]
    for k, level in enumerate(levels):
        if level.kind == "online":
            channel = online.index(level.name)
            bends = np.concatenate([_bends(table[table["channel"] == channel]) for table in tables])
            if len(bends) >= _FEWEST_READINGS:
                factors[k] = min(MAD_TO_SD * np.median(np.abs(bends)), 1.0)
        elif level.kind in ("start", "adapted") and len(runs) < _FEWEST_RUNS:
            factors[k] = 1.0
    return factors


def prior_covariance(levels: Sequence[Level]) -> Floats:
    kinds = np.array([level.kind for level in levels])
    shared, own = np.array([_DOUBTS[kind] for kind in kinds]).T
    return np.asarray(np.equal.outer(kinds, kinds) * shared**2 + np.diag(own**2))


def as_changes(noises: Iterable[tuple[Level, Noise]], digits: int) -> Changes:
    changes: Changes = {}
    for level, noise in noises:
        entry = changes.setdefault(level.section, {}).setdefault(level.name, {})
        entry[level.key] = written(noise, digits)
    return changes


def written(noise: Noise, digits: int = 6) -> float | str:
    """As a model file gives it."""
    absolute, percent = (float(f"{n:.{digits}g}") for n in (noise.absolute, 100 * noise.relative))
    if not percent:
        return absolute
    return f"{absolute:.{digits + 6}g} + " * bool(absolute) + f"{percent:.{digits + 6}g}%"


def _bends(observations: Records) -> Floats:
    """Second differences, which a trend does not reach, in their stated standard deviations."""
    own = observations[observations["weight"] > 0]
    sds = own["sd"] + own["relative_sd"] * np.abs(own["value"])
    sds /= np.sqrt(np.maximum(own["weight"], 1))
    return np.asarray(np.diff(own["value"], 2) / np.maximum(np.sqrt(6) * sds[1:-1], 1e-300))


def _largest(runs: Sequence[Run], analyte: str) -> float:
    results = [report.result.values for run in runs for report in run.recording.reports]
    sizes = [abs(values[analyte].mean) for values in results if analyte in values]
    return float(np.percentile(sizes, 90)) if sizes else 0.0
