"""A run keeps its settings until somebody retunes it."""

from unittest.mock import patch

import numpy as np
import pytest

from brothsense.engine.planner import Planner
from tests.support.instances import assert_estimates_follow_from_the_journal
from tests.support.models import MONOD
from tests.support.plant import HandPlant, following, node, signal, state
from tests.support.processes import wait_for
from tests.support.service import START, at, monod_reactor, served


def history(api, view):
    return api.get("history", params={"view": view}).json()["values"]


def feed(api, first, last):
    rows = [{"time": at(k / 12), "values": {"F_feed": 0, "CER": 0.004}} for k in range(first, last)]
    api.post("readings", json=rows).raise_for_status()


def test_retuning_revises_from_the_start_and_keeps_what_was_published(api, database_url):
    published, revised = history(api, "published"), history(api, "revised")
    change = {"adapt": ["Yxs"], "parameters": {"Yxs": {"sd": "10%"}}, "reason": "new strain"}
    assert api.post("runs/first/retune", json=change).json()["retunings"] == 1
    now = history(api, "published")
    assert (now["X"], set(now["Yxs"]["value"])) == (published["X"], {None})
    assert history(api, "revised")["X"]["hi"][1] != revised["X"]["hi"][1]
    assert None not in history(api, "revised")["Yxs"]["value"]
    assert_estimates_follow_from_the_journal(database_url, "R1")

    api.post("runs/first/retune", json={"adapt": ["mu_max"], "reason": "back"}).raise_for_status()
    assert (history(api, "published"), history(api, "revised")) == (published, revised)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({}, "reason"),
        ({"reason": "r", "cycle": "1 min"}, "cycle"),
        ({"reason": "r", "lab": {"X": {"unit": "mg/L"}}}, "lab.X"),
        ({"reason": "r", "parameters": {"nope": 1}}, "nope"),
    ],
)
def test_a_retuning_that_does_not_fit_is_refused(api, change, field):
    reply = api.post("runs/first/retune", json=change)
    assert reply.status_code == 422
    assert field in reply.json()["detail"]
    assert api.get("runs/first").json()["retunings"] == 0


def test_a_changed_configuration_is_reported_and_applies_only_when_taken_over(tmp_path):
    start = {"name": "first", "started_at": START, "initial": {"X": 1.2}}
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}) as api:
        api.post("runs", json=start).raise_for_status()
        feed(api, 0, 10)
        assert state(api)["changed_settings"] == []
    changed = {"R1": monod_reactor(tmp_path, parameters={"Yxs": 0.4}, clock="wall")}
    (tmp_path / "monod.toml").write_text(MONOD.replace("initial = 10.0", "initial = 20.0"))
    with served(tmp_path, changed) as api:
        feed(api, 10, 20)
        assert state(api)["changed_settings"] == ["model", "clock", "parameters.Yxs"]
        assert api.get("estimate").json()["time"] == at(19 / 12)
        assert history(api, "revised")["S"]["value"][0] == pytest.approx(10, rel=0.01)
        api.post("runs/first/end").raise_for_status()
        adopt = {"from_configuration": True, "reason": "fitted anew"}
        api.post("runs/first/retune", json=adopt).raise_for_status()
        assert history(api, "revised")["S"]["value"][0] == pytest.approx(20, rel=0.01)
        assert history(api, "revised")["X"]["value"][0] == pytest.approx(1.2, rel=0.1)
        assert history(api, "published")["S"]["value"][0] == pytest.approx(10, rel=0.01)


def test_a_run_keeps_its_tags_until_it_is_retuned(tmp_path):
    with HandPlant() as plant:
        plant.set("old", 0.001)
        plant.set("new", 0.002)
        with following(tmp_path, plant.url, {"F_feed": "old"}) as api:
            api.post("runs", json={"name": "first"}).raise_for_status()
        adopt = {"from_configuration": True, "reason": "rewired"}
        with following(
            tmp_path, plant.url, {"F_feed": {"node": node("new"), "unit": "mL/h"}}
        ) as api:
            assert "would be misread" in api.post("runs/first/retune", json=adopt).json()["detail"]
        with following(tmp_path, plant.url, {"F_feed": "new"}) as api:
            wait_for(lambda: signal(api, "F_feed")["status"] == "ok")
            assert signal(api, "F_feed")["value"] == 0.001
            assert state(api)["changed_settings"] == ["signals.F_feed.node"]
            api.post("runs/first/retune", json=adopt).raise_for_status()
            wait_for(lambda: signal(api, "F_feed")["value"] == 0.002)
            assert state(api)["changed_settings"] == []
        with following(tmp_path, plant.url, {"F_feed": "old"}) as api:
            wait_for(lambda: signal(api, "F_feed")["value"] == 0.002)
            api.post("runs/first/end").raise_for_status()
            wait_for(lambda: signal(api, "F_feed")["value"] == 0.001)


def test_a_failure_is_reported_stops_no_other_reactor_and_can_be_tuned_away(tmp_path):
    reactors = {"R1": monod_reactor(tmp_path), "R2": monod_reactor(tmp_path)}
    with served(tmp_path, reactors) as api:
        row = {"time": at(1), "values": {"F_feed": 0}}
        for name, tuning in (("R1", {"parameters": {"Yxs": 0}}), ("R2", {})):
            api.post(f"../{name}/runs", json={"name": "A", "started_at": START}).raise_for_status()
            api.post(f"../{name}/runs/A/retune", json={"reason": "r", **tuning}).raise_for_status()
            api.post(f"../{name}/readings", json=row).raise_for_status()
        statuses = [api.get(f"../{name}/estimate").json()["status"] for name in reactors]
        assert (statuses[0], api.get("../R2/estimate").json()["time_h"]) == ("failed", 1)
        assert 'brothsense_failed{reactor="R1"} 1.0' in api.get("../../../../metrics").text
        api.post("runs/A/retune", json={"reason": "typo", "parameters": {"Yxs": 0.5}})
        assert api.get("estimate").json() == api.get("../R2/estimate").json()


def test_an_unforeseen_error_is_a_failure_too(api):
    with patch.object(Planner, "plan", side_effect=np.linalg.LinAlgError):
        feed(api, 49, 52)
        estimate = api.get("estimate").json()
    assert (estimate["status"], estimate["time_h"]) == ("failed", 4)
    feed(api, 52, 53)
    assert api.get("estimate").json()["time"] == at(52 / 12)


def test_metrics_show_cycles_lag_ages_and_rollbacks(api):
    def metric(name):
        lines = api.get("../../../../metrics").text.splitlines()
        return next((float(line.split()[-1]) for line in lines if line.startswith(name + " ")), 0)

    rollbacks = metric('brothsense_rollback_seconds_count{reactor="R1"}')
    api.post("readings", json={"time": at(4.05), "values": {"F_feed": 0}}).raise_for_status()
    assert metric('brothsense_rollback_seconds_count{reactor="R1"}') == rollbacks
    api.post("lab-results", json={"sampled_at": at(1), "values": {"X": 1.3}}).raise_for_status()
    assert metric('brothsense_rollback_seconds_count{reactor="R1"}') == rollbacks + 1
    assert metric('brothsense_lag_seconds{reactor="R1"}') == 180
    assert metric('brothsense_signal_age_seconds{reactor="R1",signal="CER"}') == 180
