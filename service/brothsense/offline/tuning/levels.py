"""The noise levels that tuning may scale, and how far it is ready to move them."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from brothsense import units
from brothsense.arrays import Floats, Records
from brothsense.models.model import Model, measured_quantities
from brothsense.models.text.noise import Noise
from brothsense.offline.observability.structure import influences
from brothsense.offline.past import Changes, Run
from brothsense.offline.tuning.descent import Coordinate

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
# The least factors. Past runs show an assay or a start at its best, and later ones may not be.
_FLOORS = {"lab": 0.7, "online": 0.8, "start": 0.45, "adapted": 0.6}
_ABOVE_SCATTER, _Z_99 = 2.5, 2.576
_NUDGE, _LEAST_CHANGE = 0.2, math.log(1.15)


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

    An online sd also decides when diagnosis calls the sensor false, which a plain filter's score
    cannot show. So it stays well above the readings' own scatter, unless it was stated lower. How
    far runs differ at their start shows once a run, so a few that were alike do not narrow that.
    Nor do they narrow an assay, whose error differs from run to run.
    """
    online = runs[0].model.spec.online
    factors = np.array([_FLOORS.get(level.kind, 0.0) for level in levels])
    tables = [run.steps(run.settings()).observations for run in runs]
    for k, level in enumerate(levels):
        if level.kind == "online":
            channel = list(online).index(level.name)
            lasting = units.milliseconds(online[level.name].correlation) / units.MS_PER_HOUR
            bends = np.concatenate([_bends(t[t["channel"] == channel], lasting) for t in tables])
            if len(bends) >= _FEWEST_READINGS:
                scatter = np.percentile(np.abs(bends), 99) / _Z_99
                factors[k] = min(max(scatter, min(_ABOVE_SCATTER * scatter, factors[k])), 1.0)
        elif level.kind in ("start", "adapted", "lab") and len(runs) < _FEWEST_RUNS:
            factors[k] = 1.0
    return factors


def as_coordinates(levels: Sequence[Level], runs: Sequence[Run]) -> list[Coordinate]:
    """The logarithms of their factors."""
    return [
        Coordinate(
            level[:3], partial(_scaled, level), _NUDGE, math.log(least) if least else -math.inf
        )
        for level, least in zip(levels, least_factors(levels, runs), strict=True)
    ]


def _scaled(level: Level, log: float) -> Noise:
    return level.scaled(math.exp(log))


def clearly_moved(levels: Sequence[Level], logs: Floats) -> Changes:
    """Those that changed by enough to be worth writing."""
    moved = [
        (level, _scaled(level, log))
        for level, log in zip(levels, logs, strict=True)
        if (abs(log) if any(level.stated) else log) > _LEAST_CHANGE
    ]
    return as_changes(moved, digits=2)


def prior_precision(levels: Sequence[Level]) -> Floats:
    kinds = np.array([level.kind for level in levels])
    shared, own = np.array([_DOUBTS[kind] for kind in kinds]).T
    covariance = np.equal.outer(kinds, kinds) * shared**2 + np.diag(own**2)
    return np.asarray(np.linalg.inv(covariance), float)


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


def _bends(observations: Records, hours_apart: float) -> Floats:
    """Second differences, which a trend does not reach, in their stated standard deviations."""
    own = observations[observations["weight"] > 0]
    if len(own) > 1:
        own = own[:: max(round(hours_apart / max(np.median(np.diff(own["time"])), 1e-6)), 1)]
    sds = own["sd"] + own["relative_sd"] * np.abs(own["value"])
    sds /= np.sqrt(np.maximum(own["weight"], 1))
    return np.asarray(np.diff(own["value"], 2) / np.maximum(np.sqrt(6) * sds[1:-1], 1e-300))


def _largest(runs: Sequence[Run], analyte: str) -> float:
    results = [report.result.values for run in runs for report in run.recording.reports]
    sizes = [abs(values[analyte].mean) for values in results if analyte in values]
    return float(np.percentile(sizes, 90)) if sizes else 0.0
