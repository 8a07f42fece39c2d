from contextlib import closing
from unittest.mock import patch

import numpy as np
import pytest

from brothsense.signals.series import RETRACTED, Series
from brothsense.store.database import Database
from brothsense.store.outlines import Outlines
from brothsense.store.readings import ReadingLog, append_together
from brothsense.store.run_corrections import Correction, correct
from brothsense.store.runs import RunTable
from tests.support.models import MONOD
from tests.support.runs import settings_for

HOUR = 3_600_000


@pytest.fixture
def database(tmp_path, database_url):
    with closing(Database(database_url, tmp_path)) as opened:
        run = RunTable(opened, "R1").create("run", 0, settings_for(MONOD, cycle="30 s"))
        times = np.arange(0, 10 * HOUR + 1, 10_000)
        ReadingLog(opened, run).append({"CER": Series(times, np.sin(times / HOUR))})
        yield opened


def latest(database):
    return RunTable(database, "R1").latest()


def add(database, hours, value):
    series = Series(np.array([round(hours * HOUR)]), np.array([float(value)]))
    ReadingLog(database, latest(database)).append({"CER": series})


def peak(database, run=None):
    times, values = Outlines(database, run or latest(database)).of(["CER"], 0, 9 * HOUR, 40)["CER"]
    return round(times[values.argmax()] / HOUR, 2), round(values.max(), 2)


def readings_read_for_a_chart(database):
    counts, read = [], ReadingLog.readings

    def counting(*given, **named):
        counts.append(len((series := read(*given, **named)).times))
        return series

    with patch.object(ReadingLog, "readings", counting):
        peak(database)
    return sum(counts)


def test_a_chart_of_prepared_blocks_reads_only_the_readings_at_its_ends(database):
    Outlines(database, latest(database)).prepare(range(5))
    assert readings_read_for_a_chart(database) == 4 * 360 + 1
    assert readings_read_for_a_chart(database) == 1


def test_stored_blocks_give_way_to_late_and_retracted_readings(database):
    add(database, 6.5, 3)
    assert peak(database) == (6.5, 3)
    add(database, 2.5, 7)
    Outlines(database, latest(database)).prepare(range(9, 10))  # must not vouch for the others
    assert peak(database) == (2.5, 7)
    add(database, 2.5, RETRACTED)
    assert peak(database) == peak(database) == (6.5, 3)


def test_a_block_is_not_stored_if_a_reading_arrives_while_it_is_made(database):
    store = Outlines._store

    def overtaken(*given):
        add(database, 4.5, 5)
        store(*given)

    with patch.object(Outlines, "_store", overtaken):
        assert peak(database)[1] == 1
    assert peak(database) == (4.5, 5)


def test_stored_blocks_follow_a_corrected_start(database):
    add(database, 6.5, 3)
    peak(database)
    correct(database, latest(database), Correction(started_at=HOUR // 4), "inoculated later")
    assert peak(database) == (6.25, 3)


def test_runs_that_are_journalled_together_each_keep_their_own_numbers(database):
    first = latest(database)
    second, third = (RunTable(database, name).create("run", 0, first.settings) for name in "AB")
    one = Series(np.array([11 * HOUR]), np.array([2.0]))
    names = [f"signal {k}" for k in range(60)]
    parts = [(first, {"CER": one}), (third, {}), (second, dict.fromkeys(names, one))]
    start = first.journal_length + 1
    assert append_together(database, parts) == [range(start, start + 1), range(0), range(1, 61)]
    logs = [ReadingLog(database, run) for run in (first, second, third)]
    assert [log.latest_time() for log in logs] == [11 * HOUR, 11 * HOUR, None]
    assert all(logs[1].readings(name, 0, 11 * HOUR, 0).values.tolist() == [2] for name in names)
