"""Runs that start and end with a tag of the plant."""

from brothsense import times
from tests.support.plant import following, journal, node, signal, state
from tests.support.processes import wait_for
from tests.support.service import at


def hour(hours):
    return times.parse(at(hours), None, "")


def runs(api):
    items = api.get("runs").json()["items"]
    return [(run["name"], run["started_at"], run["ended_at"]) for run in reversed(items)]


def test_a_batch_id_names_runs_through_outages_and_restarts(tmp_path, plant, relay):
    plant.set("feed", 0.01, time=hour(0))
    plant.set("batch", "none", time=hour(0))
    keys = {
        "clock": "source",
        "cycle": "10 min",
        "run_tag": {"node": node("batch"), "idle": ["None"]},
    }
    with following(tmp_path, relay.url, {"F_feed": "feed"}, **keys) as api:
        wait_for(lambda: state(api)["run_tag"]["value"] == "none")
        plant.set("batch", "B1\0\0 ", time=hour(1))
        wait_for(lambda: runs(api) == [("B1", at(1), None)])
        plant.set("batch", "", status="BadCommunicationError", time=hour(1.5))
        wait_for(lambda: state(api)["run_tag"]["problem"])
        plant.set("batch", "B1", time=hour(1.6))
        wait_for(lambda: not state(api)["run_tag"]["problem"])
        assert runs(api) == [("B1", at(1), None)]
    plant.set("batch", "B2", time=hour(2))
    plant.set("batch", "", time=hour(3))
    plant.set("batch", "B1", time=hour(4))
    plant.set("feed", 0.02, time=hour(5))
    expected = [("B1", at(1), at(2)), ("B2", at(2), at(3)), ("B1 (2)", at(4), None)]
    with following(tmp_path, relay.url, {"F_feed": "feed"}, **keys) as api:
        wait_for(lambda: runs(api) == expected)
        assert journal(api, "F_feed") == [(hour(0) - hour(4), 0.01), (hour(5) - hour(4), 0.02)]
        api.post("runs/B1 (2)/end").raise_for_status()
    with following(tmp_path, relay.url, {"F_feed": "feed"}, **keys) as api:
        wait_for(lambda: state(api)["run_tag"]["value"])
        wait_for(
            lambda: not api.service.reactor("R1").ownership.runner.acquisition.run_tag.switches
        )
        assert len(runs(api)) == 3


def test_a_state_starts_and_ends_a_run(tmp_path, plant):
    plant.set("state", 2, "Int32", time=hour(0))
    plant.set("CER", 0.004, time=hour(0))
    keys = {
        "clock": "source",
        "cycle": "10 min",
        "run_tag": {"node": node("state"), "running": [2, 3]},
    }
    with following(tmp_path, plant.url, {"CER": "CER"}, **keys) as api:
        wait_for(lambda: runs(api))
        plant.set("state", 3, "Int32", time=hour(1))
        plant.set("state", 4, "Int32", time=hour(2))
        wait_for(lambda: runs(api) == [("20260302-080000", at(0), at(2))])
        assert signal(api, "CER")["status"] == "stale"
