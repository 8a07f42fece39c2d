"""A run's stored estimates, assessments and checkpoints."""

import io
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from sqlalchemy import Connection, delete, func, insert, select
from sqlalchemy.dialects.sqlite import insert as upsert

from brothsense.engine.archive import Assessment, Batch, Checkpoint, Rows, View
from brothsense.store.database import Database
from brothsense.store.runs import Run
from brothsense.store.tables import assessments, checkpoints, estimates

_FLOAT = np.dtype("<f8")


class StoredArchive:
    def __init__(self, database: Database, run: Run) -> None:
        self._database, self._run_id = database, run.id
        model = run.settings.model
        widths = (
            [len(model.quantities)] * 3 + [len(model.spec.inputs)] + [len(model.spec.online)] * 2
        )
        self._column_ends = np.cumsum(widths)

    def store(self, batch: Batch) -> None:
        run, cycles = {"run_id": self._run_id}, batch.rows.cycles.tolist()
        packed = [row.tobytes() for row in np.hstack(batch.rows[1:]).astype(_FLOAT)]
        rows = [
            run | {"cycle": c, "published": row, "revised": row}
            for c, row in zip(cycles, packed, strict=True)
        ]
        statement = upsert(estimates)
        statement = statement.on_conflict_do_update(
            ["run_id", "cycle"], set_={"revised": statement.excluded.revised}
        )
        saved = [run | {"cycle": cycle, "data": _pack(state)} for cycle, state in batch.checkpoints]
        with self._database.writing() as connection:
            connection.execute(statement, rows)
            self._replace_assessments(connection, batch.assessments, cycles[0], cycles[-1])
            if saved:
                connection.execute(insert(checkpoints), saved)

    def _replace_assessments(
        self, connection: Connection, new: Sequence[Assessment], first: int, last: int
    ) -> None:
        # A corrected sampling time can move a result here from another cycle.
        outdated = assessments.c.cycle.between(first, last) | assessments.c.result_id.in_(
            {a.result_id for a in new}
        )
        connection.execute(
            delete(assessments).where(assessments.c.run_id == self._run_id, outdated)
        )
        if new:
            connection.execute(
                insert(assessments), [asdict(a) | {"run_id": self._run_id} for a in new]
            )

    def forget_checkpoints(self, from_cycle: int) -> None:
        with self._database.writing() as connection:
            connection.execute(
                delete(checkpoints).where(
                    checkpoints.c.run_id == self._run_id, checkpoints.c.cycle >= from_cycle
                )
            )

    def last_checkpoint(self, before: int = 2**62) -> Checkpoint | None:
        query = (
            select(checkpoints)
            .where(checkpoints.c.run_id == self._run_id, checkpoints.c.cycle < before)
            .order_by(checkpoints.c.cycle.desc())
        )
        with self._database.reading() as connection:
            row = connection.execute(query.limit(1)).first()
        if row is None:
            return None
        with np.load(io.BytesIO(row.data), allow_pickle=False) as arrays:
            return Checkpoint(row.cycle, dict(arrays))

    def last_cycle(self) -> int:
        """The last cycle that has an estimate, or -1."""
        query = select(func.coalesce(func.max(estimates.c.cycle), -1)).where(
            estimates.c.run_id == self._run_id
        )
        with self._database.reading() as connection:
            return int(connection.execute(query).scalar_one())

    def history(self, view: View, first_cycle: int, last_cycle: int) -> Rows:
        query = select(estimates.c.cycle, estimates.c[view]).where(
            estimates.c.run_id == self._run_id, estimates.c.cycle.between(first_cycle, last_cycle)
        )
        with self._database.reading() as connection:
            rows = connection.execute(query.order_by(estimates.c.cycle)).all()
        table = np.frombuffer(b"".join(row[1] for row in rows), _FLOAT).reshape(
            len(rows), self._column_ends[-1]
        )
        return Rows(
            np.array([row[0] for row in rows], dtype=np.int64),
            *np.hsplit(table, self._column_ends[:-1]),
        )

    def assessments(self) -> list[Assessment]:
        with self._database.reading() as connection:
            rows = connection.execute(
                select(assessments).where(assessments.c.run_id == self._run_id)
            ).all()
        return [
            Assessment(
                r.result_id,
                r.analyte,
                r.cycle,
                _number(r.predicted),
                _number(r.surprise),
                r.verdict,
            )
            for r in rows
        ]


def _pack(state: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **state)
    return buffer.getvalue()


def _number(stored: float | None) -> float:
    return math.nan if stored is None else stored  # SQLite keeps NaN as null
