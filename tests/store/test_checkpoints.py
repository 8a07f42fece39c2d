from contextlib import closing

import pytest
from sqlalchemy import select, update

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.journal import MemoryJournal
from brothsense.live.cycles.worker import Worker
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.runs import RunTable
from brothsense.store.tables import checkpoints
from tests.support.models import MONOD
from tests.support.runs import assert_same_rows, settings_for


@pytest.fixture
def database(tmp_path, database_url):
    with closing(Database(database_url, tmp_path)) as opened:
        yield opened


def stored(database):
    with database.reading() as connection:
        rows = connection.execute(select(checkpoints).order_by(checkpoints.c.cycle))
        return {row.cycle: row for row in rows}


HARMS = {
    "a flipped bit": lambda row, _: {
        "data": row.data[:300] + bytes([row.data[300] ^ 1]) + row.data[301:]
    },
    "cut short": lambda row, _: {"data": row.data[:100]},
    "empty": lambda *_: {"data": b""},
    "another cycle's": lambda _, first: {"data": first.data, "digest": first.digest},
    "another version's": lambda *_: {"made_by": "older"},
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("spared", [None, 12])
def test_a_harmed_checkpoint_is_rebuilt(database, harm, spared):
    run = RunTable(database, "R1").create("run", 0, settings_for(MONOD))
    Worker(database, run).catch_up(32)
    before = stored(database)
    with database.writing() as connection:
        for cycle, row in before.items():
            if cycle != spared:
                change = HARMS[harm](row, before[6 if cycle == 0 else 0])
                connection.execute(update(checkpoints).where(checkpoints.c.cycle == cycle), change)
    archive, expected = StoredArchive(database, run), MemoryArchive()
    assert (archive.last_checkpoint() or [None])[0] == spared

    Worker(database, run).catch_up(35)
    Engine(run.settings, MemoryJournal(), expected).advance(35)
    assert_same_rows(archive.history("revised", 0, 35), expected.history("revised"))
    assert archive.last_checkpoint().cycle == 30


def test_old_checkpoints_are_thinned_however_the_cycles_were_batched(database):
    run = RunTable(database, "R1").create("run", 0, settings_for(MONOD, cycle="30 min"))
    worker = Worker(database, run)
    for cycle in (5, 100, 101, 102, 150, 200):
        worker.catch_up(cycle)
    assert list(stored(database)) == [*range(0, 105, 8), *range(105, 201)]
