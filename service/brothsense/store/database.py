"""Opening the database, and transactions on it."""

import copy
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, Select, Table, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite

from brothsense.errors import BrothsenseError, InputError
from brothsense.store import engines, upgrading

FIELD = "service.database"
_EXAMPLES = "such as 'sqlite:///brothsense.db' or 'postgresql://user@host/brothsense'"
_MIGRATION_LOCK = 0x62726F7468


class UnavailableError(BrothsenseError):
    """The database is down or full. What failed was not stored, and can be tried again."""


class UncertainError(UnavailableError):
    """The database went away during a commit, so what was written may or may not be stored."""


@dataclass
class _Writes:
    turn: AbstractContextManager[object]
    problem: str | None = None


class Database:
    def __init__(self, url: str | URL, folder: Path, *, as_found: bool = False) -> None:
        """Brings the schema up to date, unless `as_found`. A SQLite path starts from `folder`."""
        self.address = _address(url, folder)
        self.is_shared = self.address.get_backend_name() == "postgresql"
        try:
            self.engine = (engines.postgresql if self.is_shared else engines.sqlite)(self.address)
        except (exc.ArgumentError, ValueError) as error:
            raise InputError(f"has a bad option: {_cause(error)}", FIELD) from None
        # SQLite has one writer, and makes the others poll. A lock hands over at once.
        self._writes = _Writes(nullcontext() if self.is_shared else threading.Lock())
        self._guard: Callable[[Connection], None] | None = None
        self._frozen: Connection | None = None
        try:
            with self.reading() as connection:
                self.format = upgrading.format_of(connection)
            if not as_found:
                self._migrate()
        except (BrothsenseError, exc.DBAPIError) as error:
            self.close()
            raise InputError(f"cannot open {self}: {_cause(error)}", FIELD) from None

    def __str__(self) -> str:
        return str(self.address.set(query={}))  # which may hold a password

    @property
    def file(self) -> Path:
        """Of a SQLite database."""
        return Path(str(self.address.database)).resolve()

    @property
    def own_files(self) -> list[Path]:
        """Those that a command must not write over."""
        if self.is_shared:
            return []
        return [Path(f"{self.file}{ending}") for ending in ("", "-wal", "-shm", ".lock")]

    @property
    def write_problem(self) -> str | None:
        """Why the last write failed, if it did."""
        return self._writes.problem

    def guarded(self, guard: Callable[[Connection], None]) -> Self:
        """The same database, with `guard` run first in each write."""
        view = copy.copy(self)
        view._guard = guard
        return view

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with (
            explaining_outages(),
            nullcontext(self._frozen) if self._frozen else self.engine.connect() as connection,
        ):
            yield connection

    @contextmanager
    def frozen(self) -> Iterator[Self]:
        """The database as it is now, to read from in one thread while others go on writing."""
        with self.reading() as connection:
            if self.is_shared:
                connection.exec_driver_sql("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            else:
                connection.exec_driver_sql("BEGIN")
            view = copy.copy(self)
            view._frozen, view.format = connection, upgrading.format_of(connection)
            yield view

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends."""
        try:
            with explaining_outages(), self._writes.turn, self.engine.connect() as connection:
                connection.exec_driver_sql("BEGIN" if self.is_shared else "BEGIN IMMEDIATE")
                if self._guard:
                    self._guard(connection)
                yield connection
                (_commit_for_certain if self.is_shared else Connection.commit)(connection)
        except UnavailableError as error:
            self._writes.problem = str(error)
            raise
        self._writes.problem = None

    def upsert(self, table: Table) -> postgresql.Insert | sqlite.Insert:
        """An insert that can be told what to do on a conflict."""
        return postgresql.insert(table) if self.is_shared else sqlite.insert(table)

    def close(self) -> None:
        self.engine.dispose()

    def _migrate(self) -> None:
        if not self.is_shared:  # it alters the file, so only once that is known to be ours
            with self.reading() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        if self.format != (latest := upgrading.versions()[-1]):
            with self.writing() as connection:
                if self.is_shared:  # instances may start together
                    connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
                    connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
                upgrading.upgrade(connection)
            self.format = latest


def open_existing(url: str | URL, folder: Path) -> Database:
    """For reading: nothing is created, and nothing migrated."""
    address = _address(url, folder)
    if address.get_backend_name() == "sqlite" and not Path(str(address.database)).is_file():
        raise InputError(f"there is no database {address.database}", FIELD)
    database = Database(url, folder, as_found=True)
    if database.format is None:
        database.close()
        raise InputError(f"{database} holds nothing of brothsense's", FIELD)
    return database


def plain_rows(
    connection: Connection, query: Select[Any], given: Mapping[str, object]
) -> list[Any]:
    """As the driver's tuples, which for many small rows takes half the time."""
    with connection.execute(query, given) as result:
        try:
            return list(result.cursor.fetchall())
        except connection.dialect.loaded_dbapi.Error as error:
            raise exc.DBAPIError(None, None, error) from error


@contextmanager
def explaining_outages() -> Iterator[None]:
    try:
        yield
    except (exc.IntegrityError, exc.DataError, exc.ProgrammingError):
        raise  # the statement is at fault, and would fail again
    except (exc.DBAPIError, exc.TimeoutError) as error:
        raise UnavailableError(f"the database is unavailable: {_cause(error)}") from error


def _commit_for_certain(connection: Connection) -> None:
    """A commit whose answer is lost may have taken effect, and must then not be repeated."""
    session: Any = connection.connection.driver_connection
    transaction = connection.exec_driver_sql("SELECT pg_current_xact_id()::text").scalar_one()
    try:
        connection.commit()
    except exc.DBAPIError as error:
        is_stored = error.connection_invalidated and session.has_committed(transaction)
        if is_stored is None:
            raise UncertainError(f"the database is unavailable: {_cause(error)}") from error
        if not is_stored:
            raise


def _cause(error: BaseException) -> str:
    """The driver's words, without SQLAlchemy's copy of the statement and its values."""
    if isinstance(error, UnavailableError) and error.__cause__:
        error = error.__cause__
    if isinstance(error, exc.TimeoutError):
        return "all connections to it are busy"
    words = str(error.orig if isinstance(error, exc.DBAPIError) else error).partition("\n")[0]
    return f"{words} (is the disk full?)" if words == "disk I/O error" else words


def _address(url: str | URL, folder: Path) -> URL:
    try:
        address = make_url(url)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"is not a URL {_EXAMPLES}", FIELD) from None
    if address.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        return address.set(drivername="postgresql+psycopg")
    if address.drivername not in ("sqlite", "sqlite+pysqlite"):
        raise InputError(f"must be a SQLite or PostgreSQL URL, {_EXAMPLES}", FIELD)
    if address.host:
        raise InputError("needs three slashes before a file, as in sqlite:///brothsense.db", FIELD)
    if address.database in (None, "", ":memory:"):
        raise InputError("needs a file, as a run in memory would not survive a restart", FIELD)
    return address.set(database=str(folder / str(address.database)))
