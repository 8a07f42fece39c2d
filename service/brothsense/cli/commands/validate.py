"""`brothsense validate`."""

from functools import partial
from typing import Annotated

import typer

from brothsense.cli import options
from brothsense.cli.commands.fit import ExactStart, Loss, Seed

_FILTERS = ("ukf", "ekf", "pf")


def validate(
    run: options.RunFolders,
    model: options.ModelName = None,
    config: options.ConfigFile = None,
    reactor: options.ReactorName = None,
    free: Annotated[
        list[str] | None, typer.Option(help="Parameters to fit to the other runs, as a,b.")
    ] = None,
    tune: Annotated[
        bool, typer.Option("--tune", help="Tune the noise levels on the other runs.")
    ] = False,
    estimator: Annotated[
        list[str] | None,
        typer.Option(help="Those to score. By default the model's own, ukf, ekf and pf."),
    ] = None,
    set_: options.Assignments = None,
    starts: options.Starts = 4,
    seed: Seed = 0,
    loss: Loss = "robust",
    exact_start: ExactStart = False,
    report: options.ReportFile = None,
) -> None:
    """Score estimators on each run in turn, with a model fitted and tuned on the other runs."""
    from brothsense.cli import display
    from brothsense.cli.workbench import Workbench, progress
    from brothsense.offline.fitting.search import FitOptions
    from brothsense.offline.validation import folds
    from brothsense.offline.validation.report import describe, draw

    bench = Workbench((model, config, reactor), run, set_, report)
    estimators = options.names(estimator) or [bench.runs[0].settings().estimator, *_FILTERS]
    fitting = FitOptions(options.names(free), starts, seed, exact_start, loss == "robust")
    bench.note_runs_without_lab("is not scored")
    with progress("Validating") as advance_to:
        found = folds.validate(bench.runs, estimators, fitting if free else None, tune, advance_to)
    display.notes(found.failures)
    bench.present(
        f"Validation of the {bench.model.name} model",
        partial(describe, found, bench.model),
        partial(draw, found, bench.model),
    )
