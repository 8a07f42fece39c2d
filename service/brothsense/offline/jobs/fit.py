"""Fitting a model's parameters to past runs."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from brothsense.arguments import Names, PathLike, check_choice, names, number, whole
from brothsense.errors import InputError
from brothsense.offline.fitting import report as reporting
from brothsense.offline.fitting import search
from brothsense.offline.fitting.trade_off import SWEEP, Compromise, split_for, trade_off
from brothsense.offline.jobs.job import Monitor
from brothsense.offline.jobs.result import ModelResult, table
from brothsense.offline.jobs.runs import Runs
from brothsense.offline.jobs.workbench import Workbench
from brothsense.offline.observability.measure import Split
from brothsense.offline.past import channel_names
from brothsense.offline.replay import ModelLike
from brothsense.offline.reports.document import Document

Loss = Literal["robust", "normal"]


class FitResult(ModelResult):
    """The fitted `model`, and how well the runs determine it."""

    def __init__(
        self,
        bench: Workbench,
        found: search.Fit,
        split: Split | None,
        compromises: Mapping[float, Compromise],
        weight: float,
    ) -> None:
        self._fit, self._split, self._compromises, self._weight = found, split, compromises, weight
        changes = found.changes(compromises[weight].coordinates if split else None)
        super().__init__(
            f"Fit of the {bench.model.name} model", bench, bench.changed_model(changes)
        )

    @property
    def parameters(self) -> pd.DataFrame:
        """The most likely values with their 95 % intervals, by parameter."""
        specs = self.model.spec.parameters
        rows = [
            (
                e.name,
                specs[e.name].unit,
                e.start,
                e.value,
                e.lo,
                e.hi,
                e.sensitivity,
                e.is_determined,
            )
            for e in self._fit.estimates
        ]
        columns = "parameter", "unit", "was", "value", "lo", "hi", "sensitivity", "determined"
        return table(rows, columns, index=1)

    @property
    def correlations(self) -> pd.DataFrame:
        labels = [estimate.name for estimate in self._fit.estimates]
        return pd.DataFrame(self._fit.correlation, index=labels, columns=labels)

    @property
    def residuals(self) -> pd.DataFrame:
        """A row for each value that was fitted to. `side` is -1 or 1 for a detection limit."""
        fit, rows = self._fit, []
        channels, predictions = channel_names(self.model), fit.problem.predictions(fit.coordinates)
        for part, errors, fitted in zip(fit.problem.parts, fit.errors, predictions, strict=True):
            run, surprises = part.trajectory.run.name, errors.surprises(fitted)
            rows += [
                (run, channels[o["channel"]], o["time"], o["value"], at, surprise, o["side"])
                for o, at, surprise in zip(errors.observations, fitted, surprises, strict=True)
                if o["weight"] > 0
            ]
        return table(rows, ["run", "channel", "time_h", "measured", "fitted", "surprise", "side"])

    @property
    def scores(self) -> pd.DataFrame:
        """The RMSE of the fitted curves, by channel. Values beyond a limit are left out."""
        measured = self.residuals.query("side == 0")
        squares = ((measured["measured"] - measured["fitted"]) ** 2).groupby(measured["channel"])
        return pd.DataFrame({"count": squares.size(), "rmse": np.sqrt(squares.mean())})

    @property
    def warnings(self) -> list[str]:
        """What speaks against this fit."""
        return list(reporting.warnings(self._fit))

    @property
    def trade_off(self) -> pd.DataFrame:
        """F_ml and F_obs by weight. Empty without `observability_weight` or `sweep`."""
        rows = [compromise[:3] for compromise in self._compromises.values()]
        return table(rows, ["weight", "F_ml", "F_obs"], index=1)

    def describe(self, document: Document) -> None:
        reporting.describe(self._fit, document)
        if self._split:
            reporting.describe_trade_off(
                self._fit, self._split, self._compromises, self._weight, document
            )

    def draw(self, document: Document) -> None:
        if self._split:
            document.heading("The trade-off")
            document.figure(reporting.trade_off_chart(self._compromises))
        reporting.draw(self._fit, document, self._compromises.get(self._weight))


def fit(
    model: ModelLike | None = None,
    runs: Runs = (),
    *,
    config: PathLike | None = None,
    reactor: str | None = None,
    free: Names = None,
    set: Mapping[str, Any] | None = None,
    starts: int = 4,
    seed: int = 0,
    loss: Loss = "robust",
    exact_start: bool = False,
    observability_weight: float = 0.0,
    sweep: bool = False,
    sensors: Names = None,
    hidden: Names = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    monitor: Monitor | None = None,
) -> FitResult:
    """Fit a model's parameters to past runs. The arguments are the options of `brothsense fit`."""
    options = fit_options(free, starts, seed, loss, exact_start)
    sensors, hidden = names(sensors, "sensors"), names(hidden, "hidden")
    if (weight := number(observability_weight, "--observability-weight")) < 0:
        raise InputError("cannot be negative", "--observability-weight")
    if (sensors or hidden) and not (weight or sweep):
        raise InputError("--sensors and --hidden need --observability-weight or --sweep")
    bench = Workbench((model, config, reactor), runs, set, monitor, out=out, report=report)
    split = split_for(bench.runs, sensors, hidden) if weight or sweep else None
    with bench.monitor.progress("Fitting") as progress:
        found = search.fit(bench.runs, options, progress)
    bench.note_by_run(
        (own.run.name, note.removeprefix(f"{own.run.name}: "))
        for own, shot in ((p.trajectory, p.at(found.coordinates)) for p in found.problem.parts)
        for note in [*own.notes, *own.held_states(shot)]
    )
    compromises = {}
    if split:
        with bench.monitor.progress("Weighing observability") as progress:
            compromises = trade_off(found, split, [weight, *SWEEP * bool(sweep)], progress)
    result = FitResult(bench, found, split, compromises, weight)
    result.write(out, report)
    return result


def fit_options(
    free: Names, starts: int, seed: int, loss: Loss, exact_start: bool
) -> search.FitOptions:
    check_choice(loss, Loss, "loss")
    starts, seed = whole(starts, "starts", 1, 1000), whole(seed, "seed", 0)
    return search.FitOptions(names(free, "free"), starts, seed, exact_start, loss == "robust")
