"""A run's stored checkpoints. They only save time: one that cannot be trusted is passed over."""

import hashlib
import json
import logging
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
from sqlalchemy import Connection, delete, select

from brothsense.engine.archive import Checkpoint
from brothsense.engine.engine import checkpoint_spacing
from brothsense.estimators.contract import State
from brothsense.store.database import Database
from brothsense.store.runs import Run
from brothsense.store.tables import checkpoints

logger = logging.getLogger(__name__)

# With one every 30 minutes: all of the last two days, and before that one in four hours.
_KEPT_WHOLE, _THINNED_TO = 96, 8
_NUMERICS = ("models", "estimators", "signals", "engine")


@cache
def numerics_version() -> str:
    """Changes with any code that a state's layout or values could depend on."""
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "numba", "sympy"))).encode())
    root = Path(__file__).parents[1]
    for package in _NUMERICS:
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class CheckpointTable:
    def __init__(self, database: Database, run: Run) -> None:
        self._database, self._run = database, run
        self._made_by = f"{numerics_version()}/{run.revision}"
        self._of_run = checkpoints.c.run_id == run.id

    def add(self, connection: Connection, new: Sequence[Checkpoint]) -> None:
        """Also thins the old ones."""
        statement = self._database.upsert(checkpoints)
        renewed = {name: statement.excluded[name] for name in ("made_by", "digest", "data")}
        connection.execute(
            statement.on_conflict_do_update(index_elements=["run_id", "cycle"], set_=renewed),
            [self._row(checkpoint) for checkpoint in new],
        )
        spacing, cycle = checkpoint_spacing(self._run.settings), checkpoints.c.cycle
        is_old = cycle.between(
            new[0].cycle - _KEPT_WHOLE * spacing, new[-1].cycle - _KEPT_WHOLE * spacing
        )
        connection.execute(
            delete(checkpoints).where(self._of_run, is_old, cycle % (_THINNED_TO * spacing) != 0)
        )

    def forget(self, from_cycle: int) -> None:
        with self._database.writing() as connection:
            connection.execute(
                delete(checkpoints).where(self._of_run, checkpoints.c.cycle >= from_cycle)
            )

    def last(self, before: int) -> Checkpoint | None:
        query = (
            select(checkpoints)
            .where(self._of_run, checkpoints.c.made_by == self._made_by)
            .order_by(checkpoints.c.cycle.desc())
            .limit(1)
        )
        while True:
            with self._database.reading() as connection:
                row = connection.execute(query.where(checkpoints.c.cycle < before)).first()
            if row is None:
                return None
            if isinstance(row.data, bytes) and row.digest == self._digest(row.cycle, row.data):
                return Checkpoint(row.cycle, _unpack(row.data))
            logger.warning(
                "%s, run %r: the checkpoint of cycle %d is damaged, so an earlier one is used",
                self._run.reactor,
                self._run.name,
                row.cycle,
            )
            before = row.cycle

    def _row(self, checkpoint: Checkpoint) -> dict[str, object]:
        data = _pack(checkpoint.state)
        return {
            "run_id": self._run.id,
            "cycle": checkpoint.cycle,
            "made_by": self._made_by,
            "digest": self._digest(checkpoint.cycle, data),
            "data": data,
        }

    def _digest(self, cycle: int, data: bytes) -> str:
        return hashlib.sha256(f"{self._run.id}/{cycle}/".encode() + data).hexdigest()[:32]


def _pack(state: State) -> bytes:
    """A line that lists the arrays, and then their bytes. `np.savez` takes ten times as long."""
    layout = [(name, array.dtype.str, array.shape, array.nbytes) for name, array in state.items()]
    return b"".join([json.dumps(layout).encode(), b"\n", *(a.tobytes() for a in state.values())])


def _unpack(data: bytes) -> State:
    state, start = {}, data.index(b"\n") + 1
    for name, kind, shape, size in json.loads(data[:start]):
        state[name] = np.frombuffer(data[start : start + size], kind).reshape(shape).copy()
        start += size
    return state
