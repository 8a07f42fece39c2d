"""`brothsense validate`."""

from pathlib import Path
from typing import Annotated

import typer

from brothsense.cli import options
from brothsense.cli.commands.fit import ExactStart, Loss, Seed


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
    learn: Annotated[
        bool, typer.Option("--learn", help="Do all that `learn` does, on the other runs.")
    ] = False,
    estimator: Annotated[
        list[str] | None,
        typer.Option(help="The estimators to score. By default the model's own, ukf, ekf and pf."),
    ] = None,
    group: options.Group = None,
    lab_every: Annotated[
        list[str] | None,
        typer.Option(help="Give the sensor every n-th lab result, or none: such as 1,3,none."),
    ] = None,
    lab_delay: options.LabDelay = None,
    set_: options.Assignments = None,
    starts: options.Starts = 4,
    seed: Seed = 0,
    loss: Loss = "robust",
    exact_start: ExactStart = False,
    out: Annotated[
        Path | None, typer.Option(help="A CSV file to write, of the left-out runs' estimates.")
    ] = None,
    residuals: Annotated[
        Path | None, typer.Option(help="A CSV file to write, of each lab value and its estimates.")
    ] = None,
    report: options.ReportFile = None,
) -> None:
    """Score estimators on each run or group in turn, with a model made from the other runs."""
    from brothsense.cli.display import Terminal
    from brothsense.offline.jobs.validate import validate

    terminal = Terminal()
    result = validate(
        model,
        run,
        config=config,
        reactor=reactor,
        free=free,
        tune=tune,
        learn=learn,
        estimator=estimator,
        group=group,
        lab_every=lab_every or 1,
        lab_delay=lab_delay,
        set=options.assignments(set_),
        starts=starts,
        seed=seed,
        loss=loss,
        exact_start=exact_start,
        out=out,
        residuals=residuals,
        report=report,
        monitor=terminal,
    )
    terminal.show(result)
