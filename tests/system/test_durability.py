"""Real processes through crashes, outages and a full disk."""

import signal
import sys
from contextlib import contextmanager

import pytest

from tests.support import ordeals
from tests.support.instances import Instance
from tests.support.processes import PATIENCE_S, wait_for
from tests.support.service import monod_reactor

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
