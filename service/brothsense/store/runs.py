"""The runs, and the settings that each has had."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, Engine, Select, and_, bindparam, insert, select, update
from sqlalchemy.exc import IntegrityError

from brothsense import times
from brothsense.engine.settings import RunSettings
from brothsense.errors import ConflictError, NotFoundError, unknown
from brothsense.store.access import audit
from brothsense.store.database import Database, explaining_outages
from brothsense.store.tables import alarms, run_tags, runs, tunings


@dataclass(frozen=True)
class Run:
    id: int
    reactor: str
    name: str
    started_at: int
    ended_at: int | None
    revision: int  # how often its tuning or its start has been changed
    journal_length: int
    processed: int
    failure: str | None
    settings: RunSettings
    made_from: str  # JSON of what the settings were made from
    start_shift: int = 0  # by how much corrections have moved the start, in ms
    is_good: bool = False

    def end_of(self, cycle: int) -> int:
        return self.started_at + cycle * self.settings.cycle_ms


class Frozen(NamedTuple):
    settings: RunSettings
    made_from: str


class OpenRun(NamedTuple):
    """One that is under way, or whose estimates do not yet reflect all of its journal."""

    id: int
    ended_at: int | None
    journal_length: int
    processed: int


_OF_REACTOR = select(runs).where(runs.c.reactor == bindparam("reactor")).order_by(runs.c.id.desc())
_LATEST = _OF_REACTOR.limit(1)
_ACTIVE = _OF_REACTOR.where(runs.c.ended_at.is_(None))
_BY_ID = _OF_REACTOR.where(runs.c.id == bindparam("id"))
_BY_NAME = _OF_REACTOR.where(runs.c.name == bindparam("name"))
_OPEN = select(runs.c.reactor, *(runs.c[field] for field in OpenRun._fields)).where(
    runs.c.ended_at.is_(None) | (runs.c.processed < runs.c.journal_length)
)
_PROGRESS = update(runs).where(runs.c.id == bindparam("run"))
_RESERVE = (
    update(runs)
    .where(runs.c.id.in_(bindparam("ids", expanding=True)))
    .values(journal_length=runs.c.journal_length + bindparam("count"))
    .returning(runs.c.id, runs.c.journal_length)
)


class RunTable:
    """A change returns the run without reading it back, as that could fail once it is stored."""

    def __init__(self, database: Database, reactor: str) -> None:
        self._database, self._reactor = database, reactor

    def create(
        self,
        name: str,
        started_at: int,
        settings: RunSettings,
        made_from: str = "{}",
        reason: str | None = None,
    ) -> Run:
        statement = insert(runs).values(
            reactor=self._reactor,
            occupies=self._reactor,
            name=name,
            started_at=started_at,
            revision=0,
            journal_length=0,
            processed=-1,
        )
        try:
            with self._database.writing() as connection:
                run_id = connection.execute(statement.returning(runs.c.id)).scalar_one()
                add_tuning(connection, run_id, 0, 0, Frozen(settings, made_from))
                details = {"started_at": times.to_text(started_at)}
                audit.record(
                    connection, "run.started", run_id=run_id, reason=reason, details=details
                )
        except IntegrityError:
            if active := self.active():
                raise ConflictError(f"run {active.name!r} is under way; end it first") from None
            raise ConflictError(f"name: {self._reactor} already has a run named {name!r}") from None
        return Run(
            run_id, self._reactor, name, started_at, None, 0, 0, -1, None, settings, made_from
        )

    def end(self, run: Run, ended_at: int, reason: str | None = None) -> Run:
        with self._database.writing() as connection:
            is_under_way = runs.c.ended_at.is_(None)
            if advance(connection, run, is_under_way, ended_at=ended_at, occupies=None) is None:
                raise ConflictError(f"run {run.name!r} has already ended")
            details = {"ended_at": times.to_text(ended_at)}
            audit.record(connection, "run.ended", run_id=run.id, reason=reason, details=details)
        return replace(run, ended_at=ended_at)

    def record_progress(self, run_id: int, processed: int, failure: str | None) -> None:
        with self._database.writing() as connection:
            connection.execute(
                _PROGRESS, {"run": run_id, "processed": processed, "failure": failure}
            )

    def replaced_another_at(self, run: Run) -> int | None:
        """When, by the computer's clock, it became the latest run. None for a reactor's first."""
        earlier = select(runs.c.id).where(runs.c.reactor == self._reactor, runs.c.id < run.id)
        query = select(tunings.c.known_at).filter_by(run_id=run.id, revision=0)
        with self._database.reading() as connection:
            return connection.execute(query.where(earlier.exists())).scalar()

    def clock_state(self, run_id: int) -> str | None:
        with self._database.reading() as connection:
            return connection.execute(select(runs.c.clock).where(runs.c.id == run_id)).scalar()

    def save_clock_state(self, run_id: int, state: str) -> None:
        with self._database.writing() as connection:
            connection.execute(_PROGRESS, {"run": run_id, "clock": state})

    def redate(self, run: Run, by_ms: int, reason: str) -> None:
        """Move a run under way in the calendar. Its journal counts from its start, and so stays."""
        started_at = run.started_at + by_ms
        moments = (alarms.c.raised_at, alarms.c.cleared_at, alarms.c.acknowledged_at)
        as_known = runs.c.started_at == run.started_at, runs.c.ended_at.is_(None)
        with self._database.writing() as connection:
            if advance(connection, run, and_(*as_known), started_at=started_at, clock=None):
                moved = update(alarms).values({moment: moment + by_ms for moment in moments})
                connection.execute(moved.where(alarms.c.run_id == run.id))
                seen = update(run_tags).values(seen_at=run_tags.c.seen_at + by_ms)
                connection.execute(seen.where(run_tags.c.reactor == self._reactor))
                details = {"before": run.started_at, "started_at": started_at}
                texts = {key: times.to_text(instant) for key, instant in details.items()}
                audit.record(connection, "run.redated", run_id=run.id, reason=reason, details=texts)

    def get(self, run_id: int) -> Run:
        return self._select(_BY_ID, id=run_id)[0]

    def all(self) -> list[Run]:
        """The latest first."""
        return self._select(_OF_REACTOR)

    def latest(self) -> Run | None:
        return next(iter(self._select(_LATEST)), None)

    def active(self) -> Run | None:
        return next(iter(self._select(_ACTIVE)), None)

    def find(self, name_or_id: str) -> Run | None:
        found = self._select(_BY_NAME, name=name_or_id)
        if not found and name_or_id.isascii() and name_or_id.isdigit() and len(name_or_id) < 10:
            found = self._select(_BY_ID, id=int(name_or_id))
        return next(iter(found), None)

    def require(self, name_or_id: str | None) -> Run:
        """By default the one under way, or else the last."""
        run = self.latest() if name_or_id is None else self.find(name_or_id)
        if run is None and name_or_id is not None:
            raise NotFoundError(unknown("run", name_or_id, [r.name for r in self.all()[:20]]))
        if run is None:
            raise NotFoundError(f"{self._reactor} has no run yet; start one first")
        return run

    def _select(self, query: Select[Any], **given: object) -> list[Run]:
        with self._database.reading() as connection:
            rows = connection.execute(query, {"reactor": self._reactor, **given}).all()
        return [
            Run(
                r.id,
                r.reactor,
                r.name,
                r.started_at,
                r.ended_at,
                r.revision,
                r.journal_length,
                r.processed,
                r.failure,
                *tuning_of(self._database, r.id, r.revision),
                r.start_shift,
                r.is_good,
            )
            for r in rows
        ]


def open_runs(database: Database) -> defaultdict[str, list[OpenRun]]:
    """By reactor."""
    found = defaultdict(list)
    with database.reading() as connection:
        for reactor, *fields in connection.execute(_OPEN):
            found[reactor].append(OpenRun(*fields))
    return found


def reactors_with_runs(database: Database) -> set[str]:
    with database.reading() as connection:
        return set(connection.execute(select(runs.c.reactor)).scalars())


def tuning_of(database: Database, run_id: int, revision: int) -> Frozen:
    return _stored_tuning(database.engine, run_id, revision)


@lru_cache(maxsize=1024)
def _stored_tuning(engine: Engine, run_id: int, revision: int) -> Frozen:
    """Cached, as it never changes."""
    query = select(tunings).where(tunings.c.run_id == run_id, tunings.c.revision == revision)
    with explaining_outages(), engine.connect() as connection:
        row = connection.execute(query).one()
    return Frozen(_settings(row.settings), row.origin)


@lru_cache(maxsize=256)
def _settings(text: str) -> RunSettings:
    """Cached, so that runs with the same settings share their parsed model."""
    return RunSettings.model_validate_json(text)


def reserve_sequence(connection: Connection, run_id: int, count: int) -> int:
    """Number the next `count` journal entries, and return the first number.

    This locks the run's row, so entries become visible in the order of their numbers.
    """
    return reserve_sequences(connection, {run_id: count})[run_id].start


def reserve_sequences(connection: Connection, counts: Mapping[int, int]) -> dict[int, range]:
    """The same for several runs, by their ids."""
    numbers = {}
    for count in sorted(set(counts.values())):
        alike = {"ids": [run_id for run_id, own in counts.items() if own == count], "count": count}
        for run_id, length in connection.execute(_RESERVE, alike).all():
            numbers[run_id] = range(length - count + 1, length + 1)
    return numbers


def advance(connection: Connection, run: Run, condition: Any, **values: Any) -> int | None:
    """Change a run as a numbered step of its journal; None if `condition` no longer holds."""
    statement = update(runs).where(runs.c.id == run.id, condition)
    statement = statement.values(**values, journal_length=runs.c.journal_length + 1)
    return connection.execute(statement.returning(runs.c.journal_length)).scalar()


def add_tuning(
    connection: Connection, run_id: int, revision: int, sequence: int, frozen: Frozen
) -> None:
    connection.execute(
        insert(tunings).values(
            run_id=run_id,
            revision=revision,
            sequence=sequence,
            known_at=times.now(),
            settings=frozen.settings.model_dump_json(),
            origin=frozen.made_from,
        )
    )
