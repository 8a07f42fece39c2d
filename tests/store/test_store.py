import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from hypothesis import given
from hypothesis import strategies as st

from brothsense import InputError
from brothsense.signals.series import RETRACTED, Series, combine
from brothsense.store.database import Database
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import RunTable
from brothsense.store.tables import metadata
from tests.support.models import MONOD
from tests.support.processes import free_port
from tests.support.runs import settings_for


@pytest.fixture
def database(tmp_path, database_url):
    with closing(Database(database_url, tmp_path)) as opened:
        yield opened


def test_the_migrations_build_the_schema(database):
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_settings_come_back_as_they_were_frozen(database):
    signals = {"F_feed": {"kind": "total", "unit": "mL"}}
    frozen = settings_for(MONOD, signals, states={"S": {"min": -np.inf}}, estimator="pf", seed=7)
    stored = RunTable(database, "R1").create("run", 0, frozen).settings
    assert stored.model_dump() == frozen.model_dump()
    assert stored.model.spec.states["S"].min == -np.inf


@given(
    st.lists(st.sets(st.integers(0, 60), min_size=1, max_size=6), max_size=25),
    st.integers(-5, 65),
    st.integers(0, 30),
    st.integers(0, 8),
)
def test_a_window_of_readings_is_right_however_they_were_appended(
    database, parts, start, length, earlier
):
    runs = RunTable(database, "R1")
    run = runs.create(str(len(runs.all())), 0, settings_for(MONOD))
    runs.end(run, 0)
    log = ReadingLog(database, run)
    appended = [
        Series(np.array(sorted(times)), np.full(len(times), RETRACTED if i % 3 == 2 else float(i)))
        for i, times in enumerate(parts)
    ]
    for i, part in enumerate(appended):
        log.append({"CER": part, "OUR": Series(part.times + 1, part.values)}, posted=i % 7 == 6)
    standing = combine(appended)
    expected = standing.where(standing.values != RETRACTED).window(start, start + length, earlier)
    np.testing.assert_array_equal(log.readings("CER", start, start + length, earlier), expected)
    posted = log.last_posted(0)
    log.compact(earlier, length + 10)
    np.testing.assert_array_equal(log.readings("CER", start, start + length, earlier), expected)
    assert log.last_posted(0) == posted


def test_compacting_joins_processed_rows_and_tells_of_no_change(database):
    run = RunTable(database, "R1").create("run", 0, settings_for(MONOD))
    log = ReadingLog(database, run)
    for first in range(0, 3000, 100):
        log.append({"CER": Series(np.arange(first, first + 100), np.ones(100))})
    log.compact(0, 28)
    with database.reading() as connection:
        rows = connection.exec_driver_sql("SELECT sequence, first_ms FROM readings ORDER BY 1")
        assert rows.all() == [(20, 0), (28, 2000), (29, 2800), (30, 2900)]
    assert log.changed_from(28) == {"CER": 2800}
    assert log.readings("CER", -1, 3000, 0).times.tolist() == list(range(3000))


def test_a_database_from_a_newer_version_is_refused(database, database_url, tmp_path):
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer brothsense"):
        Database(database_url, tmp_path)


def test_a_newer_file_is_left_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / "new.db")) as connection, connection:
        connection.execute("CREATE TABLE alembic_version AS SELECT '9999' AS version_num")
    before = (tmp_path / "new.db").read_bytes()
    with pytest.raises(InputError, match="newer brothsense"):
        Database("sqlite:///new.db", tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_instances_that_start_together_migrate_once(postgres, tmp_path):
    url = postgres.new_database()
    code = "import sys, brothsense.store.database as d; d.Database(sys.argv[1], None).close()"
    processes = [subprocess.Popen([sys.executable, "-c", code, url]) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]


def test_a_password_is_not_in_the_error(tmp_path):
    url = f"postgresql://me:hunter2@127.0.0.1:{free_port()}/x?password=hunter2"
    with pytest.raises(InputError, match=r"cannot open .*refused") as refusal:
        Database(url, tmp_path)
    assert "hunter2" not in str(refusal.value)


def test_a_message_with_odd_characters_is_stored(database):
    runs = RunTable(database, "R1")
    run = runs.create("run", 0, settings_for(MONOD))
    runs.record_progress(run.id, 0, "a\0b\ud800")
    assert runs.get(run.id).failure == "a b?"


@pytest.mark.parametrize(
    "url", ["nonsense", "sqlite://", "sqlite:///no/such/folder.db", "mysql://x/y"]
)
def test_an_unusable_database_is_named(url, tmp_path):
    with pytest.raises(InputError, match=r"^service\.database: "):
        Database(url, tmp_path)
