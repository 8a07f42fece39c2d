"""Learning online channels from past runs."""

from collections.abc import Mapping

import pandas as pd
from plotly.graph_objects import Bar, Figure

from brothsense.arguments import Names, PathLike, names, texts
from brothsense.offline.jobs.job import Monitor
from brothsense.offline.jobs.result import ModelResult, table
from brothsense.offline.jobs.runs import Runs
from brothsense.offline.jobs.workbench import Workbench
from brothsense.offline.regression_noise import raised_noise
from brothsense.offline.replay import ModelLike
from brothsense.offline.reports.document import Document, chart_text
from brothsense.offline.training import Trained, channels_to_train, train_channel, with_learned


class TrainResult(ModelResult):
    """The `model` with its learned channels, and their errors on runs left out."""

    def __init__(self, bench: Workbench, trained: Mapping[str, Trained]) -> None:
        self._raised = {
            name: raised_noise(bench.model.spec.online[name], list(own.errors.values()))
            for name, own in trained.items()
        }
        model = bench.changed_model({"online": {n: own for n, own in self._raised.items() if own}})
        model = with_learned(model, {name: own.regression for name, own in trained.items()})
        super().__init__(f"Learned channels of the {model.name} model", bench, model)
        self._trained = trained

    @property
    def scores(self) -> pd.DataFrame:
        """By channel and run, when trained on the other runs."""
        rows = [
            (name, run, len(left_out.errors), left_out.rmse)
            for name, own in self._trained.items()
            for run, left_out in own.errors.items()
        ]
        return table(rows, ["channel", "run", "count", "rmse"], index=2).sort_index()

    @property
    def features(self) -> pd.DataFrame:
        """What each channel is learned from, and over which range."""
        rows = [
            (name, str(feature.expr), feature.low, feature.high)
            for name, own in self._trained.items()
            for feature in own.regression.features
        ]
        return table(rows, ["channel", "feature", "low", "high"])

    def describe(self, document: Document) -> None:
        for name, own in self._trained.items():
            target = own.regression.target
            lines = [f"{name}, from {target.low:.3g} to {target.high:.3g}, is learned from:"]
            lines += [
                f"  {f.expr}, from {f.low:.3g} to {f.high:.3g}" for f in own.regression.features
            ]
            lines += [
                f"  RMSE {e.rmse:.3g} on the {len(e.errors)} samples of {run}, trained on the "
                "others"
                for run, e in own.errors.items()
            ]
            sd = self.model.spec.online[name].sd.at(target.centre)
            if raised := self._raised[name].get("sd"):
                lines.append(f"  Its sd was too small for these errors, and is raised to {raised}.")
            else:
                lines.append(f"  Its sd is left as it was: {sd:.3g} in mid-range.")
            if lasting := self._raised[name].get("correlation"):
                lines.append(f"  The errors last, so its correlation is raised to {lasting}.")
            for line in lines:
                document.paragraph(line)

    def draw(self, document: Document) -> None:
        for name, own in self._trained.items():
            errors = [left_out.rmse for left_out in own.errors.values()]
            bars = Figure(Bar(x=list(map(chart_text, own.errors)), y=errors))
            unit = chart_text(self.model.spec.online[name].unit)
            document.heading(f"RMSE of {name} on each run left out")
            document.figure(bars.update_layout(xaxis_type="category", yaxis_title=unit))


def train(
    model: ModelLike | None = None,
    runs: Runs = (),
    *,
    config: PathLike | None = None,
    reactor: str | None = None,
    channel: Names = None,
    feature: Names = None,
    out: PathLike | None = None,
    monitor: Monitor | None = None,
) -> TrainResult:
    """Learn online channels from past runs. The arguments are the options of `brothsense train`."""
    bench = Workbench((model, config, reactor), runs, None, monitor, out=out)
    examples = {run.name: (run.settings(), run.recording) for run in bench.runs}
    features = texts(feature, "feature")  # a formula may hold commas
    trained = {
        name: train_channel(examples, name, features)
        for name in names(channel, "channel") or channels_to_train(examples)
    }
    bench.note(
        f"{name}: no lab measures {state}, so the model's own course of it was used"
        for name, own in trained.items()
        for state in own.assumed
    )
    bench.note(
        f"{name}: {count} {'sample was' if count == 1 else 'samples were'} {remark}"
        for name, own in trained.items()
        for remark, count in own.remarks.items()
    )
    bench.note(
        f"{n} keeps the regression it had" for n in bench.model.regressions if n not in trained
    )
    result = TrainResult(bench, trained)
    result.write(out, None)
    return result
