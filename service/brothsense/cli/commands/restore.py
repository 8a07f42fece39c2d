"""`brothsense restore`."""

from pathlib import Path
from typing import Annotated

import typer


def restore(
    config: Annotated[Path, typer.Argument(help="The configuration, naming a new database.")],
    backup: Annotated[Path, typer.Argument(help="What `brothsense backup` wrote.")],
) -> None:
    """Fill an empty database, SQLite or PostgreSQL, from a backup."""
    from contextlib import closing

    from brothsense.cli.databases import explaining_failures, in_words
    from brothsense.config.loading import load_config
    from brothsense.store.copying import copy, open_backup
    from brothsense.store.database import Database

    loaded = load_config(config)
    with (
        explaining_failures(),
        closing(open_backup(backup)) as source,
        closing(Database(loaded.database_url, loaded.folder, as_found=True)) as target,
    ):
        counts = copy(source, target)
    print(f"Restored {in_words(counts)}.")
