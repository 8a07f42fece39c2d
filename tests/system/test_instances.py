"""Two instances on one PostgreSQL database."""

from contextlib import closing

import pytest

from brothsense.live.cycles.worker import Worker
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database, UnavailableError
from brothsense.store.locks import NotOwnerError, open_locks
from brothsense.store.runs import RunTable
from tests.support.instances import assert_estimates_follow_from_the_journal
from tests.support.models import MONOD
from tests.support.processes import wait_for
from tests.support.runs import settings_for
from tests.support.service import START, at, monod_reactor, served


def computed_by(api):
    return {name for name, reactor in api.service.reactors.items() if reactor.ownership.runner}


def test_they_divide_the_reactors_and_either_answers_for_all(tmp_path, postgres):
    url = postgres.new_database()
    reactors = {name: monod_reactor(tmp_path) for name in ("R1", "R2", "R3", "R4")}
    with served(tmp_path, reactors, database=url) as first:
        first.post("../R4/runs", json={"name": "stays", "started_at": START}).raise_for_status()
        with served(tmp_path, reactors, database=url) as other:
            wait_for(lambda: computed_by(other) == {"R2", "R3"})
            assert computed_by(first) == {"R1", "R4"}
            wait_for(lambda: other.get("../R1").json()["computed"] == "elsewhere")

            other.post("runs", json={"name": "A", "started_at": START}).raise_for_status()
            rows = [{"time": at(k / 12), "values": {"F_feed": 0, "CER": 0.004}} for k in range(13)]
            other.post("readings", json=rows).raise_for_status()
            wait_for(lambda: other.get("estimate").json()["time_h"] == 1)
            before = other.get("estimate").json()["values"]["X"]["value"]
            filed = other.post("lab-results", json={"sampled_at": at(0.5), "values": {"X": 1.3}})
            assert filed.status_code == 201
            assert other.get("estimate").json()["values"]["X"]["value"] > before
            before = other.get("estimate").json()["values"]
            wet = {"signal": "CER", "start_h": 0.6, "reason": "wet"}
            assert other.post("exclusions", json=wet).status_code == 201
            assert other.get("estimate").json()["values"] != before
            wait_for(
                lambda: other.get("../R1").json()["signals"] == first.get("../R1").json()["signals"]
            )
            assert other.get("../R1").json()["signals"]["CER"]["value"] == 0.004
            assert other.get("estimate").json() == first.get("estimate").json()
            assert other.post("runs/A/end").json()["ended_at"] == at(1)
            assert assert_estimates_follow_from_the_journal(url, "R1") == 12
        wait_for(lambda: computed_by(first) == set(reactors))


def test_there_are_never_two_writers(tmp_path, postgres):
    with closing(Database(postgres.new_database(), tmp_path)) as database:
        run = RunTable(database, "R1").create("run", 0, settings_for(MONOD))
        with (
            closing(open_locks(database, ["R1"])) as old,
            closing(open_locks(database, ["R1"])) as new,
        ):
            epoch = old.claim("R1", None)
            worker = Worker(old.fenced("R1", epoch), run)
            worker.catch_up(3)
            assert new.claim("R1", None) is None

            with database.reading() as connection:  # the old one is not told
                connection.exec_driver_sql(f"SELECT pg_terminate_backend({old.me}, 60000)")
            assert new.claim("R1", None) == epoch + 1
            with pytest.raises(NotOwnerError):
                worker.catch_up(9)
            assert StoredArchive(database, run).last_cycle() == 3

            new.release("R1")
            with pytest.raises(UnavailableError):
                old.survey()
            assert old.claim("R1", epoch) is None, "what it has in memory is out of date"
