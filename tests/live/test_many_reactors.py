"""What keeps the work small when an instance has hundreds of reactors."""

import threading
from unittest.mock import patch

import pytest

from brothsense import times
from brothsense.live import service
from brothsense.live.acquisition.buffer import Reading
from brothsense.live.cycles import runner as runners
from brothsense.live.cycles.pacing import Pacing
from brothsense.live.exporting import about_estimates
from brothsense.store.database import UnavailableError
from brothsense.store.readings import ReadingLog
from tests.support.processes import wait_for
from tests.support.service import monod_reactor, served

NAMES = ["R1", "R2", "R3"]
MINUTE = 60_000


@pytest.fixture
def reactors(tmp_path, monkeypatch):
    """Each 25 minutes into a run with a cycle of ten."""
    monkeypatch.setattr(service, "_REACTORS_AT_ONCE", 2)
    monkeypatch.setattr(runners, "_PAUSE_S", 600)
    own = monod_reactor(tmp_path, clock="wall", cycle="10 min")
    with served(tmp_path, dict.fromkeys(NAMES, own)) as api:
        start = {"name": "run", "started_at": times.to_text(times.now() - 25 * MINUTE)}
        for name in NAMES:
            api.post(f"../{name}/runs", json=start).raise_for_status()
        yield list(api.service.reactors.values())


def receive(reactor, minutes):
    time = reactor.runs.active().started_at + minutes * MINUTE
    reactor.ownership.runner.buffer.add(Reading("CER", time, 0.005))


def unprocessed(reactor):
    run = reactor.runs.active()
    return run.journal_length - run.processed


def test_a_reading_waits_for_its_cycle_but_a_late_one_is_taken_in_at_once(reactors):
    early, late, _ = reactors
    receive(early, 24)
    wait_for(lambda: early.runs.active().journal_length)
    receive(late, 20)
    wait_for(lambda: late.runs.active().processed == 1)
    early.ownership.tick()
    assert unprocessed(early) == 1
    assert about_estimates(early.database, early.runs.active()) == []
    receive(early, 15)
    wait_for(lambda: early.runs.active().processed == 2)


def test_readings_are_taken_in_once_no_more_come(reactors, monkeypatch):
    monkeypatch.setattr(runners, "_PAUSE_S", 0.1)
    monkeypatch.setattr(runners, "_TIDY_EVERY_S", 600)
    receive(reactors[2], 24)
    wait_for(lambda: reactors[2].runs.active().processed == 1)


def test_a_transaction_that_fails_loses_no_reading_of_any_reactor(reactors):
    with patch.object(runners, "append_together", side_effect=UnavailableError("full")) as failing:
        for minutes, reactor in enumerate(reactors, 21):
            receive(reactor, minutes)
        calls = failing.call_count
        wait_for(lambda: failing.call_count >= calls + 3)
    wait_for(lambda: all(reactor.runs.active().journal_length for reactor in reactors))
    logs = [ReadingLog(reactor.database, reactor.runs.active()) for reactor in reactors]
    assert [log.latest_time() / MINUTE for log in logs] == [21, 22, 23]


def test_a_third_reactor_waits_for_its_turn_but_not_behind_long_work():
    def work(pacing, has_worked):
        with pacing.turn():
            has_worked.set()

    for long_s in (600, 0.01):
        pacing, has_worked = Pacing(long_s), threading.Event()
        third = threading.Thread(target=work, args=[pacing, has_worked])
        with pacing.turn(), pacing.turn():
            third.start()
            assert has_worked.wait(0.1 if long_s > 1 else 30) == (long_s < 1)
        third.join()
        assert has_worked.is_set()
