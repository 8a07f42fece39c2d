"""The last value of each reactor's run tag that has been acted on."""

from typing import NamedTuple

from sqlalchemy import delete, insert, select

from brothsense.store.database import Database
from brothsense.store.tables import run_tags


class Seen(NamedTuple):
    value: str
    time: int  # when the tag last showed it, by the reactor's clock


class RunTagTable:
    """What was seen of another node says nothing of this one."""

    def __init__(self, database: Database, reactor: str, node: str) -> None:
        self._database, self._reactor, self._node = database, reactor, node

    def load(self) -> Seen | None:
        query = select(run_tags.c.value, run_tags.c.seen_at).filter_by(
            reactor=self._reactor, node=self._node
        )
        with self._database.reading() as connection:
            row = connection.execute(query).first()
        return Seen(*row) if row else None

    def save(self, seen: Seen) -> None:
        row = {"node": self._node, "value": seen.value, "seen_at": seen.time}
        with self._database.writing() as connection:
            connection.execute(delete(run_tags).filter_by(reactor=self._reactor))
            connection.execute(insert(run_tags).values(reactor=self._reactor, **row))
