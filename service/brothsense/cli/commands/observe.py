"""`brothsense observe`."""

from functools import partial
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
    from brothsense.cli import display
    from brothsense.cli.workbench import Workbench, progress
    from brothsense.offline.observability.report import describe, draw
    from brothsense.offline.observability.survey import survey

    bench = Workbench((model, config, reactor), [run], set_, report)
    chosen = options.names(sensors) if sensors else None
    with progress("Linearising") as advance_to:
        found = survey(bench.runs[0], chosen, options.names(hidden), advance_to)
    display.notes(found.trajectory.notes)
    title = f"Observability of the {bench.model.name} model"
    bench.present(title, partial(describe, found), partial(draw, found))
