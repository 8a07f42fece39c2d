"""`brothsense observe`."""

from pathlib import Path
from typing import Annotated

import typer

from brothsense.cli import options


def observe(
    run: Annotated[Path, typer.Option(help="A run folder: its feeds, start and sampling times.")],
    model: options.ModelName = None,
    config: options.ConfigFile = None,
    reactor: options.ReactorName = None,
    sensors: Annotated[
        list[str] | None,
        typer.Option(help="Channels of the model, as CER,OUR,lab.X. By default the run's."),
    ] = None,
    hidden: options.Hidden = None,
    set_: options.Assignments = None,
    report: options.ReportFile = None,
) -> None:
    """Say what a set of sensors can tell of a model's states, and which other would help most."""
    from brothsense.cli.display import Terminal
    from brothsense.offline.jobs.observe import observe

    terminal = Terminal()
    result = observe(
        model,
        run,
        config=config,
        reactor=reactor,
        sensors=sensors,
        hidden=hidden,
        set=options.assignments(set_),
        report=report,
        monitor=terminal,
    )
    terminal.show(result)
