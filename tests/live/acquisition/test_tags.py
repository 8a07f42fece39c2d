"""From a server's samples to the journal, without the network."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brothsense import times
from brothsense.config.reactor import ReactorConfig
from brothsense.live.acquisition.buffer import ReadingBuffer, shifted
from brothsense.live.acquisition.clock import Clock
from brothsense.live.acquisition.tags import TagAcquisition
from brothsense.opcua.receiver import Backfill
from brothsense.opcua.samples import Sample
from brothsense.signals.series import RETRACTED, Series, combine

ZERO, MINUTE, HOUR = 1_800_000_000_000, 60_000, 3_600_000
SIGNALS = {
    "CER": {"node": "s=CER"},
    "rate": {"node": "s=rate"},
    "total": {"node": "s=total", "kind": "total", "unit": "mL"},
}


class Rig:
    def __init__(self, clock="source"):
        config = ReactorConfig(model="", signals=SIGNALS, opcua={"url": "opc.tcp://127.0.0.1:1"})
        self.clock, self.buffer = Clock(clock == "source"), ReadingBuffer()
        self.clock.set(ZERO)
        self.acquisition = TagAcquisition(config, {"CER"}, self.clock, self.buffer)
        self.acquisition.times.run_started = ZERO
        self.appended = []

    def connect(self, current, history=None, server_started=None):
        backfills = {key: Backfill((history or {}).get(key, []), s) for key, s in current.items()}
        self.acquisition.resume(backfills, server_started)
        self.acquisition.connection(None)

    def send(self, key, value, stamp):
        self.acquisition.receive([(key, Sample(value, stamp))])
        self.acquisition.connection(None)

    def series(self, key):
        with self.buffer.taking() as readings:
            self.appended.append(shifted(readings, -ZERO))
        series = combine(part[key] for part in self.appended if key in part)
        return series.where(series.values != RETRACTED)

    def journal(self, key):
        pairs = zip(*self.series(key), strict=True)
        return [(int(t), None if math.isnan(v) else v) for t, v in pairs]

    def restarted(self):
        successor = Rig()
        successor.clock.set(self.clock.now())
        for key, recorder in successor.acquisition.recorders.items():
            tail = self.series(key)
            recorder.restore(Series(tail.times + ZERO, tail.values))
            recorder.lose_sight(self.clock.now() + 1, "not connected yet")
        successor.appended = self.appended
        return successor


@pytest.fixture
def wall(monkeypatch):
    """A rig on a wall clock that the test sets."""
    rig = Rig("wall")
    rig.now = ZERO
    monkeypatch.setattr(times, "now", lambda: rig.now)
    return rig


CHANGES = st.lists(
    st.tuples(
        st.sampled_from(list(SIGNALS)),
        st.sampled_from([1, 20_000, MINUTE, 150_000, 11 * MINUTE]),
        st.sampled_from([1.0, 1.0, 2.0, 3.0, 4.0, None]),
    ),
    max_size=30,
)


@given(CHANGES, st.integers(0, 30), st.integers(0, 30), st.booleans())
def test_an_outage_with_history_leaves_the_journal_of_an_unbroken_run(
    changes, cut, length, restart
):
    first = {key: Sample(1.0, ZERO) for key in SIGNALS}
    history, unbroken, broken = {key: [s] for key, s in first.items()}, Rig(), Rig()
    unbroken.connect(first)
    broken.connect(first)
    stamp, events = ZERO, []
    for key, step, value in changes:
        stamp += step
        events.append((key, Sample(value, stamp, None if value else "bad")))

    def play(part, *rigs):
        for key, sample in part:
            history[key].append(sample)
            for rig in rigs:
                rig.acquisition.receive([(key, sample)])
                rig.acquisition.connection(None)

    play(events[:cut], unbroken, broken)
    broken.acquisition.connection("gone")
    if restart:
        broken = broken.restarted()
    play(events[cut : cut + length], unbroken)
    broken.connect({key: samples[-1] for key, samples in history.items()}, history)
    play(events[cut + length :], unbroken, broken)
    for key in SIGNALS:
        assert broken.journal(key) == unbroken.journal(key)


def test_without_history_the_gap_stays_and_an_old_measurement_is_no_new_reading():
    rig = Rig()
    rig.connect({key: Sample(1.0, ZERO) for key in SIGNALS})
    rig.acquisition.connection("gone")
    rig.connect(
        {key: Sample(1.0, ZERO) for key in ("CER", "rate")} | {"total": Sample(2.0, ZERO + HOUR)}
    )
    assert rig.journal("CER") == [(0, 1.0), (1, None)]
    assert rig.journal("rate") == [(0, 1.0), (1, None), (HOUR, 1.0)]
    total = rig.journal("total")
    assert (total[:2], total[-1]) == ([(0, 1.0), (2, 1.0)], (HOUR, 2.0))
    assert rig.buffer.latest["CER"].time == ZERO
    assert rig.buffer.latest["CER"].problem is None


@pytest.mark.parametrize(
    ("history", "expected"),
    [
        ([(30, 2.0), (60, 3.0)], [(0, 1.0), (1, None), (30 * MINUTE, 2.0), (HOUR, 3.0)]),
        ([(0, 1.0)], [(0, 1.0), (1, None), (HOUR, 3.0)]),
    ],
    ids=["starts late", "ends early"],
)
def test_a_partial_history_fills_only_its_part(history, expected):
    rig = Rig()
    rig.connect({"rate": Sample(1.0, ZERO)})
    rig.acquisition.connection("gone")
    samples = [Sample(value, ZERO + minutes * MINUTE) for minutes, value in history]
    rig.connect({"rate": Sample(3.0, ZERO + HOUR)}, {"rate": samples})
    assert rig.journal("rate") == expected


@pytest.mark.parametrize(("started", "is_marked"), [(ZERO - HOUR, False), (ZERO + HOUR - 9, True)])
def test_the_history_of_a_server_that_was_down_does_not_vouch_for_that_time(
    wall, started, is_marked
):
    samples = [Sample(1.0, ZERO), Sample(2.0, ZERO + HOUR)]
    wall.connect({"rate": samples[0]})
    wall.acquisition.connection("gone")
    wall.now += HOUR
    wall.connect({"rate": samples[1]}, {"rate": samples}, started)
    assert ((1, None) in wall.journal("rate")) == is_marked


def test_an_unchanged_total_is_repeated_and_a_late_reading_takes_repeats_back():
    rig = Rig()
    rig.connect({key: Sample(1.0, ZERO) for key in SIGNALS})
    rig.send("CER", 2.0, ZERO + 5 * MINUTE)
    assert rig.journal("total") == [(k * MINUTE, 1.0) for k in range(5)]
    assert rig.journal("rate") == [(0, 1.0)]
    rig.send("total", 2.0, ZERO + 150_000)
    assert rig.journal("total")[:3] == [(0, 1.0), (MINUTE, 1.0), (150_000, 2.0)]
    assert all(value == 2.0 for _, value in rig.journal("total")[2:])


@pytest.mark.parametrize(
    ("stamp", "doubt"),
    [
        (None, "no time stamp"),
        (ZERO, "same time stamp"),
        (ZERO + 2 * HOUR, "120 min ahead"),
        (ZERO - 5 * HOUR, "300 min behind"),
    ],
)
def test_a_value_with_an_unbelievable_stamp_is_timed_by_its_arrival(wall, stamp, doubt):
    wall.connect({"CER": Sample(1.0, ZERO)})
    wall.now += 3000
    wall.send("CER", 2.0, stamp)
    assert wall.journal("CER") == [(0, 1.0), (3000, 2.0)]
    assert doubt in wall.acquisition.times.timing("CER").doubt
    assert wall.acquisition.missing_since("CER") is None
    wall.now += 3000
    wall.send("CER", 3.0, wall.now - 500)
    assert (wall.journal("CER")[-1], wall.acquisition.times.timing("CER").doubt) == (
        (5500, 3.0),
        None,
    )


@pytest.mark.parametrize("skew", [20_000, -HOUR, 2 * HOUR])
def test_a_skewed_servers_stamps_and_history_are_moved_to_our_clock(wall, skew):
    wall.acquisition.skewed(skew)
    samples = [Sample(float(k), ZERO + skew + k * MINUTE) for k in range(4)]
    wall.connect({"CER": samples[0]})
    wall.now += MINUTE + 700
    wall.acquisition.skewed(skew - 300)
    wall.send("CER", *samples[1][:2])
    wall.acquisition.connection("gone")
    wall.now += 3 * MINUTE
    wall.connect({"CER": samples[3]}, {"CER": samples})
    assert wall.journal("CER") == [(k * MINUTE, k) for k in range(4)]


def test_a_wild_stamp_does_not_move_a_source_clock():
    rig = Rig()
    rig.connect({"CER": Sample(1.0, ZERO)})
    rig.send("CER", 2.0, ZERO + 9000 * HOUR)
    rig.send("CER", 3.0, ZERO + MINUTE)
    assert rig.journal("CER") == [(0, 1.0), (1, 2.0), (MINUTE, 3.0)]
    assert rig.clock.now() == ZERO + MINUTE


def test_between_runs_a_plant_may_start_its_clock_anew():
    rig = Rig()
    rig.acquisition.times.run_started = None
    rig.connect({"rate": Sample(1.0, ZERO + 90 * HOUR)})
    rig.acquisition.connection("gone")
    rig.connect({"rate": Sample(2.0, ZERO)})
    assert (rig.clock.now(), rig.journal("rate")[0]) == (ZERO, (0, 2.0))


def test_a_feed_survives_an_outage_between_runs():
    rig, first = Rig(), Sample(1.0, ZERO)
    rig.connect({"rate": first})
    rig.acquisition.connection("gone")
    rig.buffer.forget_outside(ZERO + HOUR, ZERO + 2 * HOUR)
    rig.connect({"rate": first}, {"rate": [first]})
    rig.buffer.forget_outside(ZERO + HOUR, ZERO + 2 * HOUR)
    assert rig.journal("rate") == [(0, 1.0)]


@settings(max_examples=40)
@given(CHANGES, st.integers(0, 30), st.integers(0, 30), st.booleans())
def test_a_server_that_restamps_leaves_the_journal_of_one_that_reports_changes(
    changes, cut, length, restart
):
    """Live, and through an outage with history."""
    shown = {key: Sample(1.0, ZERO) for key in SIGNALS}
    history, quiet, restamped = {key: [s] for key, s in shown.items()}, Rig(), Rig()
    quiet.connect(shown)
    restamped.connect(shown)
    stamp = ZERO
    for i, (key, step, value) in enumerate([*changes, ("CER", MINUTE, 9.0)]):
        if i == cut < len(changes):
            restamped.acquisition.connection("gone")
            restamped = restamped.restarted() if restart else restamped
        if i > cut and i == min(cut + length + 1, len(changes)):
            restamped.connect({name: samples[-1] for name, samples in history.items()}, history)
        samples = [
            (name, last._replace(stamp=moment))
            for moment in range(stamp + 7000, stamp + step, 7000)
            for name, last in shown.items()
        ]
        stamp += step
        change = Sample(value, stamp, None if value else "bad")
        samples += [
            (name, last._replace(stamp=stamp)) for name, last in shown.items() if name != key
        ]
        if value != shown[key].value:
            quiet.acquisition.receive([(key, change)])
            quiet.acquisition.connection(None)
        shown[key] = change
        for name, sample in [*samples, (key, change)]:
            history[name].append(sample)
            if not restamped.acquisition.problem:
                restamped.acquisition.receive([(name, sample)])
                restamped.acquisition.connection(None)
    for key in SIGNALS:
        assert restamped.journal(key) == quiet.journal(key)
    assert restamped.buffer.latest["CER"] == quiet.buffer.latest["CER"]


def test_a_measurement_that_is_taken_again_counts_and_its_age_is_that_of_its_last_change():
    rig = Rig()
    rig.connect({"CER": Sample(1.0, ZERO)})
    for minute in (1, 2):
        rig.send("CER", 1.0, ZERO + minute * MINUTE)
    assert rig.journal("CER") == [(0, 1.0), (MINUTE, 1.0), (2 * MINUTE, 1.0)]
    assert rig.buffer.latest["CER"].time == ZERO


@pytest.mark.parametrize(("after", "is_bridged"), [(11.0, True), (1.0, True), (0.5, False)])
def test_what_a_counter_gained_in_a_gap_is_spread_over_it_unless_it_was_reset(after, is_bridged):
    rig = Rig()
    rig.connect({"total": Sample(1.0, ZERO)})
    rig.acquisition.connection("gone")
    rig.connect({"total": Sample(after, ZERO + 10 * MINUTE + 2)})
    bridge = [(2 + k * MINUTE, pytest.approx(1 + k * (after - 1) / 10)) for k in range(9)]
    expected = [(0, 1.0), *(bridge if is_bridged else [(1, None)]), (10 * MINUTE + 2, after)]
    assert rig.journal("total") == expected


@pytest.mark.parametrize(
    ("key", "minutes", "after", "how"),
    [
        ("rate", 120, 100.0, None),
        ("rate", 120, 101.0, None),
        ("rate", 4, 0.0, None),
        ("rate", 6, 0.0, "held"),
        ("rate", 120, 150.0, "held"),
        ("total", 59, 110.0, None),
        ("total", 61, 110.0, "spread"),
        ("total", 600, 100.0, None),
        ("total", 4, 1.0, None),
        ("total", 6, 1.0, "held"),
        ("total", 800, 110.0, "held"),
        ("CER", 120, 150.0, None),
    ],
)
def test_a_gap_that_hides_feed_is_remembered_also_after_a_restart(key, minutes, after, how):
    rig, end = Rig(), ZERO + minutes * MINUTE
    rig.connect({key: Sample(100.0, ZERO)})
    for stamp in (end, end + MINUTE):  # the second gap is harmless
        rig.acquisition.connection("gone")
        rig.connect({key: Sample(after, stamp)})
    rig.acquisition.connection("gone")
    for own in (rig, rig.restarted()):
        assert own.acquisition.recorders[key].guess == (how and (ZERO + 1, end, how))


def test_a_counter_that_rests_after_a_short_gap_leaves_no_doubt():
    rig = Rig()
    rig.connect({"total": Sample(1.0, ZERO)})
    rig.acquisition.connection("gone")
    rig.connect({"total": Sample(1.0, ZERO)})
    rig.send("total", 2.0, ZERO + 2 * HOUR)
    assert rig.restarted().acquisition.recorders["total"].guess is None


def test_a_history_that_ends_early_or_has_a_hole_leaves_that_part_unknown():
    samples = [Sample(float(minute + 1), ZERO + minute * MINUTE) for minute in (0, 1, 2, 30, 31)]
    for backfill in (Backfill(samples[:3], samples[3]), Backfill(samples, samples[4], False)):
        rig = Rig()
        rig.connect({"rate": samples[0]})
        rig.acquisition.connection("gone")
        rig.acquisition.resume({"rate": backfill}, None)
        assert [value for _, value in rig.journal("rate")][:6] == [1, None, 2, 3, None, 31]


def test_values_of_one_millisecond_all_come_from_the_history():
    rig = Rig()
    stamps = (0, 0, MINUTE, MINUTE, HOUR, HOUR)
    samples = [Sample(float(k), ZERO + stamp) for k, stamp in enumerate(stamps)]
    rig.connect({"CER": samples[0]})
    rig.acquisition.connection("gone")
    rig.connect({"CER": samples[-1]}, {"CER": samples})
    assert rig.journal("CER") == [(stamp + k % 2, k) for k, stamp in enumerate(stamps)]
