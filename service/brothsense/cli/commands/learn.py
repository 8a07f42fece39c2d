"""`brothsense learn`."""

from typing import Annotated

import typer

from brothsense.cli import options


def learn(
    run: options.RunFolders,
    out: options.ModelOut,
    model: options.ModelName = None,
    config: options.ConfigFile = None,
    reactor: options.ReactorName = None,
    free: Annotated[
        list[str] | None,
        typer.Option(help="Parameters to fit, as a,b. By default those that adapt or have an sd."),
    ] = None,
    group: options.Group = None,
    lab_delay: options.LabDelay = None,
    set_: options.Assignments = None,
    report: options.ReportFile = None,
) -> None:
    """Fit a model to past runs, learn what its equations miss, and tune it."""
    from brothsense.cli.display import Terminal
    from brothsense.offline.jobs.learn import learn

    terminal = Terminal()
    result = learn(
        model,
        run,
        config=config,
        reactor=reactor,
        free=free,
        group=group,
        lab_delay=lab_delay,
        set=options.assignments(set_),
        out=out,
        report=report,
        monitor=terminal,
    )
    terminal.show(result)
