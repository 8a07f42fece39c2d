"""A run's settings are shown and corrected, and a run is reopened."""

import math

import pytest

from tests.support.history import post
from tests.support.instances import assert_estimates_follow_from_the_journal
from tests.support.models import MONOD
from tests.support.processes import wait_for
from tests.support.service import START, at, monod_reactor, served


def feed(api, first, last):
    rows = [
        {"time": at(k / 12), "values": {"F_feed": 0, "CER": 0.0039 * math.exp(0.3 * k / 12)}}
        for k in range(first, last)
    ]
    post(api, "readings", rows)


def history(api, view):
    return api.get("history", params={"view": view}).json()


def record(api):
    post(api, "lab-results", {"sampled_at": at(2), "values": {"X": 1.9}})
    post(api, "events", {"kind": "bolus", "time": at(2.5), "volume": "5 mL", "amounts": {"S": 1}})
    post(api, "exclusions", {"signal": "CER", "start": at(3), "end": at(3.5), "reason": "wet"})
    post(api, "notes", {"text": "inoculated", "time": at(1.2)})


def actions(api):
    return [(c["action"], c["reason"]) for c in api.get("../../audit").json()["items"]]


def test_the_settings_and_the_model_of_a_run_are_shown(idle):
    planned = idle.get("settings").json()
    assert (planned["run"], planned["initial"]["X"]["value"]) == (None, 1)
    assert {n: p["feeds"] for n, p in planned["parameters"].items() if p["feeds"]} == {
        "S_feed": "S"
    }
    tuning = {"initial": {"X": 1.2}, "parameters": {"S_feed": 500}}
    post(idle, "runs", {"name": "first", "started_at": START, **tuning})
    post(idle, "runs/first/end")
    own = idle.get("settings?run=first").json()
    assert (own["initial"]["X"]["value"], own["parameters"]["S_feed"]["value"]) == (1.2, 500)
    assert (own["estimator"], own["cycle_s"]) == ("ukf", 300)
    assert own["parameters"]["mu_max"]["adapted"]
    assert idle.get("settings").json() == planned
    model = idle.get("model.toml?run=first")
    assert (model.text, model.headers["content-type"]) == (MONOD, "text/plain; charset=utf-8")


@pytest.mark.parametrize(("given", "true"), [(0, 1), (1, 0.27)])
def test_a_corrected_start_gives_the_estimates_of_a_run_that_began_then(
    tmp_path, database_url, given, true
):
    reactors = {"R1": monod_reactor(tmp_path), "R2": monod_reactor(tmp_path)}
    with served(tmp_path, reactors, database=database_url) as api:
        own = api.base_url
        for name, start in (("R2", true), ("R1", given)):
            api.base_url = own.join(f"../{name}")
            post(api, "runs", {"name": "first", "started_at": at(start)})
            feed(api, 12 * max(given, int(start)), 49)
            record(api)
        shown = history(api, "published")["values"]["X"]["value"]
        change = {"started_at": at(true), "reason": "inoculated then"}
        reply = api.patch("runs/first", json=change).raise_for_status().json()
        assert (reply["started_at"], len(reply["warnings"])) == (at(true), 2 * (true < given))
        assert history(api, "published")["values"]["X"]["value"][-12:] == shown[-12:]
        for api.base_url in (own.join("../R2"), own):
            feed(api, 49, 55)
        assert history(api, "revised") == api.get("../R2/history?view=revised").json()
        for route in ("exclusions.csv", "notes.csv"):
            assert api.get(route).text == api.get(f"../R2/{route}").text
    with served(tmp_path, reactors, database=database_url) as api:
        feed(api, 55, 57)
        assert_estimates_follow_from_the_journal(database_url, "R1")


def test_name_and_tuning_are_corrected_together_or_not_at_all(api):
    post(api, "runs/first/end")
    post(api, "runs", {"name": "second", "started_at": at(5)})
    post(api, "lab-results", {"run": "first", "sampled_at": at(1), "values": {"X": 1.3}})
    before = api.get("runs").json(), actions(api)
    for run, change, status, cause in (
        ("first", {"name": "F1", "reason": None}, 422, "reason"),
        ("first", {"name": "second", "initial": {"X": 2}}, 409, "already has a run"),
        ("first", {"name": "F1", "started_at": at(2)}, 409, "lab result"),
        ("first", {"started_at": at(4.5)}, 422, "after the run's end"),
        ("first", {"started_at": at(-24 * 365)}, 422, "check the date"),
        ("first", {"name": "F1", "cycle": "1 min"}, 422, "cycle"),
        ("second", {"started_at": at(3)}, 422, "before run 'first' ended"),
        ("second", {"started_at": at(9)}, 422, "future"),
    ):
        reply = api.patch(f"runs/{run}", json={"reason": "r"} | change)
        assert (reply.status_code, cause in reply.json()["detail"]) == (status, True), change
    assert (api.get("runs").json(), actions(api)) == before

    change = {"name": "F/1 <b>", "initial": {"S": 20}, "reason": "typo"}
    api.patch("runs/first", json=change).raise_for_status()
    assert api.patch("runs/F/1 <b>", json={"good": True}).json()["good"]
    revised = api.get("history", params={"view": "revised", "run": "F/1 <b>"}).json()
    assert revised["values"]["S"]["value"][0] == pytest.approx(20, rel=0.01)
    assert actions(api)[:3] == [
        ("run.marked", None),
        ("run.retuned", "typo"),
        ("run.renamed", "typo"),
    ]


def test_a_run_that_was_ended_by_mistake_goes_on(api, database_url):
    assert api.post("runs/first/reopen", json={"reason": "r"}).status_code == 409
    post(api, "runs/first/end", {"ended_at": at(3)})
    assert api.post("runs/first/reopen", json={}).status_code == 422
    assert post(api, "runs/first/reopen", {"reason": "wrong reactor"})["ended_at"] is None
    feed(api, 49, 61)
    wait_for(lambda: api.get("estimate").json()["time_h"] == 5, 30)
    assert api.get("estimate").json()["status"] == "ok"
    assert assert_estimates_follow_from_the_journal(database_url, "R1") == 60
    assert actions(api)[0] == ("run.reopened", "wrong reactor")

    post(api, "runs/first/end")
    post(api, "runs", {"name": "second"})
    for _ in ("under way", "ended"):
        refusal = api.post("runs/first/reopen", json={"reason": "r"})
        assert (refusal.status_code, "'second' was started" in refusal.text) == (409, True)
        api.post("runs/second/end")
