"""`brothsense backup`."""

from pathlib import Path
from typing import Annotated

import typer


def backup(
    config: Annotated[Path, typer.Argument(help="The configuration file.")],
    out: Annotated[Path, typer.Option(help="The file to write.")],
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite that file.")] = False,
) -> None:
    """Copy the whole database to one file. The service may be running."""
    from brothsense.admin.databases import back_up

    print(f"Wrote {out}, with {back_up(config, out, replace)}.")
