import pandas as pd
import pytest

import brothsense
from brothsense.live.exporting import export_run
from tests.support.phases import PHASED
from tests.support.service import START, at, served


@pytest.fixture
def api(tmp_path):
    """R1 is six hours into a run."""
    (tmp_path / "phased.toml").write_text(PHASED, encoding="utf-8")
    with served(tmp_path, {"R1": {"model": "phased.toml", "clock": "source"}}) as client:
        client.post("runs", json={"name": "first", "started_at": START}).raise_for_status()
        rows = [{"time": at(k / 2), "values": {"F": 0}} for k in range(13)]
        client.post("readings", json={"items": rows}).raise_for_status()
        yield client


def now(api):
    return {name: own["value"] for name, own in api.get("estimate").json()["values"].items()}


def post(api, hours, **event):
    return api.post("events", json={"time": at(hours), **event})


def test_a_late_corrected_and_withdrawn_phase_each_roll_back(api):
    before = now(api)
    event = post(api, 2.2, kind="phase", phase="induced").json()
    exact = {"made": 2.2 + 3 * 3.8, "hours": 3.8, "area": 3.8**2 / 2, "clock": 3.8}
    assert now(api) == pytest.approx(exact | {"temperature": 37})
    state = api.get("phase").json()
    assert (state["phase"], state["began_h"]) == ("induced", 2.2)
    assert state["values"] == {"T": 37, "rate": 3}
    correction = {"kind": "phase", "phase": "induced", "time": at(4.1), "values": {"T": 30}}
    api.put(f"events/{event['id']}", json=correction).raise_for_status()
    assert (now(api)["made"], now(api)["temperature"]) == pytest.approx((4.1 + 3 * 1.9, 30))
    api.delete(f"events/{event['id']}").raise_for_status()
    assert now(api) == before
    assert api.get("../../audit").json()["items"][0]["details"]["before"]["values"] == {"T": 30}


def test_phases_are_neither_signals_nor_feeds(api):
    model = api.get("model").json()
    assert (list(model["inputs"]), list(model["signals"])) == (["F"], ["F", "scale"])
    assert model["phases"]["induced"] == {"label": "Induction", "set": {"rate": 3}}
    assert model["settable"]["T"] == {"label": "Temperature", "unit": "°C", "initial": 37}
    reading = {"items": [{"time": at(6), "values": {"induced": 1}}]}
    assert api.post("readings", json=reading).status_code == 422


def test_a_forecast_keeps_the_phase_and_can_plan_one(api):
    post(api, 5, kind="phase", phase="induced").raise_for_status()
    kept = api.get("forecast?hours=4").json()
    assert kept["values"]["made"]["value"][-1] == pytest.approx(5 + 3 * 5)
    plan = ["rate=2000 mg/h in 1.01 h", "cooled at 9.01 h"]
    ahead = api.get("forecast", params={"hours": 4, "plan": plan}).json()
    assert ahead["time_h"] == kept["time_h"]
    assert ahead["values"]["made"]["value"][-1] == pytest.approx(5 + 3 * 2.01 + 2 * 2)
    assert ahead["values"]["clock"]["value"][-1] == pytest.approx(5)
    assert [own["time_h"] for own in ahead["planned"]] == [7.01, 9.01]
    assert api.get("phase").json()["phase"] == "induced"
    for text, cause in {"cooled at 1 h": "already at 6 h", "coled": "'cooled'"}.items():
        assert cause in api.get("forecast", params={"plan": text}).json()["detail"]


def test_bad_events_are_refused(api):
    post(api, 1, kind="phase", phase="Induction", values={"T": 30}).raise_for_status()
    for event, cause in [
        ({"kind": "phase"}, "one of growth, induced, cooled"),
        ({"kind": "phase", "phase": "inducd"}, "did you mean 'induced'"),
        ({"kind": "phase", "phase": "cooled"}, "'induced' begins at the very same time"),
        ({"kind": "phase", "phase": "induced", "volume": 1}, "moves no broth"),
        ({"kind": "set"}, "at least one settable parameter"),
        ({"kind": "set", "values": {"T": 31}}, "is set to 30 at the very same time"),
        ({"kind": "set", "values": {"T": 310}}, "must be from 4 to 45 °C"),
        ({"kind": "set", "values": {"T": "30 K"}}, "cannot be converted"),
        ({"kind": "set", "values": {"gain": 2}}, "needs `settable = true`"),
        ({"kind": "sample", "phase": "cooled"}, "only for an event of the kind 'phase'"),
    ]:
        reply = post(api, 1, **event)
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True), reply.text
    assert len(api.get("events").json()["items"]) == 1


@pytest.mark.filterwarnings("ignore:.*ignored the column")
def test_both_exports_replay_to_the_same_estimates(api, tmp_path):
    post(api, 1.3, kind="phase", phase="induced", values={"T": 30.5}).raise_for_status()
    post(api, 3, kind="set", values={"rate": 0.1}).raise_for_status()
    folder = tmp_path / "exported"
    assert export_run(api.service.database, "R1", None, folder)[1] == []
    stored = pd.read_csv(folder / "revised.csv")
    assert stored["made"].iloc[-1] == pytest.approx(1.3 + 3 * 1.7 + 0.3)
    for _ in ("of the folder", "of the route"):
        replayed = brothsense.replay(folder / "model.toml", run=folder, view="revised")
        for name in ("made", "temperature", "clock"):
            assert list(replayed[name]) == pytest.approx(list(stored[name]))
        (folder / "events.csv").write_bytes(api.get("events.csv").content)


def test_a_client_begins_sets_and_plans(api):
    with brothsense.Client(str(api.base_url.join("/")), "R1") as client:
        client.add_event("phase", 4, phase="induced")
        client.add_event("set", 5, values={"rate": "500 mg/h"})
        assert client.phase()["values"] == {"T": 37, "rate": 0.5}
        ahead = client.forecast(2, plan="cooled in 1 h").table
    assert ahead["made"].iloc[-1] == pytest.approx(4 + 3 + 2 * 0.5)
