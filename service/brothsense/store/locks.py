"""Which instance of the service computes which reactor.

An advisory lock says who owns a reactor. As an instance may be slow to learn that it has lost the
lock, taking one also raises the reactor's epoch, and each write of estimates checks that.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from filelock import FileLock, Timeout
from sqlalchemy import Connection, bindparam, func, select, text, update

from brothsense import times
from brothsense.errors import BrothsenseError, InputError
from brothsense.store.database import FIELD, Database, explaining_outages
from brothsense.store.engines import SILENCE_S
from brothsense.store.tables import reactors

_OWNER, _AVAILABLE = 0x62726F64, 0x62726F61  # a lock's first key; the reactor's id is the second
_OLDEST_SERVER = 14  # which can end a silent session
_LOCKS = text(
    "SELECT classid::bigint, objid::bigint, pid FROM pg_locks WHERE locktype = 'advisory'"
    f" AND granted AND objsubid = 2 AND classid IN ({_OWNER}, {_AVAILABLE})"
    " AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)
_EPOCH = (
    select(reactors.c.epoch).where(reactors.c.name == bindparam("name")).with_for_update(read=True)
)
_REPORT = update(reactors).where(
    reactors.c.name == bindparam("reactor"), reactors.c.epoch == bindparam("held")
)


class NotOwnerError(BrothsenseError):
    """This instance no longer computes the reactor."""


@dataclass
class LockState:
    """Who holds a reactor's lock, and who could. Instances are known by a number."""

    epoch: int = 0
    holder: int | None = None
    candidates: set[int] = field(default_factory=set)
    report: str | None = None  # what the holder last said of the reactor


class ReactorLocks(Protocol):
    me: int  # changes when the connection is made anew

    def survey(self) -> dict[str, LockState]:
        """Every reactor that any instance has been configured with."""

    def claim(self, reactor: str, held: int | None) -> int | None:
        """The epoch to work under, or None if refused. Given `held`, only that epoch will do."""

    def release(self, reactor: str) -> None: ...

    def publish(self, reports: Mapping[str, tuple[int, str]]) -> None:
        """By reactor: the epoch held, and its report."""

    def fenced(self, reactor: str, epoch: int) -> Database:
        """The database for writes that must fail once another instance has taken over."""

    def close(self) -> None: ...


def open_locks(database: Database, names: Collection[str]) -> ReactorLocks:
    locks = AdvisoryLocks(database, names) if database.is_shared else FileLocks(database, names)
    try:
        with database.reading() as connection:
            missing = set(names) - set(connection.execute(select(reactors.c.name)).scalars())
        if missing:
            with database.writing() as connection:
                connection.execute(
                    database.upsert(reactors).on_conflict_do_nothing(),
                    [{"name": name, "epoch": 0} for name in sorted(missing)],
                )
    except BaseException:
        locks.close()
        raise
    return locks


def try_writing(database: Database, reactor: str) -> None:
    """The smallest write that needs the disk."""
    with database.writing() as connection:
        connection.execute(
            update(reactors).where(reactors.c.name == reactor).values(probed_at=times.now())
        )


class FileLocks:
    """For SQLite. The operating system frees the lock when its process dies."""

    me = 0

    def __init__(self, database: Database, names: Collection[str]) -> None:
        self._database = database
        self._states = {name: LockState(candidates={self.me}) for name in names}
        file = database.file
        self._lock = FileLock(file.with_name(f"{file.name}.lock"), thread_local=False)
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"another brothsense is already serving from {file}. Stop it, or use PostgreSQL, "
                "which instances can share",
                FIELD,
            ) from None
        except OSError as error:
            raise InputError(f"cannot lock {file}: {error.strerror}", FIELD) from None

    def survey(self) -> dict[str, LockState]:
        return self._states

    def claim(self, reactor: str, held: int | None) -> int | None:
        self._states[reactor].holder = self.me
        return 0

    def release(self, reactor: str) -> None:
        self._states[reactor].holder = None

    def publish(self, reports: Mapping[str, tuple[int, str]]) -> None:
        """There is nobody to tell."""

    def fenced(self, reactor: str, epoch: int) -> Database:
        return self._database

    def close(self) -> None:
        self._lock.release()


class AdvisoryLocks:
    """For PostgreSQL. The locks last as long as its own session, used by one thread at a time."""

    def __init__(self, database: Database, names: Collection[str]) -> None:
        if (database.engine.dialect.server_version_info or (0,)) < (_OLDEST_SERVER,):
            raise InputError(f"needs PostgreSQL {_OLDEST_SERVER} or later", FIELD)
        self._database, self._names = database, names
        self._connection: Connection | None = None
        self._ids: dict[str, int] = {}
        self.me = 0

    def survey(self) -> dict[str, LockState]:
        with self._session() as session:
            locks, rows = session.execute(_LOCKS).all(), session.execute(select(reactors)).all()
        states = {row.id: LockState(row.epoch, report=row.report) for row in rows}
        for kind, reactor_id, pid in locks:
            if kind == _OWNER:
                states[reactor_id].holder = pid
            else:
                states[reactor_id].candidates.add(pid)
        return {row.name: states[row.id] for row in rows}

    def claim(self, reactor: str, held: int | None) -> int | None:
        with self._session() as session:
            key = self._ids[reactor]
            if not session.execute(select(func.pg_try_advisory_lock(_OWNER, key))).scalar():
                return None
            if held is None:  # waits for any write of the former holder that is under way
                raising = update(reactors).values(epoch=reactors.c.epoch + 1, report=None)
                session.execute(raising.where(reactors.c.id == key))
            epoch: int = session.execute(_EPOCH, {"name": reactor}).scalar_one()
        if held not in (None, epoch):
            self.release(reactor)
            return None
        return epoch

    def release(self, reactor: str) -> None:
        with self._session() as session:
            session.execute(select(func.pg_advisory_unlock(_OWNER, self._ids[reactor])))

    def publish(self, reports: Mapping[str, tuple[int, str]]) -> None:
        rows = [{"reactor": name, "held": e, "report": r} for name, (e, r) in reports.items()]
        with self._session() as session:
            session.execute(_REPORT, rows)

    def fenced(self, reactor: str, epoch: int) -> Database:
        return self._database.guarded(partial(_check_epoch, reactor, epoch))

    def close(self) -> None:
        if self._connection:
            self._connection.invalidate()  # back in the pool, it would keep its locks
            self._connection.close()
        self._connection = None

    @contextmanager
    def _session(self) -> Iterator[Connection]:
        try:
            with explaining_outages():
                if self._connection is None:
                    self._connection = self._database.engine.connect()
                    self._enlist(self._connection)
                yield self._connection
        except BaseException:
            self.close()
            raise

    def _enlist(self, session: Connection) -> None:
        session.exec_driver_sql(f"SET idle_session_timeout = '{SILENCE_S}s'")
        own = reactors.c.name.in_(self._names)
        lock = func.pg_advisory_lock_shared(_AVAILABLE, reactors.c.id)
        rows = session.execute(select(reactors.c.name, reactors.c.id, lock).where(own))
        self._ids = {row.name: row.id for row in rows}
        self.me = session.execute(select(func.pg_backend_pid())).scalar_one()


def _check_epoch(reactor: str, epoch: int, connection: Connection) -> None:
    if connection.execute(_EPOCH, {"name": reactor}).scalar_one() != epoch:
        raise NotOwnerError(f"another instance has taken over {reactor}")
