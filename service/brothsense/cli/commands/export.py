"""`brothsense export`."""

from pathlib import Path
from typing import Annotated

import typer

from brothsense.cli.options import ReactorName


def export(
    config: Annotated[Path, typer.Argument(help="The configuration file.")],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    reactor: ReactorName = None,
    run: Annotated[
        str | None, typer.Option(help="Its name or id; by default the one under way, or the last.")
    ] = None,
) -> None:
    """Write a run as a folder that `replay` reproduces. The service may be running."""
    from brothsense.cli import display
    from brothsense.cli.databases import existing_database
    from brothsense.config.loading import load_config
    from brothsense.live.exporting import export_run
    from brothsense.store.runs import reactors_with_runs

    loaded = load_config(config)
    with existing_database(loaded) as database:
        # One that is no longer configured can still be named.
        if reactor is None or reactor not in reactors_with_runs(database):
            reactor = loaded.only_reactor(reactor).name
        exported, notes = export_run(database, reactor, run, out)
    display.notes(notes)
    print(f"Wrote run {exported.name!r} of {reactor} to {out}.")
