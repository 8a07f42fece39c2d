"""Connections to PostgreSQL that notice when the other end has gone silent.

Behind a proxy, or after a failover, a connection can stay open and never answer. A time limit alone
would also cut off slow work, such as a migration. So the server is asked over a new connection.
"""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple, Self

import psycopg
from psycopg.abc import RV, PQGen

QUIET_S = 4.0  # after which the server is asked whether it still works on the query
_COMMIT_PATIENCE_S, _ASK_EVERY_S = 5.0, 0.25

# It changes with a restart, a recovery or a failover, after which a transaction's id may be reused.
_SERVER = (
    "concat(extract(epoch FROM pg_postmaster_start_time()), ' ',"
    " extract(epoch FROM pg_stat_get_bgwriter_stat_reset_time()))"
)
_IDENTITY = (
    f"SELECT pid, backend_start, {_SERVER} FROM pg_stat_activity WHERE pid = pg_backend_pid()"
)
_OF_SESSION = "FROM pg_stat_activity WHERE pid = %s AND backend_start = %s"
_IS_WORKING = (
    "SELECT state = 'active' AND wait_event_type IS DISTINCT FROM 'Client'"
    f" OR state_change > now() - interval '1 s' {_OF_SESSION}"
)
_TERMINATE = f"SELECT pg_terminate_backend(pid) {_OF_SESSION}"
_OUTCOME = f"SELECT pg_xact_status(%s::xid8), {_SERVER}"


class _Identity(NamedTuple):
    pid: int
    started: object
    server: str


class Session(psycopg.Connection[Any]):
    _identity: _Identity | None = None
    _arguments: dict[str, Any]

    @classmethod
    def open(cls, arguments: dict[str, Any]) -> Self:
        session = cls.connect(**arguments)
        session._arguments = arguments
        try:
            session._identity = _Identity(*session.execute(_IDENTITY).fetchall()[0])
        except BaseException:
            session.close()
            raise
        return session

    def wait(self, gen: PQGen[RV], *arguments: Any, **options: Any) -> RV:
        return super().wait(self._watched(gen), *arguments, **options)

    def has_committed(self, transaction: str) -> bool | None:
        """For when the answer to its COMMIT was lost. None if that cannot be found out."""
        assert self._identity is not None
        deadline = time.monotonic() + _COMMIT_PATIENCE_S
        while time.monotonic() < deadline:
            try:
                with self._another() as other:
                    other.execute(_TERMINATE, self._identity[:2])  # or it might yet commit
                    outcome, server = other.execute(_OUTCOME, [transaction]).fetchall()[0]
            except psycopg.errors.InvalidParameterValue:  # the server has never heard of it
                return False
            except psycopg.Error:
                outcome = None
            if outcome == "aborted":
                return False
            if outcome == "committed":
                return True if server == self._identity.server else None
            time.sleep(_ASK_EVERY_S)
        return None

    def _watched(self, gen: PQGen[RV]) -> PQGen[RV]:
        """psycopg resumes this several times a second, also when the socket has nothing."""
        heard_at = time.monotonic()
        try:
            awaited = next(gen)
            while True:
                if ready := (yield awaited):
                    heard_at = time.monotonic()
                elif time.monotonic() - heard_at > QUIET_S:
                    self._give_up_unless_working()
                    heard_at = time.monotonic()
                awaited = gen.send(ready)
        except StopIteration as end:
            result: RV = end.value
            return result

    def _give_up_unless_working(self) -> None:
        if self._identity:
            with suppress(psycopg.Error), self._another() as other:
                if other.execute(_IS_WORKING, self._identity[:2]).fetchone() == (True,):
                    return
                other.execute(_TERMINATE, self._identity[:2])  # which frees its locks
        self.pgconn.finish()  # SQLAlchemy then replaces all connections of its pool
        raise psycopg.OperationalError("it does not answer")

    @contextmanager
    def _another(self) -> Iterator["Session"]:
        """It has no identity, so it is given up without asking yet another."""
        with closing(Session.connect(**self._arguments)) as other:
            yield other
