"""The journal's lab results, events, exclusions and notes, with their corrections."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal

from sqlalchemy import ColumnElement, Connection, bindparam, insert, select

from brothsense import times
from brothsense.engine.lab import LabValue
from brothsense.store.access import audit
from brothsense.store.access.tables import audit as trail
from brothsense.store.database import Database
from brothsense.store.runs import Run, reserve_sequence
from brothsense.store.tables import entries
from brothsense.units import MS_PER_HOUR

Kind = Literal["lab", "event", "exclusion", "note"]
NOUNS = {"lab": "lab_result", "event": "event", "exclusion": "exclusion", "note": "note"}

_ITEMS = (
    select(entries, trail.c.who, trail.c.reason.label("why"))
    .outerjoin(trail, trail.c.entry_id == entries.c.id)
    .where(entries.c.run_id == bindparam("run"), entries.c.kind == bindparam("kind"))
    .order_by(entries.c.sequence)
)


@dataclass(frozen=True)
class Version:
    content: dict[str, Any] | None  # None withdraws; otherwise it has a "time" in the run
    known_at: int
    reason: str | None
    who: str | None = None  # unknown for entries older than the audit trail
    why: str | None = None  # as the audit trail has it: `reason` and any that a person gave


@dataclass(frozen=True)
class Item:
    """A lab result, an event, an exclusion or a note: its first entry and all that amend it."""

    id: int
    versions: list[Version] = field(default_factory=list)

    @property
    def withdrawn(self) -> bool:
        return self.versions[-1].content is None

    @property
    def content(self) -> dict[str, Any]:
        """As last stated, even if withdrawn since."""
        return next(v.content for v in reversed(self.versions) if v.content is not None)

    @property
    def author(self) -> str | None:
        """Of its `content`."""
        return next(v.who for v in reversed(self.versions) if v.content is not None)


class EntryWriter:
    """Reads and appends within one transaction, so that checks for repeats hold.

    Its times count from the start that `run` has, even if that has been corrected since.
    """

    def __init__(self, connection: Connection, run: Run, kind: Kind) -> None:
        self._connection, self._run_id, self._kind = connection, run.id, kind
        self._shift = run.start_shift

    def item(self, item_id: int) -> Item:
        return self.items((entries.c.id == item_id) | (entries.c.amends == item_id))[item_id]

    def items(self, *conditions: ColumnElement[bool]) -> dict[int, Item]:
        query = _ITEMS.where(*conditions) if conditions else _ITEMS
        items: dict[int, Item] = {}
        for row in self._connection.execute(query, {"run": self._run_id, "kind": self._kind}):
            item = items.setdefault(row.amends or row.id, Item(row.id))
            item.versions.append(
                Version(
                    row.content and _moved(json.loads(row.content), -self._shift),
                    row.known_at,
                    row.reason,
                    row.who,
                    row.why,
                )
            )
        return items

    def insert(
        self, content: dict[str, Any] | None, amends: Item | None = None, reason: str | None = None
    ) -> int:
        """Returns the entry's id, which the caller must record in the audit trail."""
        affected = [stated["time"] for stated in (content, amends and amends.content) if stated]
        statement = insert(entries).values(
            run_id=self._run_id,
            sequence=reserve_sequence(self._connection, self._run_id, 1),
            kind=self._kind,
            amends=amends and amends.id,
            first_ms=min(affected) + self._shift,
            known_at=times.now(),
            reason=audit.storable(reason),
            content=content and json.dumps(_moved(content, self._shift), allow_nan=False),
        )
        return int(self._connection.execute(statement.returning(entries.c.id)).scalar_one())

    def append(
        self, content: dict[str, Any] | None, amends: Item | None = None, reason: str | None = None
    ) -> int:
        """Returns the item's id."""
        entry_id = self.insert(content, amends, reason)
        item_id = amends.id if amends else entry_id
        change = "recorded" if not amends else "corrected" if content else "withdrawn"
        stated = content or (amends.content if amends else {})
        audit.record(
            self._connection,
            f"{NOUNS[self._kind]}.{change}",
            run_id=self._run_id,
            entry_id=entry_id,
            subject=stated.get("sample_id") or stated.get("signal"),
            reason=reason,
            details={
                "id": item_id,
                "before": _in_brief(amends.versions[-1].content if amends else None),
                "after": _in_brief(content),
            },
        )
        return item_id


def _moved(content: dict[str, Any], by_ms: int) -> dict[str, Any]:
    stated = (key for key in ("time", "end") if content.get(key) is not None)
    return content | {key: content[key] + by_ms for key in stated}


def _in_brief(content: dict[str, Any] | None) -> dict[str, Any] | None:
    """As the API shows it, so that the audit trail can be read by itself."""
    if content is None:
        return None
    if "signal" in content:
        end = content["end"]
        return {
            "signal": content["signal"],
            "start_h": content["time"] / MS_PER_HOUR,
            "end_h": None if end is None else end / MS_PER_HOUR,
            "reason": content["reason"],
        }
    brief = {"time_h": content["time"] / MS_PER_HOUR, **content}
    del brief["time"]
    if "kind" not in content and "values" in content:  # a lab result
        brief["values"] = {name: LabValue(**v).as_posted() for name, v in content["values"].items()}
    return brief


class EntryLog:
    def __init__(self, database: Database, kind: Kind) -> None:
        self._database, self._kind = database, kind

    def items(self, run: Run) -> dict[int, Item]:
        with self._database.reading() as connection:
            return EntryWriter(connection, run, self._kind).items()

    @contextmanager
    def writing(self, run: Run) -> Iterator[EntryWriter]:
        with self._database.writing() as connection:
            reserve_sequence(connection, run.id, 0)  # locks the run
            yield EntryWriter(connection, run, self._kind)

    def run_of(self, item_id: int) -> int | None:
        is_item = (
            entries.c.id == item_id,
            entries.c.kind == self._kind,
            entries.c.amends.is_(None),
        )
        with self._database.reading() as connection:
            return connection.execute(select(entries.c.run_id).where(*is_item)).scalar()
