"""`brothsense restore`."""

from pathlib import Path
from typing import Annotated

import typer


def restore(
    config: Annotated[Path, typer.Argument(help="The configuration, naming a new database.")],
    backup: Annotated[Path, typer.Argument(help="What `brothsense backup` wrote.")],
) -> None:
    """Fill an empty database, SQLite or PostgreSQL, from a backup."""
    from brothsense.admin.databases import restore

    print(f"Restored {restore(config, backup)}.")
