"""Findings and residuals on their way to people, from one plain filter."""

import math

import numpy as np
import pytest

from brothsense import times
from tests.support.cultures import grow, start
from tests.support.instances import assert_estimates_follow_from_the_journal
from tests.support.processes import wait_for
from tests.support.service import at, monod_reactor, served

FREEZES = {"online": {"CER": {"frozen_after": "20 min"}}, "diagnosis": False}


@pytest.fixture
def api(tmp_path, database_url):
    reactors = {"R1": monod_reactor(tmp_path, **FREEZES)}
    with served(tmp_path, reactors, database=database_url) as client:
        start(client, 2)
        yield client


def findings(api, **query):
    return api.get("findings", params=query).raise_for_status().json()["items"]


def gauges(api):
    lines = api.get("../../../../metrics").text.splitlines()
    return [line for line in lines if line.startswith("brothsense_finding{")]


def test_a_finding_shows_in_the_estimate_its_status_and_the_metrics(api, database_url):
    assert (findings(api), api.get("estimate").json()["findings"], gauges(api)) == ([], [], [])
    grow(api, 2, 3, CER=lambda _: 0.0075)
    now = api.get("estimate").json()
    (finding,) = now["findings"]
    assert (now["status"], now["reasons"]) == ("degraded", [finding["message"]])
    assert (finding["kind"], finding["subject"], finding["cleared_h"]) == ("sensor", "CER", None)
    assert 2 < finding["onset_h"] < finding["raised_h"] < 2.7
    assert [finding["onset_at"], finding["raised_at"]] == [
        at(finding[key]) for key in ("onset_h", "raised_h")
    ]
    assert findings(api) == findings(api, view="revised") == [finding]
    assert gauges(api) == ['brothsense_finding{kind="sensor",reactor="R1",subject="CER"} 1.0']

    grow(api, 3, 4)
    (over,) = findings(api)
    assert (over["raised_h"], over["cleared_at"]) == (finding["raised_h"], at(over["cleared_h"]))
    assert 3.4 < over["cleared_h"] < 3.7
    assert (api.get("estimate").json()["status"], gauges(api)) == ("ok", [])
    assert_estimates_follow_from_the_journal(database_url, "R1")


def test_a_late_result_is_published_when_it_is_known_and_revised_to_its_sample(api):
    def raised(view):
        return [(f["subject"], f["raised_h"], f["cleared_h"]) for f in findings(api, view=view)]

    result = api.post("lab-results", json={"sampled_at": at(1), "values": {"S": 30}}).json()
    assert (raised("published"), raised("revised")) == ([("S", 2, None)], [("S", 1, None)])
    grow(api, 2, 3)
    api.delete(f"lab-results/{result['id']}").raise_for_status()
    assert (raised("published"), raised("revised")) == ([("S", pytest.approx(25 / 12), 3)], [])


def test_the_forecast_stays_as_wide_as_a_finding_made_the_estimate(tmp_path):
    with served(tmp_path, {"R1": monod_reactor(tmp_path, estimator="mhe")}) as api:
        start(api, 1)
        api.post("lab-results", json={"sampled_at": at(1), "values": {"X": 30}})
        assert api.get("estimate").json()["values"]["X"]["hi"] > 30
        assert min(api.get("forecast", params={"hours": 5}).json()["values"]["X"]["hi"]) > 30


@pytest.mark.parametrize("clock", ["source", "wall"])
def test_a_finding_inside_a_block_of_readings_is_an_alarm_once(tmp_path, clock):
    """By the wall clock, the cycles were published long before their readings came."""
    began = times.now() - 8 * 3_600_000
    reactors = {"R1": monod_reactor(tmp_path, clock=clock, **FREEZES)}

    def post(api, cycles):
        rows = [
            {
                "time": times.to_text(began + k * 300_000),
                "values": {"F_feed": 0, "CER": 0.0039 * math.exp((12 if 12 < k < 24 else k) / 40)},
            }
            for k in cycles
        ]
        api.post("readings", json=rows).raise_for_status()

    def frozen(api):
        return [a for a in api.get("alarms").json()["items"] if "and is ignored" in a["message"]]

    with served(tmp_path, reactors) as api:
        api.post("runs", json={"name": "a", "started_at": times.to_text(began)})
        post(api, range(49))
        (alarm,) = wait_for(lambda: [a for a in frozen(api) if not a["active"]])
        (finding,) = findings(api, view="revised")
        assert all(alarm[key] == finding[key] for key in ("raised_at", "cleared_at", "subject"))
    reactors["R1"]["alarms"] = {"limits": [{"quantity": "V", "above": 0.1}]}  # shows a check
    with served(tmp_path, reactors) as api:
        post(api, range(49, 60))
        wait_for(lambda: "V is above" in api.get("alarms").text)
        assert frozen(api) == [alarm]


def test_residuals_are_the_readings_beside_what_was_foretold(api):
    api.post("lab-results", json={"sampled_at": at(0.51), "values": {"S": [9.6, 9.8], "X": "<5"}})
    reply = api.get("residuals").json()
    cer, hours = reply["channels"]["CER"], np.array(reply["time_h"])
    measured, foretold, lo, hi = (np.array(cer[k]) for k in ("measured", "foretold", "lo", "hi"))
    assert measured == pytest.approx(0.0039 * np.exp(0.3 * hours))
    assert ((lo < measured) & (measured < hi) & (foretold != measured)).all()
    assert (measured - foretold) / (hi - foretold) * 1.96 == pytest.approx(cer["surprise"], 1e-3)
    assert (cer["unit"], reply["time"][-1], len(hours)) == ("mol/h", at(2), 25)
    assert set(reply["channels"]["OUR"]["measured"]) == {None}
    sugar = reply["lab"]["S"]
    assert (sugar["time_h"], sugar["measured"]) == ([0.51], [pytest.approx(9.7)])
    assert sugar["lo"][0] < 9.7 < sugar["hi"][0] < 11
    assert reply["lab"]["X"]["side"] == [-1]

    part = api.get("residuals?names=CER,S&start=1&end=2&max_points=6").json()
    assert (list(part["channels"]), part["lab"]["S"]["measured"]) == (["CER"], [])
    assert len(part["time_h"]) <= 6
    assert (part["time_h"][0], part["time_h"][-1]) == (1, 2)
    assert api.get("residuals?names=S&max_points=6").json()["lab"] == {"S": sugar}
    assert "did you mean 'CER'" in api.get("residuals?names=cer").json()["detail"]
