"""Estimates are a pure function of the journal, in the real store as in memory."""

from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.events import Event
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.lab import LabResult, parse_lab_values
from brothsense.live.cycles.worker import Worker
from brothsense.signals.exclusions import Exclusion
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.entries import EntryLog
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import RunTable
from tests.support.models import BUMP, KAGER, MONOD, MONOD_REACTING, WALK
from tests.support.runs import assert_same_rows, estimate, series, settings_for

LAST_CYCLE = 36
HOURS = np.arange(181) / 60
ONLINE = {
    "CER": series(
        HOURS, 0.004 * np.exp(0.3 * HOURS) + np.random.default_rng(0).normal(0, 3e-4, 181)
    ),
    "F_feed": series(HOURS, np.where(abs(HOURS - 1.5) < 0.1, np.nan, 2 * HOURS)),
}
SIGNALS = {"F_feed": {"kind": "total", "unit": "mL"}}

# Anywhere, on a cycle's end, or on a checkpoint.
instants = (
    st.integers(0, 10_800_000)
    | st.integers(0, 36).map(lambda k: k * 300_000)
    | st.sampled_from([0, 1_800_000])
)
numbers = st.floats(0.5, 12)
values = st.dictionaries(
    st.sampled_from(["X", "S"]),
    numbers | st.lists(numbers, min_size=2, max_size=3) | st.just("<9"),
    min_size=1,
)
# A signal, a start, and a length or none.
spans = st.tuples(st.sampled_from(list(ONLINE)), instants, st.none() | st.integers(0, 4_000_000))
actions = st.one_of(
    st.tuples(st.just("advance"), st.integers(0, LAST_CYCLE)),
    st.tuples(st.just("restart")),
    st.tuples(st.just("readings"), st.integers(0, 180), st.integers(1, 60)),
    st.tuples(st.just("report"), instants, values),
    st.tuples(st.just("correct"), st.integers(0, 9), instants, values),
    st.tuples(st.just("withdraw"), st.integers(0, 9)),
    st.tuples(st.just("event"), instants, st.sampled_from(["sample", "bolus"])),
    st.tuples(st.just("exclude"), spans),
    st.tuples(st.just("amend_exclusion"), st.integers(0, 9), st.none() | spans),
)


def pick(ids, which):
    return list(ids)[which % len(ids)]


class Story:
    """Does things to a stored run, and keeps what is in force in a journal of its own."""

    def __init__(self, database, run_settings):
        self.database, self.run = database, RunTable(database, "R1").create("run", 0, run_settings)
        self.final = MemoryJournal(ONLINE)
        self.restart()

    def restart(self):
        self.worker = Worker(self.database, RunTable(self.database, "R1").get(self.run.id))

    def advance(self, cycle):
        self.worker.catch_up(cycle)

    def readings(self, first, count):
        part = {
            name: readings.where(slice(first, first + count)) for name, readings in ONLINE.items()
        }
        ReadingLog(self.database, self.run).append(part)

    def report(self, time, given, amends=None):
        parsed = parse_lab_values(self.run.settings.model, given)
        result_id = self._append(
            "lab", {"time": time, "values": {n: asdict(v) for n, v in parsed.items()}}, amends
        )
        self.final.results[result_id] = LabResult(result_id, time, parsed)

    def correct(self, which, time, given):
        if self.final.results:
            self.report(time, given, pick(self.final.results, which))

    def withdraw(self, which):
        if self.final.results:
            del self.final.results[self._append("lab", None, pick(self.final.results, which))]

    def event(self, time, kind):
        content = {
            "time": time,
            "kind": kind,
            "volume": 0.01,
            "amounts": {"S": 0.5} if kind == "bolus" else {},
        }
        event_id = self._append("event", content, None)
        self.final.jumps[event_id] = Event(event_id, **content)

    def exclude(self, span, amends=None):
        signal, start, length = span
        end = None if length is None else start + length
        content = {"time": start, "end": end, "signal": signal, "reason": "fouled"}
        self.final.excluded[self._append("exclusion", content, amends)] = Exclusion(
            signal, start, end
        )

    def amend_exclusion(self, which, span):
        if not self.final.excluded:
            return
        chosen = pick(self.final.excluded, which)
        if span:
            self.exclude(span, chosen)
        else:
            del self.final.excluded[self._append("exclusion", None, chosen)]

    def _append(self, kind, content, amends):
        with EntryLog(self.database, kind).writing(self.run) as writer:
            return writer.append(content, writer.items().get(amends))


