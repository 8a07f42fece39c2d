"""A run's stored estimates and assessments."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from itertools import groupby
from typing import Any, get_args

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from brothsense.arrays import Floats, Objects
from brothsense.engine.archive import Assessment, Batch, Checkpoint, Rows, View
from brothsense.errors import BrothsenseError
from brothsense.estimators.contract import no_findings
from brothsense.models.model import Model
from brothsense.store.checkpoints import CheckpointTable
from brothsense.store.database import Database, plain_rows
from brothsense.store.findings import decode, encode
from brothsense.store.runs import Run, tuning_of
from brothsense.store.tables import assessments, checkpoints, estimates, runs
from brothsense.units import MS_PER_HOUR

_FLOAT = np.dtype("<f8")

_FAR = 2**40  # cycles

# Rows that a corrected start has left before the run are kept, but are no part of its history.
_OF_RUN = (estimates.c.run_id == bindparam("run")) & (estimates.c.cycle >= 0)
_START_SHIFT = (
    select(runs.c.start_shift).where(runs.c.id == bindparam("run")).with_for_update(read=True)
)
_LAST_CYCLE = select(func.coalesce(func.max(estimates.c.cycle), -1)).where(_OF_RUN)
_IN_SPAN = estimates.c.cycle.between(bindparam("first"), bindparam("last"))
_VIEWS = {
    view: select(
        estimates.c.cycle, *(estimates.c[view + end] for end in ("_under", "", "_findings"))
    ).where(_OF_RUN)
    for view in get_args(View)
}
_HISTORIES = {
    view: rows.where(_IN_SPAN).order_by(estimates.c.cycle) for view, rows in _VIEWS.items()
}
_LATEST = _VIEWS["revised"].order_by(estimates.c.cycle.desc()).limit(1)
_FINDINGS = {
    view: select(estimates.c.cycle, column).where(_OF_RUN, _IN_SPAN, column.is_not(None))
    for view in get_args(View)
    for column in [estimates.c[f"{view}_findings"]]
}


class StartMovedError(BrothsenseError):
    """The run's start was corrected while its estimates were being computed."""


