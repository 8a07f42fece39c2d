"""Asking what a set of sensors can tell of a model's states."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from brothsense.arguments import Names, PathLike, names
from brothsense.offline.jobs.job import Monitor
from brothsense.offline.jobs.result import Result, table
from brothsense.offline.jobs.runs import RunLike
from brothsense.offline.jobs.workbench import Workbench
from brothsense.offline.observability import report as reporting
from brothsense.offline.observability.survey import Survey, survey
from brothsense.offline.past import channel_names
from brothsense.offline.replay import ModelLike
from brothsense.offline.reports.document import Document


class ObservabilityResult(Result):
    """What the sensors can tell, and which other channel would help most."""

    def __init__(self, bench: Workbench, found: Survey) -> None:
        super().__init__(f"Observability of the {bench.model.name} model", bench)
        self._survey = found

    @property
    def verdicts(self) -> pd.DataFrame:
        """By state and adapted parameter, with the share of its start error that is left."""
        rows = [(name, *verdict) for name, verdict in self._survey.verdicts.items()]
        verdicts = table(rows, ["quantity", "verdict", "from_h", "error_left"], index=1)
        return verdicts.astype({"from_h": float})

    @property
    def intervals(self) -> pd.DataFrame:
        """The half widths of the 95 % intervals to expect of a filter, by quantity."""
        columns = "quantity", "unit", "with_sensors", "without"
        return table(reporting.expected_intervals(self._survey), columns, index=1)

    @property
    def gains(self) -> pd.DataFrame:
        """The share by which each other channel would narrow the main intervals, the best first."""
        channels = channel_names(self._survey.trajectory.model)
        rows = [(channels[gain.channel], gain.overall) for gain in self._survey.gains]
        return table(rows, ["channel", "narrowing"], index=1)

    @property
    def f_obs(self) -> float | None:
        """None where the rank test does not apply."""
        return self._survey.rank_test.f_obs if self._survey.rank_test else None

    def describe(self, document: Document) -> None:
        reporting.describe(self._survey, document)

    def draw(self, document: Document) -> None:
        reporting.draw(self._survey, document)


def observe(
    model: ModelLike | None = None,
    run: RunLike | None = None,
    *,
    config: PathLike | None = None,
    reactor: str | None = None,
    sensors: Names = None,
    hidden: Names = None,
    set: Mapping[str, Any] | None = None,
    report: PathLike | None = None,
    monitor: Monitor | None = None,
) -> ObservabilityResult:
    """Say what sensors can tell in a run. The arguments are the options of `brothsense observe`."""
    runs = [] if run is None else [run]
    bench = Workbench((model, config, reactor), runs, set, monitor, report=report)
    chosen = None if sensors is None else names(sensors, "sensors")
    with bench.monitor.progress("Linearising") as progress:
        found = survey(bench.runs[0], chosen, names(hidden, "hidden"), progress)
    course = found.trajectory
    bench.note([*course.notes, *course.held_states(course.shoot(course.start[:, None]))])
    result = ObservabilityResult(bench, found)
    if report is not None:
        result.write_report(report)
    return result
