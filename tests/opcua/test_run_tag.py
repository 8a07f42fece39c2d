"""Runs that start and end with a tag of the plant."""

import itertools
import time
from contextlib import contextmanager
from unittest.mock import patch

import pytest

from brothsense import InputError, times
from brothsense.live.reactor import Reactor
from tests.support.plant import following, journal, node, signal, state
from tests.support.processes import wait_for
from tests.support.service import at
from tests.support.webhook import receiver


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


def settled(api, value):
    tag = api.service.reactor("R1").ownership.runner.acquisition.run_tag
    wait_for(lambda: tag.value == value and tag.stored and not tag.switches)


@pytest.mark.parametrize(
    ("keys", "idle", "running"), [({"running": ["Run"]}, "Off", "Run"), ({}, "", "B1 (a)")]
)
def test_a_restamped_tag_undoes_nothing_done_by_hand_across_a_restart(
    tmp_path, plant, keys, idle, running
):
    name, clock = f"restamped {running}", itertools.count()

    def show(value):
        plant.set(name, value, time=hour(next(clock)), history=bool(keys))

    @contextmanager
    def restarted(value):
        show(value)
        tag = {"node": node(name), **keys}
        with following(tmp_path, plant.url, {}, clock="source", cycle="1 h", run_tag=tag) as api:
            settled(api, value)
            yield api

    with restarted(running) as api:
        [(first, _, _)] = runs(api)
        api.post(f"runs/{first}/end").raise_for_status()
    with restarted(running) as api:
        assert runs(api) == [(first, at(0), at(0))]
        api.post("runs", json={"name": "by hand"}).raise_for_status()
    with restarted(running) as api:
        assert runs(api)[1:] == [("by hand", at(1), None)]
    with restarted(idle) as api:
        assert runs(api)[1:] == [("by hand", at(1), at(3))]
        api.post("runs", json={"name": "again"}).raise_for_status()
    with restarted(idle) as api:
        assert runs(api)[2:] == [("again", at(3), None)]


def test_a_tag_that_cannot_be_followed_raises_an_alarm_and_the_webhook(tmp_path, plant):
    def events():
        return [event for _, event, text, _ in received if "run tag" in text]

    def active():
        return [a["message"] for a in api.get("alarms").json()["items"] if a["active"]]

    plant.set("alarmed", "", status="BadConfigurationError")
    with receiver() as (url, received):
        keys = {
            "cycle": "1 min",
            "run_tag": {"node": node("alarmed")},
            "alarms": {"lost_after": "0.1 s", "webhook": {"url": url}},
        }
        with following(tmp_path, plant.url, {}, **keys) as api:
            wait_for(lambda: "BadConfigurationError" in (state(api)["run_tag"]["problem"] or ""))
            wait_for(lambda: events() == ["raised"])
            plant.set("alarmed", "B1")
            wait_for(lambda: events()[1:] == ["cleared"] and runs(api))
            with patch.object(Reactor, "start_run", side_effect=InputError("no room")):
                plant.set("alarmed", "B2")
                wait_for(lambda: events()[2:] == ["raised"])
            plant.set("alarmed", "B2")  # a restamp does not mend it
            time.sleep(0.7)
            [message] = active()
            assert "no room" in message
            api.post("runs", json={"name": "B2"}).raise_for_status()
            wait_for(lambda: events()[3:] == ["cleared"])
