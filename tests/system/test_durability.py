"""Real processes through crashes, outages and a full disk."""

import signal
import sys
import time
from contextlib import contextmanager

import pytest

from brothsense import times
from tests.support import ordeals
from tests.support.database_proxy import DatabaseProxy
from tests.support.instances import Instance
from tests.support.plant import signal as signal_of
from tests.support.processes import PATIENCE_S, wait_for
from tests.support.service import monod_reactor, served

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux signals and limits")


def test_no_acknowledged_result_is_lost_to_a_kill(tmp_path, database_url):
    assert ordeals.survive_kills(tmp_path, database_url, rounds=2) >= 2


def test_readings_outlast_a_crash_of_postgresql(tmp_path, postgres):
    outage = ordeals.stopping(postgres, "immediate")
    ordeals.survive_outage(tmp_path, postgres.new_database(), outage, 2, "Connection refused")


def test_readings_outlast_a_disk_that_takes_no_more(tmp_path):
    @contextmanager
    def outage(instance):
        import resource

        pid, limit = instance.process.pid, resource.RLIMIT_FSIZE
        before = resource.prlimit(pid, limit, (4096, resource.RLIM_INFINITY))
        wait_for(lambda: "disk full" in " ".join(instance.api.get("estimate").json()["reasons"]))
        yield
        resource.prlimit(pid, limit, before)

    ordeals.survive_outage(tmp_path, f"sqlite:///{tmp_path / 'test.db'}", outage, 1, "disk full")


def test_sigterm_journals_what_was_received(tmp_path, database_url):
    with ordeals.counting_plant() as plant:
        reactors = {"R1": ordeals.wired(tmp_path, plant, cycle="1 h")}
        with Instance(tmp_path, database_url, reactors) as instance:
            api = instance.ready().api
            first = ordeals.start_when_connected(api, plant)
            wait_for(lambda: len(plant.sent) > first + 5)
            awaited = plant.sent[first + 5]
            wait_for(lambda: api.get("../R1").json()["signals"]["CER"]["value"] >= awaited)
            instance.process.terminate()
            assert instance.process.wait(PATIENCE_S) == 0
            assert "Traceback" not in instance.log
    stored = ordeals.stored_readings(database_url, "R1", "CER")
    assert set(plant.sent[first : first + 6]) <= set(stored.values())


def test_a_standby_takes_over_from_a_killed_owner(tmp_path, postgres):
    ordeals.hand_over(tmp_path, postgres.new_database(), signal.SIGKILL)


def test_a_second_instance_on_sqlite_refuses_to_start(tmp_path):
    arguments = tmp_path, "sqlite:///test.db", {"R1": monod_reactor(tmp_path)}
    with Instance(*arguments) as first, first.ready() and Instance(*arguments) as second:
        assert second.process.wait(PATIENCE_S) == 2
        assert "another brothsense is already serving" in second.log
        assert first.computes() == {"R1"}


def test_readings_are_journalled_without_waiting_for_a_cycle(tmp_path):
    url = f"sqlite:///{tmp_path / 'test.db'}"
    with ordeals.counting_plant() as plant:
        reactors = {"R1": ordeals.wired(tmp_path, plant, cycle="1 h")}
        with served(tmp_path, reactors, database=url) as api:
            first = ordeals.start_when_connected(api, plant)
            wait_for(lambda: len(plant.sent) > first)
            sent = plant.sent[first]
            wait_for(lambda: sent in ordeals.stored_readings(url, "R1", "CER").values(), 20)


@pytest.mark.validation
def test_a_kill_loses_at_most_two_seconds_of_readings(tmp_path, database_url):
    lost = []
    with ordeals.counting_plant() as plant:
        reactors = {"R1": ordeals.wired(tmp_path, plant, cycle="1 h")}
        with Instance(tmp_path, database_url, reactors) as instance:
            ordeals.start_when_connected(instance.ready().api, plant)
            for pause in (3.0, 3.3, 3.6, 3.9):
                wait_for(lambda: signal_of(instance.api, "CER")["status"] == "ok")
                time.sleep(pause)
                killed = times.now()
                instance.kill()
                kept = ordeals.stored_readings(database_url, "R1", "CER")
                instance.launch()
                began = instance.ready().api.get("runs/run").json()["started_at"]
                lost.append(killed - times.parse(began, None, "") - max(kept))
    print(f"\nms from the last journalled reading to the kill: {lost}")
    assert max(lost) <= 2000


@pytest.mark.validation
def test_sigterm_ends_the_process_in_time_while_the_database_is_silent(tmp_path, postgres):
    with ordeals.counting_plant() as plant, DatabaseProxy(postgres.new_database()) as proxy:
        reactors = {"R1": ordeals.wired(tmp_path, plant)}
        with Instance(tmp_path, proxy.url, reactors) as instance:
            ordeals.start_when_connected(instance.ready().api, plant)
            proxy.frozen = True
            wait_for(lambda: instance.root.get("readyz").status_code == 503)
            instance.process.terminate()
            assert instance.process.wait(8) == 1
            assert "readings are lost" in instance.log
