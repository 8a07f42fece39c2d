"""Making, listing and revoking tokens, straight in the database."""

import getpass
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from brothsense.admin.databases import explaining_failures
from brothsense.api.security.keyring import REFRESH_EVERY_S
from brothsense.config.loading import load_config
from brothsense.errors import ConflictError, InputError
from brothsense.files.output import check_output
from brothsense.store.access.audit import acting
from brothsense.store.access.tokens import Role, Token, TokenTable
from brothsense.store.database import Database


def create_token(
    config: Path, name: str, role: Role, reason: str | None, out: Path | None, once: bool
) -> str | None:
    """Returns the secret. With `once`, None if a token has ever had this name."""
    with _table_of(config, out) as table:
        if once and any(token.name == name for token in table.all()):
            return None
        try:
            secret = table.create(name, role, reason, partial(_write_secret, out) if out else None)
        except ConflictError:
            if once:  # another process was faster
                return None
            raise
    _wait_until_in_effect()
    return secret


def list_tokens(config: Path) -> list[Token]:
    with _table_of(config) as table:
        return table.all()


def revoke_token(config: Path, name: str, reason: str | None) -> bool:
    """Returns whether any token is left."""
    with _table_of(config) as table:
        table.revoke(name, reason)
        any_left = any(token.revoked_at is None for token in table.all())
    _wait_until_in_effect()
    return any_left


@contextmanager
def _table_of(path: Path, out: Path | None = None) -> Iterator[TokenTable]:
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


def _write_secret(path: Path, secret: str) -> None:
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


def _wait_until_in_effect() -> None:
    """So that a script's next line finds a running service up to date."""
    time.sleep(2 * REFRESH_EVERY_S)
