"""`brothsense export`."""

from pathlib import Path
from typing import Annotated

import typer

from brothsense.cli.options import ReactorName, StoredRun


def export(
    config: Annotated[Path, typer.Argument(help="The configuration file.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    reactor: ReactorName = None,
    run: StoredRun = None,
    view: Annotated[
        list[str] | None,
        typer.Option(help="The estimates to write: published, revised, smoothed. By default all."),
    ] = None,
) -> None:
    """Write a run as a folder that `replay` reproduces. The service may be running."""
    from brothsense.admin.databases import export
    from brothsense.cli import display

    exported, notes = export(config, reactor, run, out, view)
    display.notes(notes)
    print(f"Wrote {exported} to {out}.")
