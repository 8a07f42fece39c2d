import sqlite3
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
from tests.support.runs import settings_for


@pytest.fixture
def database(tmp_path):
    with closing(Database("sqlite:///test.db", tmp_path)) as opened:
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
    log = ReadingLog(database, run.id)
    appended = [
        Series(np.array(sorted(times)), np.full(len(times), RETRACTED if i % 3 == 2 else float(i)))
        for i, times in enumerate(parts)
    ]
    for part in appended:
        log.append({"CER": part, "OUR": Series(part.times + 1, part.values)})
    standing = combine(appended)
    expected = standing.where(standing.values != RETRACTED).window(start, start + length, earlier)
    np.testing.assert_array_equal(log.readings("CER", start, start + length, earlier), expected)


def test_a_database_from_a_newer_version_is_refused(database, tmp_path):
    with closing(sqlite3.connect(tmp_path / "test.db")) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="newer brothsense"):
        Database("sqlite:///test.db", tmp_path)


@pytest.mark.parametrize(
    "url", ["nonsense", "sqlite://", "sqlite:///no/such/folder.db", "mysql://x/y"]
)
def test_an_unusable_database_is_named(url, tmp_path):
    with pytest.raises(InputError, match=r"^service\.database: "):
        Database(url, tmp_path)
