"""`brothsense report`."""

from pathlib import Path
from typing import Annotated

import typer

from brothsense.cli.options import ReactorName, StoredRun


def report(
    config: Annotated[Path, typer.Argument(help="The configuration file.")],
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
    reactor: ReactorName = None,
    run: StoredRun = None,
) -> None:
    """Write a run's batch report, to read or to print. The service may be running."""
    from brothsense.admin.databases import report

    print(f"Wrote the report of {report(config, reactor, run, out)} to {out}.")
