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
        typer.Option(help="The channels to use, such as CER,OUR,lab.X. By default the run's own."),
    ] = None,
    hidden: options.Hidden = None,
    set_: options.Assignments = None,
    report: options.ReportFile = None,
) -> None:
    """Show which states your sensors can determine, and which further sensor would help most."""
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
