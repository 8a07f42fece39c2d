"""The table of runs."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, insert, select, update
from sqlalchemy.exc import IntegrityError

from brothsense.engine.settings import RunSettings
from brothsense.errors import ConflictError
from brothsense.store.database import Database
from brothsense.store.tables import runs


@dataclass(frozen=True)
class Run:
    id: int
    reactor: str
    name: str
    started_at: int
    ended_at: int | None
    settings: RunSettings
    journal_length: int
    processed: int
    failure: str | None

    def end_of(self, cycle: int) -> int:
        return self.started_at + cycle * self.settings.cycle_ms


@lru_cache(maxsize=256)
def _settings(text: str) -> RunSettings:
    """Cached, as each holds its parsed model."""
    return RunSettings.model_validate_json(text)


class RunTable:
    def __init__(self, database: Database, reactor: str) -> None:
        self._database, self._reactor = database, reactor

    def create(self, name: str, started_at: int, settings: RunSettings) -> Run:
        row = {
            "reactor": self._reactor,
            "occupies": self._reactor,
            "name": name,
            "started_at": started_at,
        }
        try:
            with self._database.writing() as connection:
                statement = insert(runs).values(
                    **row, settings=settings.model_dump_json(), journal_length=0, processed=-1
                )
                run_id = connection.execute(statement.returning(runs.c.id)).scalar_one()
        except IntegrityError:
            if active := self.active():
                raise ConflictError(f"run {active.name!r} is under way; end it first") from None
            raise ConflictError(f"name: {self._reactor} already has a run named {name!r}") from None
        return self.get(run_id)

    def end(self, run: Run, ended_at: int) -> None:
        self._update(
            run.id, ended_at=ended_at, occupies=None, journal_length=runs.c.journal_length + 1
        )

    def record_progress(self, run_id: int, processed: int, failure: str | None) -> None:
        self._update(run_id, processed=processed, failure=failure)

    def get(self, run_id: int) -> Run:
        return self._select(runs.c.id == run_id)[0]

    def all(self) -> list[Run]:
        """The latest first."""
        return self._select()

    def latest(self) -> Run | None:
        return next(iter(self._select(limit=1)), None)

    def active(self) -> Run | None:
        return next(iter(self._select(runs.c.ended_at.is_(None))), None)

    def unfinished(self) -> list[Run]:
        """Ended runs whose estimates do not yet reflect all of their journal."""
        return self._select(runs.c.ended_at.is_not(None), runs.c.processed < runs.c.journal_length)

    def find(self, name_or_id: str) -> Run | None:
        found = self._select(runs.c.name == name_or_id)
        if not found and name_or_id.isascii() and name_or_id.isdigit() and len(name_or_id) < 10:
            found = self._select(runs.c.id == int(name_or_id))
        return next(iter(found), None)

    def _update(self, run_id: int, **values: Any) -> None:
        with self._database.writing() as connection:
            connection.execute(update(runs).where(runs.c.id == run_id).values(**values))

    def _select(self, *conditions: Any, limit: int | None = None) -> list[Run]:
        query = (
            select(runs)
            .where(runs.c.reactor == self._reactor, *conditions)
            .order_by(runs.c.id.desc())
        )
        with self._database.reading() as connection:
            rows = connection.execute(query.limit(limit)).all()
        return [
            Run(
                r.id,
                r.reactor,
                r.name,
                r.started_at,
                r.ended_at,
                _settings(r.settings),
                r.journal_length,
                r.processed,
                r.failure,
            )
            for r in rows
        ]


def reserve_sequence(connection: Connection, run_id: int, count: int) -> int:
    """Number the next `count` journal entries, and return the first number.

    This locks the run's row, so entries become visible in the order of their numbers.
    """
    statement = (
        update(runs).where(runs.c.id == run_id).values(journal_length=runs.c.journal_length + count)
    )
    return (
        int(connection.execute(statement.returning(runs.c.journal_length)).scalar_one()) - count + 1
    )
