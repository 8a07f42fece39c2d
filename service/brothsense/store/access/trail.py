"""Reading the audit trail."""

import json
from dataclasses import dataclass
from typing import Any

from sqlalchemy import select

from brothsense.store.access.tables import audit
from brothsense.store.database import Database
from brothsense.store.tables import runs


@dataclass(frozen=True)
class Change:
    id: int
    time: int
    who: str
    action: str
    reactor: str | None
    run: str | None
    subject: str | None
    reason: str | None
    details: dict[str, Any]


@dataclass(frozen=True)
class Wanted:
    """What is None does not narrow the choice."""

    reactor: str | None = None
    run_id: int | None = None
    who: str | None = None
    action: str | None = None  # or its first part, such as "token"
    start: int | None = None
    end: int | None = None
    before: int | None = None  # an id


def changes(database: Database, wanted: Wanted, limit: int) -> list[Change]:
    """The latest first."""
    c = audit.c
    query = select(
        c.id, c.made_at, c.who, c.action, c.reactor, runs.c.name, c.subject, c.reason, c.details
    ).outerjoin_from(audit, runs, c.run_id == runs.c.id)
    for name in ("reactor", "run_id", "who"):
        if (value := getattr(wanted, name)) is not None:
            query = query.where(c[name] == value)
    if wanted.action is not None:
        query = query.where((c.action + ".").startswith(f"{wanted.action}.", autoescape=True))
    if wanted.start is not None:
        query = query.where(c.made_at >= wanted.start)
    if wanted.end is not None:
        query = query.where(c.made_at <= wanted.end)
    if wanted.before is not None:
        query = query.where(c.id < wanted.before)
    with database.reading() as connection:
        rows = connection.execute(query.order_by(c.id.desc()).limit(limit)).all()
    return [_change(*row) for row in rows]


def _change(*columns: Any) -> Change:
    *plain, details = columns
    return Change(*plain, details=json.loads(details))  # type: ignore[misc]
