"""The whole service while the clock is set, in the view of this process alone."""

import time
from types import SimpleNamespace

import pytest

from brothsense import times
from tests.support.plant import HandPlant, following, node, state, values
from tests.support.processes import wait_for
from tests.support.relay import Relay
from tests.support.service import at, monod_reactor, served

HOUR, DAY = 3_600_000, 86_400_000


def true_time():
    return time.time_ns() // 1_000_000


def instant(text):
    return times.parse(text, None, "")


@pytest.fixture
def host(monkeypatch):
    host = SimpleNamespace(wrong=0)
    monkeypatch.setattr(times, "now", lambda: true_time() + host.wrong)
    return host


@pytest.fixture(scope="module")
def plant():
    with HandPlant() as plant:
        plant.set("feed", 0.01)
        yield plant


def next_estimate(api, status):
    """One of a cycle that ends after this call. It has aged as truly as the run has."""
    asked = true_time()

    def found():
        reply = api.get("estimate").json()
        is_new = "time" in reply and instant(reply["time"]) > asked
        return is_new and reply["status"] == status and reply

    estimate = wait_for(found)
    assert instant(estimate["time"]) <= true_time()
    return estimate


def start(api, **body):
    wait_for(lambda: state(api)["connection"]["connected"])
    return api.post("runs", json={"name": "run", **body}).raise_for_status().json()


@pytest.mark.parametrize(
    "step", [60 * DAY, pytest.param(-HOUR, marks=pytest.mark.validation)], ids=["forward", "back"]
)
def test_a_run_keeps_its_time_through_a_step_and_a_restart(tmp_path, plant, host, step):
    with following(tmp_path, plant.url, {"F_feed": "feed"}) as api:
        start(api)
        next_estimate(api, "ok")
        host.wrong = step
        assert "this computer's clock was set" in next_estimate(api, "degraded")["reasons"][-1]
    with following(tmp_path, plant.url, {"F_feed": "feed"}) as api:
        next_estimate(api, "degraded")
        host.wrong = 0
        assert next_estimate(api, "ok")["time_h"] < 0.2
        assert set(values(api, "F_feed")) == {0.01}


def test_a_run_begun_on_a_wrong_clock_is_dated_anew_when_that_is_set_right(tmp_path, plant, host):
    host.wrong = -400 * DAY
    with following(tmp_path, plant.url, {"F_feed": "feed"}) as api:
        began = instant(start(api)["started_at"]) - host.wrong
        wait_for(lambda: api.get("estimate").json().get("time_h"))
        host.wrong = 0
        assert next_estimate(api, "ok")["time_h"] < 0.2
        assert instant(state(api)["run"]["started_at"]) == pytest.approx(began, abs=1000)
        result = {"sampled_at": times.to_text(true_time()), "values": {"X": 1.0}}
        assert api.post("lab-results", json=result).status_code == 201
        assert "run.redated" in api.get("../../audit").text


def test_a_step_between_runs_loses_no_constant_feed_and_no_batch(tmp_path, plant, host):
    plant.set("batch", "")
    host.wrong, tag = 60 * DAY, {"node": node("batch")}
    with following(tmp_path, plant.url, {"F_feed": "feed"}, run_tag=tag) as api:
        wait_for(lambda: state(api)["connection"]["connected"])
        host.wrong = 0
        plant.set("batch", "B1")
        assert next_estimate(api, "ok")["run"] == "B1"
        assert values(api, "F_feed") == [0.01]


@pytest.mark.parametrize("has_new_clock", [True, False])
def test_a_run_started_while_the_plant_is_away_waits_for_its_time(tmp_path, plant, has_new_clock):
    zero, name = true_time(), f"away.{has_new_clock}"
    plant.set(name, 0.01, time=zero + HOUR, history=False)
    with (
        Relay(plant.port) as relay,
        following(tmp_path, relay.url, {"F_feed": name}, clock="source", cycle="5 min") as api,
    ):
        wait_for(lambda: state(api)["connection"]["connected"])
        relay.target = None
        wait_for(lambda: not state(api)["connection"]["connected"])
        api.post("runs", json={"name": "run", "started_at": times.to_text(zero)}).raise_for_status()
        assert api.get("estimate").json()["time_h"] == 0
        hours = 0.25 if has_new_clock else 1.5
        plant.set(name, 0.02, time=zero + round(hours * HOUR), history=False)
        relay.target = plant.port
        wait_for(lambda: api.get("estimate").json()["time_h"] == hours)
        assert values(api, "F_feed") == ([0.02] if has_new_clock else [0.01, None, 0.02])


def test_a_sampling_time_from_a_clock_that_is_far_off_is_understood(tmp_path, host):
    with served(tmp_path, {"R1": monod_reactor(tmp_path, clock="wall")}) as api:
        began = true_time() - HOUR
        api.post("runs", json={"name": "r", "started_at": times.to_text(began)}).raise_for_status()
        host.wrong = -400 * DAY
        for sampled in (began + HOUR // 2, began + HOUR // 2 + host.wrong):
            result = {"sampled_at": times.to_text(sampled), "values": {"X": 1.0}}
            reply = api.post("lab-results", json=result).raise_for_status()
            assert reply.json()["time_h"] == pytest.approx(0.5, abs=1e-3)


def test_a_restart_does_not_offer_an_earlier_runs_files_to_a_source_clock_run(tmp_path):
    def drop(name, hours):
        (tmp_path / "inbox" / f"{name}.csv").write_text(f"sample_id,time_h,X\n{name},{hours},1.2\n")

    def begin(name, hours):
        api.post("runs", json={"name": name, "started_at": at(hours)}).raise_for_status()
        api.post("readings", json={"time": at(hours + 2), "values": {"F_feed": 0}})

    def samples():
        return [item["sample_id"] for item in api.get("lab-results").json()["items"]]

    (tmp_path / "inbox").mkdir()
    reactors = {"R1": monod_reactor(tmp_path, files={"watch": "inbox", "watch_every": "50 ms"})}
    with served(tmp_path, reactors) as api:
        begin("first", 0)
        drop("old", 1)
        wait_for(samples)
        api.post("runs/first/end").raise_for_status()
        begin("second", 3)
    drop("new", 1.5)
    with served(tmp_path, reactors) as api:
        wait_for(lambda: "new" in samples())
        assert samples() == ["new"]
