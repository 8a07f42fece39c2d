"""Making up runs for a study, and estimating them as a replay would."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from brothsense.arrays import Floats
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.lab import LabResult, LabValue
from brothsense.engine.planner import Planner
from brothsense.engine.recording import Recording, Report, play
from brothsense.engine.settings import RunSettings, Tuning, settle
from brothsense.estimators.registry import build_estimator
from brothsense.models.model import Model
from brothsense.signals.series import Series
from brothsense.units import MS_PER_HOUR


class PlantSample(Protocol):
    @property
    def sampled_h(self) -> float: ...
    @property
    def reported_h(self) -> float: ...
    @property
    def values(self) -> Mapping[str, float]: ...


class PlantRun(Protocol):
    """A run of the plant simulator, which only the command line may import."""

    @property
    def time_h(self) -> Floats: ...
    @property
    def online(self) -> Mapping[str, Floats]: ...
    @property
    def truth(self) -> Mapping[str, Floats]: ...
    @property
    def samples(self) -> Sequence[PlantSample]: ...


@dataclass(frozen=True)
class Course:
    """A run's estimates, as they were published."""

    settings: RunSettings
    values: Floats  # by cycle and quantity
    inputs: Floats

    @property
    def hours(self) -> Floats:
        return self.settings.hours(np.arange(len(self.values)))

    def __getitem__(self, name: str) -> Floats:
        names = [quantity.name for quantity in self.settings.model.quantities]
        return self.values[:, names.index(name)]

    def at(self, hours: Floats, name: str) -> Floats:
        return np.interp(hours, self.hours, self[name])

    def curve(self, name: str) -> tuple[Floats, Floats]:
        return self.hours, self[name]


def settings_for(model: Model, **tuning: Any) -> RunSettings:
    """The papers compare plain estimators."""
    return settle(model, {}, Tuning(diagnosis=False), Tuning(**tuning))


def estimate(model: Model, recording: Recording, **tuning: Any) -> Course:
    settings = settings_for(model, **tuning)
    if recording.reports:
        rows = play(settings, recording).history("published")
        return Course(settings, rows.value, rows.inputs)
    # With nothing to roll back, one batch gives the same numbers without the cost of checkpoints.
    planner = Planner(settings, MemoryJournal(recording.series))
    steps = planner.plan(0, recording.last_cycle(settings))
    estimator = build_estimator(settings.estimator, settings.model, settings.options, settings.seed)
    values = estimator.advance(estimator.start(), steps)[1].table[:, :, 0]
    bounds = np.array([(quantity.min, quantity.max) for quantity in settings.model.quantities]).T
    return Course(settings, np.clip(values, *bounds), steps.inputs[steps.table["reports"]])


def series(hours: Floats, values: Floats) -> Series:
    return Series(np.round(hours * MS_PER_HOUR).astype(np.int64), np.asarray(values, dtype=float))


def feed(rate: Callable[[Floats], Floats], end: float) -> Series:
    """A reading is held until the next, so each gives the rate halfway to that."""
    hours = np.arange(round(end * 10) + 1) / 10
    return series(hours, rate(hours + 0.05))


def recorded(run: PlantRun, signals: Collection[str], analytes: Collection[str]) -> Recording:
    reports = [
        Report(
            LabResult(
                k,
                round(sample.sampled_h * MS_PER_HOUR),
                {name: LabValue((sample.values[name],)) for name in analytes},
            ),
            round(sample.reported_h * MS_PER_HOUR),
        )
        for k, sample in enumerate(run.samples if analytes else ())
    ]
    return Recording({name: series(run.time_h, run.online[name]) for name in signals}, reports)


def rms(errors: Floats | Sequence[Floats] | Sequence[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