@pytest.mark.parametrize("estimator", ["open-loop", "ukf", "pf"])
@settings(max_examples=40)
@given(st.lists(actions, min_size=8, max_size=30))
def test_any_order_of_arrival_and_any_restart_ends_bit_identical(estimator, script):
    assert_order_leaves_no_trace(
        settings_for(MONOD, SIGNALS, estimator=estimator, particles=100, seed=3), script
    )


@settings(max_examples=5)
@given(st.lists(actions, min_size=15, max_size=30))
def test_so_it_does_on_postgresql(postgres, script):
    assert_order_leaves_no_trace(settings_for(MONOD, SIGNALS), script, postgres.new_database())


OTHER_METHODS = {
    "ekf": (MONOD, {"estimator": "ekf"}),
    "fho": (MONOD, {"estimator": "fho", "options": {"fho": {"refit_after": 0.4}}}),
    "mhe": (MONOD, {"estimator": "mhe", "options": {"mhe": {"window": "1 h", "refit_after": 0.4}}}),
    "obe": (MONOD_REACTING, {"estimator": "obe"}),
    "kager": (MONOD, {"estimator": "pf", "options": {"pf": KAGER | {"particles": 100}}}),
    "hybrid": (MONOD, {"online": {"CER": {"regression": BUMP, "cumulative": True}}}),
}


@pytest.mark.parametrize("method", OTHER_METHODS)
@settings(max_examples=5)
@given(st.lists(actions, min_size=15, max_size=30))
def test_the_other_methods_end_bit_identical_too(method, script):
    text, tuning = OTHER_METHODS[method]
    assert_order_leaves_no_trace(settings_for(text, SIGNALS, **tuning), script)


def assert_order_leaves_no_trace(run_settings, script, url="sqlite:///test.db"):
    with TemporaryDirectory() as folder:
        database = Database(url, Path(folder))
        try:
            story = Story(database, run_settings)
            story.readings(0, 181 if len(script) % 2 else 0)
            for action, *arguments in script:
                getattr(story, action)(*arguments)
            if not len(script) % 2:
                story.readings(0, 181)
            story.advance(LAST_CYCLE)
            revised = StoredArchive(database, story.run).history("revised", 0, LAST_CYCLE)
        finally:
            database.close()
    # In order of time, and under other ids.
    results = sorted(story.final.results.values(), key=lambda result: (result.time, -result.id))
    story.final.results = {i: LabResult(i, r.time, r.values) for i, r in enumerate(results)}
    story.final.excluded = dict(enumerate(reversed(story.final.excluded.values())))
    in_order = MemoryArchive()
    Engine(run_settings, story.final, in_order).advance(LAST_CYCLE)
    assert_same_rows(revised, in_order.history("revised"))


@pytest.mark.parametrize("hour", [0, 1, 1.02])
def test_a_late_result_revises_from_its_sampling_time_and_is_published_on_arrival(hour):
    without = estimate(WALK, until=4)
    revised, published = (
        estimate(WALK, lab=[(hour, {"x": 11})], until=4, lab_delay=2, view=v)
        for v in ("revised", "published")
    )
    hours = without["time_h"]
    assert (revised["x"] != without["x"]).tolist() == (hours >= hour).tolist()
    assert (published["x"] == np.where(hours >= hour + 2, revised["x"], without["x"])).all()


def test_a_result_applies_at_its_exact_time_within_a_cycle():
    played = estimate(WALK, lab=[(0.25, {"x": {"value": 10, "sd": 0}})], cycle="1 h")
    assert played.sd("x")[1] == pytest.approx(0.1 * np.sqrt(0.75))


def test_a_sparse_reading_applies_at_its_own_time():
    played = estimate(
        WALK.replace("sd = 0.2", "sd = 0"), {"probe": ([0.25], 10)}, until=1, cycle="1 h"
    )
    assert played.sd("x")[1] == pytest.approx(0.1 * np.sqrt(0.75))
