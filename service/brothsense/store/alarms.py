"""Alarms, their acknowledgements, and which of them a webhook is yet to be told."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from sqlalchemy import Select, bindparam, insert, select, update

from brothsense.estimators.findings import Findings
from brothsense.store.access import audit
from brothsense.store.database import Database
from brothsense.store.entries import EntryWriter
from brothsense.store.findings import decode, encode
from brothsense.store.runs import Run
from brothsense.store.tables import alarms, runs

AlarmKind = Literal["limit", "forecast", "sensor", "model", "sample"]
Change = Literal["raised", "cleared"]

_ALL = (
    select(alarms, runs.c.name.label("run"))
    .join(runs)
    .where(runs.c.reactor == bindparam("reactor"))
    .order_by(alarms.c.id.desc())
)
_ACTIVE = _ALL.where(alarms.c.cleared_at.is_(None))
_UNSENT = _ALL.where(alarms.c.raised_unsent | alarms.c.cleared_unsent)


class Trouble(NamedTuple):
    """Something that is wrong now. While its `key` is found again, it is the same alarm."""

    key: str
    kind: AlarmKind
    subject: str  # a quantity, a signal, "connection" or "estimate"
    message: str
    findings: Findings = ()  # the group that it is about, if any


@dataclass(frozen=True)
class Alarm:
    id: int
    run_id: int
    run: str
    key: str
    kind: AlarmKind
    subject: str
    message: str
    raised_at: int
    cleared_at: int | None
    acknowledged_at: int | None
    note: str | None
    raised_unsent: bool
    cleared_unsent: bool
    findings: Findings


class AlarmTable:
    """A reactor's alarms, the latest first."""

    def __init__(self, database: Database, reactor: str) -> None:
        self._database, self._reactor = database, reactor

    def raise_(self, run_id: int, trouble: Trouble, at: int, notify: bool) -> Alarm:
        row = {"run_id": run_id, "raised_at": at, "raised_unsent": notify, "cleared_unsent": False}
        statement = insert(alarms).values(**trouble._asdict() | _wording(trouble), **row)
        with self._database.writing() as connection:
            alarm_id = connection.execute(statement.returning(alarms.c.id)).scalar_one()
        return self._select(_ALL.where(alarms.c.id == alarm_id))[0]

    def record_past(self, run_id: int, trouble: Trouble, raised_at: int, cleared_at: int) -> None:
        """One that is over, and that the webhook is told of in another way. It counts once."""
        row = {"run_id": run_id, "key": trouble.key, "raised_at": raised_at}
        over = {"cleared_at": cleared_at, "raised_unsent": False, "cleared_unsent": False}
        with self._database.writing() as connection:
            if not connection.execute(select(alarms.c.id).filter_by(**row)).first():
                values = trouble._asdict() | _wording(trouble) | row | over
                connection.execute(insert(alarms).values(values))

    def reword(self, alarm_id: int, trouble: Trouble) -> None:
        self._update(alarm_id, **_wording(trouble))

    def clear(self, alarm_id: int, at: int, notify: bool) -> None:
        self._update(alarm_id, alarms.c.cleared_at.is_(None), cleared_at=at, cleared_unsent=notify)

    def acknowledge(self, alarm_id: int, at: int, run: Run, note: dict[str, Any] | None) -> None:
        """The first acknowledgement stands. Its `note` becomes an entry of the alarm's `run`."""
        text = note["text"] if note else None
        statement = (
            update(alarms)
            .where(alarms.c.id == alarm_id, alarms.c.acknowledged_at.is_(None))
            .values(acknowledged_at=at, note=text)
            .returning(alarms.c.run_id, alarms.c.subject, alarms.c.message)
        )
        with self._database.writing() as connection:
            if alarm := connection.execute(statement).first():
                audit.record(
                    connection,
                    "alarm.acknowledged",
                    run_id=alarm.run_id,
                    subject=alarm.subject,
                    entry_id=EntryWriter(connection, run, "note").insert(note) if note else None,
                    reason=text,
                    details={"id": alarm_id, "message": alarm.message},
                )

    def mark_sent(self, alarm_id: int, change: Change) -> None:
        self._update(alarm_id, **{f"{change}_unsent": False})

    def find(self, alarm_id: int) -> Alarm | None:
        return next(iter(self._select(_ALL.where(alarms.c.id == alarm_id))), None)

    def of_run(self, run_id: int) -> list[Alarm]:
        return self._select(_ALL.where(alarms.c.run_id == run_id))

    def active(self) -> list[Alarm]:
        return self._select(_ACTIVE)

    def unsent(self) -> list[Alarm]:
        return self._select(_UNSENT)

    def _update(self, alarm_id: int, *conditions: Any, **values: Any) -> None:
        statement = update(alarms).where(alarms.c.id == alarm_id, *conditions).values(**values)
        with self._database.writing() as connection:
            connection.execute(statement)

    def _select(self, query: Select[Any]) -> list[Alarm]:
        with self._database.reading() as connection:
            found = connection.execute(query, {"reactor": self._reactor})
            rows = [dict(row) for row in found.mappings()]
        return [Alarm(findings=decode(row.pop("findings")), **row) for row in rows]


def _wording(trouble: Trouble) -> dict[str, str | None]:
    return {"message": audit.storable(trouble.message), "findings": encode(trouble.findings)}
