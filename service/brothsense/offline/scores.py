"""How well published estimates foretold the lab values, beside two simpler ways of guessing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from brothsense.engine.archive import Rows
from brothsense.engine.lab import LabResult, LabValue
from brothsense.engine.recording import Recording, Report, play
from brothsense.engine.settings import RunSettings
from brothsense.models.kernels.system import compile_system, evaluate_outputs
from brothsense.units import MS_PER_HOUR


@dataclass(frozen=True)
class Comparison:
    """One lab value and what each method said of it before it was known."""

    analyte: str
    time_h: float
    measured: float
    estimate: float
    open_loop: float
    last_held: float
    side: int = 0  # -1 or 1 where `measured` is a detection limit


@dataclass(frozen=True)
class Score:
    """Root mean square errors."""

    analyte: str
    count: int
    estimate: float
    open_loop: float
    last_held: float


def error_of(estimate: float, measured: float, side: int) -> float:
    """Of a value such as `<0.2`, the distance to the limit; none on the right side of it."""
    error = float(estimate - measured)
    return 0.0 if error * side > 0 else error


def stand_in(value: LabValue) -> float:
    """A number to learn from. A value below a detection limit counts as half of the limit."""
    return value.mean / 2 if value.side < 0 < value.mean else value.mean


def compare(settings: RunSettings, recording: Recording, published: Rows) -> list[Comparison]:
    if not recording.reports:
        return []
    bare = settings.replace(estimator="open-loop", options={})
    at_once = [Report(report.result, 0) for report in recording.reports]
    unaided = play(bare, replace(recording, reports=at_once, end=None))
    estimate, open_loop = _Reader(settings, published), _Reader(bare, unaided.history("revised"))
    comparisons = []
    for report in sorted(recording.reports, key=lambda report: report.result.time):
        time = report.result.time
        for analyte, value in report.result.values.items():
            last = last_known(recording.reports, analyte, time)
            comparisons.append(
                Comparison(
                    analyte,
                    time / MS_PER_HOUR,
                    value.mean,
                    estimate.before(report, analyte, open_loop.at(0, analyte)),
                    open_loop.between(time, analyte),
                    last.values[analyte].mean if last else open_loop.at(0, analyte),
                    value.side,
                )
            )
    return comparisons


def score(comparisons: Sequence[Comparison]) -> list[Score]:
    scores = []
    for analyte in dict.fromkeys(comparison.analyte for comparison in comparisons):
        own = [c for c in comparisons if c.analyte == analyte]
        said = [((c.estimate, c.open_loop, c.last_held), c) for c in own]
        errors = np.array([[error_of(x, c.measured, c.side) for x in three] for three, c in said])
        scores.append(Score(analyte, len(own), *np.sqrt(np.mean(errors**2, axis=0)).tolist()))
    return scores


def last_known(reports: Sequence[Report], analyte: str, time: int) -> LabResult | None:
    """The latest sample before `time` whose result for the analyte had been reported by then."""
    known = [
        r.result
        for r in reports
        if r.known_at <= time and r.result.time < time and analyte in r.result.values
    ]
    return max(known, key=lambda result: result.time, default=None)


class _Reader:
    """What a lab channel would read according to a history."""

    def __init__(self, settings: RunSettings, rows: Rows) -> None:
        self._settings, self._rows, self._model = settings, rows, settings.model
        self._system = compile_system(self._model)
        self._columns = {quantity.name: i for i, quantity in enumerate(self._model.quantities)}

    def at(self, cycle: int, analyte: str) -> float:
        spec, system, values = self._model.spec, self._system, self._rows.value[cycle]
        if (name := spec.lab[analyte].expr.text.strip()) in self._columns:
            return float(values[self._columns[name]])
        point = values[: system.n_estimated].copy()
        logarithmic = system.components["logarithmic"][: system.n_estimated]
        point[logarithmic] = np.log(point[logarithmic])
        hours = cycle * self._settings.cycle_ms / MS_PER_HOUR
        outputs = evaluate_outputs(system, point[:, None], self._rows.inputs[cycle].copy(), hours)
        return float(outputs[len(spec.online) + list(spec.lab).index(analyte), 0])

    def between(self, time: int, analyte: str) -> float:
        share, earlier = math.modf(time / self._settings.cycle_ms)
        first, second = (
            self.at(int(earlier), analyte),
            self.at(self._settings.cycle_of(time), analyte),
        )
        return first + share * (second - first)

    def before(self, report: Report, analyte: str, initial: float) -> float:
        """At the sampling time; or the row before it, if the next already knew the result."""
        cycle = self._settings.cycle_of(report.result.time)
        if self._settings.cycle_of(report.known_at) > cycle:
            return self.between(report.result.time, analyte)
        return self.at(cycle - 1, analyte) if cycle else initial
