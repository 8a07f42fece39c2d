"""`brothsense inspect`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from brothsense.cli.options import ConfigFile, ModelName, ReactorName, assignments


def inspect(
    file: Annotated[Path, typer.Argument(help="A table, an export, or a folder of spectra.")],
    kind: Annotated[
        str | None, typer.Option(help="lab, online or spectra. By default its content decides.")
    ] = None,
    model: ModelName = None,
    config: ConfigFile = None,
    reactor: ReactorName = None,
    set_: Annotated[
        list[str] | None, typer.Option("--set", help="Try a setting, such as files.decimal=comma.")
    ] = None,
) -> None:
    """Show how a file is read: its columns, units, times and first values, and its settings."""
    from brothsense.cli.display import Terminal
    from brothsense.offline.jobs import inspect as job

    terminal = Terminal()
    options: dict[str, Any] = {"kind": kind, "model": model, "config": config, "reactor": reactor}
    terminal.show(job.inspect(file, set=assignments(set_), monitor=terminal, **options))