class StoredArchive:
    def __init__(self, database: Database, run: Run) -> None:
        self._database, self._run = database, run
        self._checkpoints = CheckpointTable(database, run)

    def store(self, batch: Batch) -> None:
        run, cycles = self._run, batch.rows.cycles.tolist()
        packed = [row.tobytes() for row in np.hstack(batch.rows[1:-1]).astype(_FLOAT)]
        common = {"run_id": run.id, "published_under": run.revision, "revised_under": run.revision}
        texts = {findings: encode(findings) for findings in set(batch.rows.findings)}
        rows = [
            common
            | {"cycle": c, "published": row, "revised": row}
            | {"published_findings": texts[findings], "revised_findings": texts[findings]}
            for c, row, findings in zip(cycles, packed, batch.rows.findings, strict=True)
        ]
        statement = self._database.upsert(estimates)
        revised = {
            name: statement.excluded[name]
            for name in ("revised", "revised_under", "revised_findings")
        }
        with self._database.writing() as connection:
            if connection.execute(_START_SHIFT, {"run": run.id}).scalar() != run.start_shift:
                raise StartMovedError(f"the start of run {run.name!r} has been corrected")
            connection.execute(
                statement.on_conflict_do_update(index_elements=["run_id", "cycle"], set_=revised),
                rows,
            )
            self._replace_assessments(connection, batch.assessments, cycles[0], cycles[-1])
            if batch.checkpoints:
                self._checkpoints.add(connection, batch.checkpoints)

    def _replace_assessments(
        self, connection: Connection, new: Sequence[Assessment], first: int, last: int
    ) -> None:
        # A corrected sampling time can move a result here from another cycle.
        outdated = assessments.c.cycle.between(first, last) | assessments.c.result_id.in_(
            {a.result_id for a in new}
        )
        connection.execute(
            delete(assessments).where(assessments.c.run_id == self._run.id, outdated)
        )
        if new:
            connection.execute(
                insert(assessments), [asdict(a) | {"run_id": self._run.id} for a in new]
            )

    def forget_checkpoints(self, from_cycle: int) -> None:
        self._checkpoints.forget(from_cycle)

    def last_checkpoint(self, before: int = 2**62) -> Checkpoint | None:
        return self._checkpoints.last(before)

    def last_cycle(self) -> int:
        """The last cycle that has an estimate, or -1."""
        with self._database.reading() as connection:
            return int(connection.execute(_LAST_CYCLE, {"run": self._run.id}).scalar_one())

    def history(self, view: View, first_cycle: int, last_cycle: int) -> Rows:
        span = {"run": self._run.id, "first": first_cycle, "last": last_cycle}
        with self._database.reading() as connection:
            rows = plain_rows(connection, _HISTORIES[view], span)
        return self._rows(rows)

    def findings(self, view: View, first_cycle: int, last_cycle: int) -> Objects:
        """Those of each cycle of the span. Far quicker than its whole history."""
        span = {"run": self._run.id, "first": first_cycle, "last": last_cycle}
        findings = no_findings(last_cycle + 1 - first_cycle)
        with self._database.reading() as connection:
            for cycle, text in plain_rows(connection, _FINDINGS[view], span):
                findings[cycle - first_cycle] = decode(text)
        return findings

    def latest(self) -> tuple[Rows, bool]:
        """The last revised row, if any, and whether it is still that from before a retuning."""
        with self._database.reading() as connection:
            rows = connection.execute(_LATEST, {"run": self._run.id}).all()
        return self._rows(rows), bool(rows) and rows[0][1] < self._run.revision

    def _rows(self, rows: Sequence[Sequence[Any]]) -> Rows:
        widths = [len(group) for group in _layout(self._run.settings.model)]
        tables = [
            self._unpack(revision, [row[2] for row in part])
            for (revision, _), part in groupby(rows, lambda row: (row[1], len(row[2])))
        ]
        table = np.concatenate([np.empty((0, sum(widths))), *tables])
        cycles = np.array([row[0] for row in rows], dtype=np.int64)
        numbers = np.hsplit(table, np.cumsum(widths)[:-1])
        findings = np.fromiter((decode(row[3]) for row in rows), object, len(rows))
        return Rows._make([cycles, *numbers, findings])

    def _unpack(self, revision: int, packed: list[bytes]) -> Floats:
        """Rows from before a retuning lack the quantities that it added, and those from before
        format 0003 lack the residuals at their end. Both read as NaN."""
        table = np.frombuffer(b"".join(packed), _FLOAT).reshape(len(packed), -1)
        then = now = _columns(self._run.settings.model)
        if revision != self._run.revision:
            then = _columns(tuning_of(self._database, self._run.id, revision).settings.model)
        then = then[: table.shape[1]]
        if then == now:
            return table
        places = [then.index(column) if column in then else -1 for column in now]
        return np.column_stack([table, np.full(len(table), np.nan)])[:, places]

    def assessments(self) -> list[Assessment]:
        with self._database.reading() as connection:
            rows = connection.execute(
                select(assessments).where(assessments.c.run_id == self._run.id)
            ).all()
        return [
            Assessment(
                r.result_id,
                r.analyte,
                r.cycle,
                _number(r.predicted),
                _number(r.surprise),
                r.verdict,
                _number(r.sd),
            )
            for r in rows
        ]


def move_estimates(connection: Connection, run: Run, by_ms: int) -> None:
    """For a start that is `by_ms` later. Each row keeps its clock time, to within a cycle."""
    cycle, of_run = estimates.c.cycle, estimates.c.run_id == run.id
    for step in (_FAR, -_FAR + -by_ms // run.settings.cycle_ms):  # two, as keys must not meet
        connection.execute(update(estimates).where(of_run).values(cycle=cycle + step))
    for view in get_args(View):
        column = estimates.c[f"{view}_findings"]
        rows = connection.execute(select(cycle, column).where(of_run, column.is_not(None))).all()
        moved = [{"number": number, "text": _with_onsets(text, -by_ms)} for number, text in rows]
        if moved:
            statement = update(estimates).where(of_run, cycle == bindparam("number"))
            connection.execute(statement.values({column: bindparam("text")}), moved)
    for table in (assessments, checkpoints):
        connection.execute(delete(table).where(table.c.run_id == run.id))


def _with_onsets(text: str, later_ms: int) -> str | None:
    hours = later_ms / MS_PER_HOUR
    return encode(tuple(own._replace(onset_h=own.onset_h + hours) for own in decode(text)))


def _layout(model: Model) -> list[list[str]]:
    """What the numbers of a stored row are, for each field of `Rows` from `value` to `sd`."""
    quantities = [f"{quantity.name} [{quantity.unit}]" for quantity in model.quantities]
    return [quantities] * 3 + [list(model.spec.inputs)] + [list(model.spec.online)] * 5


def _columns(model: Model) -> list[tuple[int, str]]:
    return [(field, name) for field, names in enumerate(_layout(model)) for name in names]


def _number(stored: float | None) -> float:
    return math.nan if stored is None else stored  # SQLite keeps NaN as null
