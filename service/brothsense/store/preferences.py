"""What operators have chosen for a reactor, for all its runs: alarm limits and column mappings."""

import json
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, bindparam, delete, select

from brothsense import times
from brothsense.store.access import audit
from brothsense.store.database import Database
from brothsense.store.tables import alarm_limits, import_mappings

_LIMITS = select(alarm_limits).filter_by(reactor=bindparam("reactor")).order_by("quantity")


class ChosenLimits(NamedTuple):
    """They take the place of the configuration's limits on one quantity."""

    limits: list[dict[str, Any]]
    changed_at: int
    changed_by: str | None
    reason: str | None


class Preferences:
    def __init__(self, database: Database, reactor: str) -> None:
        self._database, self._reactor = database, reactor

    def limits(self) -> dict[str, ChosenLimits]:
        """By quantity."""
        with self._database.reading() as connection:
            rows = connection.execute(_LIMITS, {"reactor": self._reactor}).all()
        return {
            row.quantity: ChosenLimits(
                json.loads(row.limits), row.changed_at, row.changed_by, row.reason
            )
            for row in rows
        }

    def choose_limits(
        self,
        quantity: str,
        chosen: ChosenLimits | None,
        run_id: int | None,
        reason: str | None,
        details: dict[str, str],
    ) -> None:
        """None returns to the configuration's."""
        key = {"reactor": self._reactor, "quantity": quantity}
        with self._database.writing() as connection:
            if chosen:
                row = chosen._asdict() | {"limits": json.dumps(chosen.limits)}
                self._put(connection, alarm_limits, key, row)
            else:
                connection.execute(delete(alarm_limits).filter_by(**key))
            audit.record(
                connection,
                "alarm_limits.set" if chosen else "alarm_limits.reset",
                reactor=self._reactor,
                run_id=run_id,
                subject=quantity,
                reason=reason,
                details=details,
            )

    def mappings(self) -> list[dict[str, Any]]:
        """The latest first."""
        query = select(import_mappings.c.mapping).filter_by(reactor=self._reactor)
        with self._database.reading() as connection:
            return list(json.loads(connection.execute(query).scalar() or "[]"))

    def save_mappings(
        self, mappings: list[dict[str, Any]], file: str, details: dict[str, Any]
    ) -> None:
        row = {"mapping": json.dumps(mappings), "changed_at": times.now()}
        with self._database.writing() as connection:
            self._put(connection, import_mappings, {"reactor": self._reactor}, row)
            audit.record(
                connection,
                "import_mapping.saved",
                reactor=self._reactor,
                subject=file,
                details=details,
            )

    def _put(
        self, connection: Connection, table: Table, key: dict[str, str], row: dict[str, Any]
    ) -> None:
        statement = self._database.upsert(table).values(**key, **row)
        connection.execute(statement.on_conflict_do_update(index_elements=list(key), set_=row))
