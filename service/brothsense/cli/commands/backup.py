"""`brothsense backup`."""

from pathlib import Path
from typing import Annotated

import typer

from brothsense.errors import InputError


def backup(
    config: Annotated[Path, typer.Argument(help="The configuration file.")],
    out: Annotated[Path, typer.Option(help="The file to write.")],
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite that file.")] = False,
) -> None:
    """Copy the whole database to one file. The service may be running."""
    from brothsense.cli.databases import existing_database, in_words
    from brothsense.config.loading import load_config
    from brothsense.files.output import check_output
    from brothsense.store.copying import back_up

    with existing_database(load_config(config)) as database:
        check_output(out, [config, *database.own_files])
        if out.exists() and not (replace and out.is_file()):
            raise InputError("exists already; choose another name, or add --replace", str(out))
        counts = back_up(database, out)
    print(f"Wrote {out}, with {in_words(counts)}.")
