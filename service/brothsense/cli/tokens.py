"""What the `token` commands share."""

import getpass
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from brothsense.api.security.keyring import REFRESH_EVERY_S
from brothsense.cli.databases import explaining_failures
from brothsense.config.loading import load_config
from brothsense.errors import InputError
from brothsense.files.output import check_output
from brothsense.store.access.audit import acting
from brothsense.store.access.tokens import TokenTable
from brothsense.store.database import Database


@contextmanager
def table_of(path: Path, out: Path | None = None) -> Iterator[TokenTable]:
    """`out` is where a secret is to be written."""
    config = load_config(path)
    with (
        explaining_failures(),
        closing(Database(config.database_url, config.folder)) as database,
        acting(_user()),
    ):
        if out:
            check_output(out, [path, *database.own_files])
        yield TokenTable(database)


def _user() -> str:
    try:
        return f"command line ({getpass.getuser()})"
    except (KeyError, OSError, ImportError):  # a container's user may have no name
        return "command line"


def write_secret(path: Path, secret: str) -> None:
    """Nobody else can read the file, and its reader never sees half of it."""
    try:
        descriptor, draft = tempfile.mkstemp(dir=path.parent)
        try:
            with os.fdopen(descriptor, "w") as file:
                print(secret, file=file, flush=True)
                os.fsync(descriptor)
            Path(draft).replace(path)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None


def wait_until_in_effect() -> None:
    """So that a script's next line finds a running service up to date."""
    time.sleep(2 * REFRESH_EVERY_S)
