"""From histories of findings, as any estimator could give them, to records and to alarms."""

from contextlib import closing

import pytest

from brothsense.engine.findings import FindingsChange, records_of
from brothsense.estimators.findings import Finding
from brothsense.live.alarms.findings import FindingAlarms
from brothsense.store.alarms import AlarmTable, Trouble
from brothsense.store.database import Database
from brothsense.store.runs import RunTable
from brothsense.units import MS_PER_HOUR
from tests.support.models import MONOD
from tests.support.runs import settings_for

SETTINGS = settings_for(MONOD, cycle="1 h")


def cause(kind, subject, probability=1.0, onset_h=1.0, group=0):
    return Finding(kind, subject, onset_h, probability, f"{subject} at {probability}", group)


def history(**by_hour):
    return [FindingsChange(int(hour[1:]), tuple(own)) for hour, own in by_hour.items()]


@pytest.fixture
def table(tmp_path):
    with closing(Database("sqlite:///alarms.db", tmp_path)) as database:
        table = AlarmTable(database, "R1")
        table.run = RunTable(database, "R1").create("run", 0, SETTINGS)
        yield table


def alarms(table, changes, now_h=99, ignore=()):
    """Kind, subject, and the hours of raising and clearing, after a look by a new process."""
    FindingAlarms(table, ignore, True).update(table.run, changes, now_h * MS_PER_HOUR)
    return [
        (a.kind, a.subject, a.raised_at / MS_PER_HOUR, a.cleared_at and a.cleared_at / MS_PER_HOUR)
        for a in reversed(table.of_run(table.run.id))
    ]


RIVALS = history(
    h2=[cause("input", "F_feed", 0.6), cause("culture", "mu_max", 0.3)],
    h3=[cause("culture", "mu_max", 0.7), cause("input", "F_feed", 0.2), cause("lab", "S", group=1)],
    h5=[cause("culture", "mu_max", 0.6, onset_h=1.5)],
    h7=[],
    h9=[cause("culture", "mu_max", 0.5, onset_h=8), cause("sensor", "CER", 0.9, 8, group=1)],
    h10=[cause("sensor", "CER", 0.9, 8)],
)


def test_a_record_has_the_last_onset_and_the_highest_probability_with_its_message():
    records = [r[2:] for r in records_of(SETTINGS, RIVALS) if r.subject in ("mu_max", "CER")]
    assert records == [
        (1.5, 2, 7, 0.7, "mu_max at 0.7"),
        (8, 9, 10, 0.5, "mu_max at 0.5"),
        (8, 9, None, 0.9, "CER at 0.9"),
    ]


@pytest.mark.parametrize("at_once", range(1, len(RIVALS) + 1))
def test_a_group_has_one_alarm_however_much_of_its_history_is_seen_at_once(table, at_once):
    for seen in range(at_once, len(RIVALS) + 2 * at_once, at_once):
        raised = alarms(table, RIVALS[:seen])
    assert raised == [
        ("model", "F_feed", 2, 5),
        ("sample", "S", 3, 5),
        ("model", "mu_max", 5, 7),
        ("model", "mu_max", 9, 10),
        ("sensor", "CER", 9, None),
    ]
    assert table.of_run(table.run.id)[-1].message == "mu_max at 0.7"


def test_an_alarm_that_is_over_is_worded_as_when_it_was_surest(table):
    chances = {"h2": 0.9, "h3": 0.99, "h4": 0.51}
    fading = history(**{hour: [cause("sensor", "CER", p)] for hour, p in chances.items()}, h5=[])
    for seen, message in ((fading[:3], "CER at 0.51"), (fading, "CER at 0.99")):
        alarms(table, seen)
        assert [alarm.message for alarm in table.of_run(table.run.id)] == [message]


def test_signs_of_one_trouble_keep_its_alarm_when_the_first_is_over(table):
    cer, moved = cause("unexplained", "CER"), cause("unexplained", "mu_max")
    changes = history(h2=[cer], h3=[cer, moved], h4=[moved])
    alarms(table, changes[:1])
    assert alarms(table, changes) == [("model", "CER", 2, None)]


def test_a_revision_that_moves_a_finding_does_not_raise_it_again(table):
    wrong = [cause("unexplained", "")]
    alarms(table, history(h2=wrong, h3=[]))
    assert alarms(table, history(h4=wrong, h5=[])) == [("model", "estimate", 2, 3)]


def test_a_finding_that_is_revised_away_is_cleared_now_and_can_come_back(table):
    changes = history(h2=[cause("lab", "S")])
    alarms(table, changes)
    assert alarms(table, [], now_h=6) == [("sample", "S", 2, 6)]
    assert alarms(table, changes)[1:] == [("sample", "S", 6, None)]


def test_an_ignored_signal_raises_nothing_while_it_alone_is_the_likeliest_cause(table):
    changes = history(
        h2=[cause("sensor", "CER", 0.7), cause("culture", "mu_max", 0.2)],
        h3=[cause("sensor", "CER"), cause("sensor", "OUR")],
    )
    assert alarms(table, changes, ignore=["CER"]) == [("sensor", "OUR", 3, None)]


@pytest.mark.parametrize(("key", "count"), [("frozen CER", 1), ("silent CER", 2)])
def test_what_an_earlier_release_raised_is_not_raised_again(table, key, count):
    earlier = table.raise_(table.run.id, Trouble(key, "sensor", "CER", "?"), 2 * MS_PER_HOUR, False)
    table.clear(earlier.id, 3 * MS_PER_HOUR, False)
    assert len(alarms(table, history(h2=[cause("sensor", "CER")], h3=[]))) == count
