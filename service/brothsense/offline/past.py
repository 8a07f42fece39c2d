"""A finished run that can be gone through again under other settings."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from brothsense.engine.planner import Planner
from brothsense.engine.recording import Recording
from brothsense.engine.settings import RunSettings, Tuning, settle
from brothsense.estimators.contract import Steps
from brothsense.models.model import Model
from brothsense.signals.settings import SignalSettings

Changes = dict[str, dict[str, dict[str, Any]]]  # to a model: by section, entry and key
Progress = Callable[[float], None]  # takes the share of the work that is done

_MOST_CYCLES = 200
_ROUND_CYCLES_S = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 43200, 86400)


def unwatched(share: float) -> None:
    """Progress that nobody follows."""


def part_of(progress: Progress, first: float, last: float) -> Progress:
    return lambda share: progress(first + share * (last - first))


@dataclass(frozen=True)
class Run:
    name: str
    recording: Recording
    model: Model
    tunings: tuple[Tuning, ...] = ()
    signals: Mapping[str, SignalSettings] = field(default_factory=dict)
    group: str | None = None  # runs of one group are left out together

    @property
    def measured_values(self) -> int:
        """How many lab values it has, other than those beyond a detection limit."""
        results = (report.result for report in self.recording.reports)
        return sum(value.side == 0 for result in results for value in result.values.values())

    def changed(self, **tuning: Any) -> "Run":
        return replace(self, tunings=(*self.tunings, Tuning(**tuning)))

    def settings(self, **tuning: Any) -> RunSettings:
        return settle(self.model, self.signals, *self.tunings, Tuning(**tuning))

    def coarse_cycle_s(self, most_cycles: int = _MOST_CYCLES) -> int:
        """A round cycle that cuts the run into few enough steps to go through them many times."""
        ends = [int(own.times[-1]) for own in self.recording.series.values() if len(own.times)]
        length_s = max([0, *ends, *(r.result.time for r in self.recording.reports)]) / 1000
        fitting = (cycle for cycle in _ROUND_CYCLES_S if cycle * most_cycles >= length_s)
        return next(fitting, _ROUND_CYCLES_S[-1])

    def coarse_settings(self, most_cycles: int = _MOST_CYCLES) -> RunSettings:
        """With such a cycle, unless its own is longer."""
        settings, cycle_ms = self.settings(), self.coarse_cycle_s(most_cycles) * 1000
        return settings.replace(cycle_ms=cycle_ms) if cycle_ms > settings.cycle_ms else settings

    def steps(self, settings: RunSettings) -> Steps:
        """The whole run, with every lab result at its sampling time."""
        recording = self.recording
        return Planner(settings, recording.whole_journal()).plan(0, recording.last_cycle(settings))


def channel_names(model: Model) -> list[str]:
    """In the order of the model's outputs. An analyte may share its name with an online channel."""
    return [*model.spec.online, *(f"lab.{name}" for name in model.spec.lab)]


def channels_read(runs: Iterable[Run]) -> list[int]:
    """Those that any of the runs has a value of, by their places among the model's outputs."""
    tables = (run.steps(run.settings()).observations for run in runs)
    return sorted({channel for table in tables for channel in table["channel"].tolist()})
