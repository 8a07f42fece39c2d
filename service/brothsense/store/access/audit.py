"""Writing the audit trail: who changed what, when and why, in the change's own transaction."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from sqlalchemy import Connection, insert, select, update

from brothsense import times
from brothsense.store.access.tables import audit
from brothsense.store.tables import runs
from brothsense.units import MS_PER_HOUR

# Sources other than tokens. Each has a space, which no token's name can have.
LOCAL_CALLER = "local caller"
RUN_TAG = "run tag"
PHASE_TAG = "phase tag"
WATCHED_FOLDER = "watched folder"
THE_SERVICE = "the service"

_READINGS = "readings.posted"
_who: ContextVar[str] = ContextVar("who", default=THE_SERVICE)
_why: ContextVar[str | None] = ContextVar("why", default=None)


@contextmanager
def acting(who: str) -> Iterator[None]:
    """Changes made in the block are `who`'s. Every API request runs in such a block."""
    before = _who.set(who)
    try:
        yield
    finally:
        _who.reset(before)


@contextmanager
def because(reason: str | None) -> Iterator[None]:
    """A person's reason for the changes made in the block, after any that each has itself."""
    before = _why.set(reason)
    try:
        yield
    finally:
        _why.reset(before)


def record(
    connection: Connection,
    action: str,
    *,
    reactor: str | None = None,
    run_id: int | None = None,
    reason: str | None = None,
    subject: str | None = None,
    details: Mapping[str, object] | None = None,
    entry_id: int | None = None,
) -> None:
    """`action` is such as "run.started", "run.ended" or "run.retuned".

    `reactor` defaults to the run's. `subject` names the thing changed, if that is not the run.
    """
    if reactor is None and run_id is not None:
        reactor = connection.execute(select(runs.c.reactor).where(runs.c.id == run_id)).scalar_one()
    connection.execute(
        insert(audit).values(
            made_at=times.now(),
            who=_who.get(),
            action=action,
            reactor=reactor,
            run_id=run_id,
            entry_id=entry_id,
            subject=storable(subject),
            reason=storable("; ".join(filter(None, (reason, _why.get()))) or None),
            details=json.dumps(dict(details or {})),
        )
    )


def record_readings(connection: Connection, run_id: int, count: int) -> None:
    """For readings posted through the API, in the transaction that journals them.

    A source may post every second, so its posts of one hour add up in one record. The run's row
    must be locked, as `reserve_sequence` leaves it.
    """
    now = times.now()
    recent = select(audit.c.id, audit.c.details).where(
        audit.c.run_id == run_id,
        audit.c.action == _READINGS,
        audit.c.made_at > now - MS_PER_HOUR,
        audit.c.who == _who.get(),
    )
    row = connection.execute(recent.order_by(audit.c.id.desc()).limit(1)).first()
    so_far = json.loads(row.details) if row else {"posts": 0, "readings": 0}
    details = {
        "posts": so_far["posts"] + 1,
        "readings": so_far["readings"] + count,
        "until": times.to_text(now),
    }
    if row:
        statement = update(audit).where(audit.c.id == row.id).values(details=json.dumps(details))
        connection.execute(statement)
    else:
        record(connection, _READINGS, run_id=run_id, details=details)


def storable(text: str | None) -> str | None:
    """Text from files and plants may hold NUL or half a character, which databases refuse."""
    return text and text.replace("\0", " ").encode(errors="replace").decode()
