"""Opening the database, bringing its schema up to date, and transactions."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config as AlembicConfig
from alembic.util import CommandError
from sqlalchemy import Connection, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from brothsense.errors import InputError

_FIELD = "service.database"


class Database:
    def __init__(self, url: str, folder: Path) -> None:
        """A relative SQLite path starts from `folder`."""
        try:
            address = make_url(url)
        except (ArgumentError, ValueError):
            raise InputError("is not a URL such as 'sqlite:///brothsense.db'", _FIELD) from None
        if address.get_backend_name() != "sqlite":
            raise InputError("must be a SQLite URL, such as 'sqlite:///brothsense.db'", _FIELD)
        if address.database in (None, "", ":memory:"):
            raise InputError("needs a file, as a run in memory would not survive a restart", _FIELD)
        address = address.set(database=str(folder / str(address.database)))
        self._engine = create_engine(address, connect_args={"timeout": 30}, max_overflow=-1)
        event.listen(self._engine, "connect", _prepare_sqlite)
        # SQLite has one writer, and makes the others poll. A lock hands over at once.
        self._writer = threading.Lock()
        try:
            self._migrate()
        except (DBAPIError, CommandError) as error:
            self.close()
            cause = (
                error.orig
                if isinstance(error, DBAPIError)
                else f"a newer brothsense wrote it ({error})"
            )
            raise InputError(f"cannot open {address}: {cause}", _FIELD) from None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends."""
        with self._writer, self._engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def close(self) -> None:
        self._engine.dispose()

    def _migrate(self) -> None:
        config = AlembicConfig()
        config.set_main_option(
            "script_location", str(Path(__file__).parent / "migrations").replace("%", "%%")
        )
        with self.writing() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None  # `writing` begins transactions itself
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
