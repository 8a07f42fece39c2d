import io

import pandas as pd
import pytest

import brothsense
from brothsense import times
from brothsense.store.readings import ReadingLog
from tests.support.processes import wait_for
from tests.support.service import START, at, monod_reactor, served


def test_the_estimate_has_the_documented_shape(api):
    estimate = api.get("estimate").json()
    assert {key: estimate[key] for key in ("run", "time", "time_h", "status")} == {
        "run": "first",
        "time": at(4),
        "time_h": 4,
        "status": "ok",
    }
    assert list(estimate["values"]) == ["V", "X", "S", "mu_max", "mu"]
    biomass = estimate["values"]["X"]
    assert biomass["lo"] < biomass["value"] < biomass["hi"]
    assert (biomass["value"], biomass["unit"]) == (pytest.approx(3.3, abs=0.1), "g/L")


def test_the_history_as_csv_is_replays_table(api, tmp_path):
    api.post("lab-results", json={"sampled_at": at(2), "values": {"X": 2.0}})
    run = api.service.reactor("R1").runs.get(1)
    readings = ReadingLog(api.service.database, run).readings("CER", -1, 10**9, 0)
    pd.DataFrame({"time_h": readings.times / 3.6e6, "CER": readings.values, "F_feed": 0}).to_csv(
        tmp_path / "online.csv", index=False
    )
    (tmp_path / "lab.csv").write_text("time_h,X\n2,2.0\n")
    exported = pd.read_csv(io.StringIO(api.get("history?view=revised&format=csv").text))
    pd.testing.assert_frame_equal(
        exported,
        brothsense.replay(tmp_path / "monod.toml", tmp_path, view="revised"),
        check_exact=True,
    )


def test_the_history_can_be_cut_and_thinned(api):
    history = api.get(
        "history", params={"start": 1, "end": at(3), "names": "X,mu", "max_points": 9}
    ).json()
    assert (history["time_h"][0], history["time"][-1], list(history["values"])) == (
        1,
        at(3),
        ["X", "mu"],
    )
    assert len(history["values"]["X"]["lo"]) == len(history["time"]) <= 9
    assert api.get("history?start=9").json()["time"] == []
    assert "did you mean 'mu'" in api.get("history?names=muu").json()["detail"]


def test_what_does_not_exist_is_a_404_that_says_so(idle):
    assert "no run yet" in idle.get("estimate").json()["detail"]
    assert "did you mean 'R1'" in idle.get("../r1/estimate").json()["detail"]
    assert idle.get("history?run=nope").status_code == 404


def test_one_run_at_a_time_each_with_its_own_name_and_start_values(api):
    assert api.post("runs", json={"name": "second"}).status_code == 409
    assert api.post("runs/first/end").json()["ended_at"] == at(4)
    assert api.get("estimate").json()["status"] == "ended"
    assert api.post("runs/first/end").status_code == 409
    assert api.post("runs", json={"name": "first"}).status_code == 409
    assert (
        "did you mean 'X'"
        in api.post("runs", json={"name": "a/b", "initial": {"XX": 3}}).json()["detail"]
    )
    api.post(
        "runs", json={"name": "a/b", "started_at": START, "initial": {"X": 3}}
    ).raise_for_status()
    estimate = api.get("estimate").json()
    assert (estimate["run"], estimate["time_h"], estimate["values"]["X"]["value"]) == ("a/b", 0, 3)
    assert [run["name"] for run in api.get("runs").json()["items"]] == ["a/b", "first"]
    assert api.post("runs/a/b/end").status_code == 200


def test_events_are_jumps_that_can_be_withdrawn(api):
    def state():
        values = api.get("estimate").json()["values"]
        return values["V"]["value"], values["S"]["value"]

    before = state()
    bolus = api.post(
        "events",
        json={"kind": "bolus", "time": at(4), "volume": "100 mL", "concentrations": {"S": 100}},
    )
    assert state() == pytest.approx((0.6, (before[1] * 0.5 + 10) / 0.6))
    api.delete(f"events/{bolus.json()['id']}").raise_for_status()
    assert state() == before
    assert (
        "0.5 L in the reactor"
        in api.post("events", json={"kind": "sample", "volume": 5}).json()["detail"]
    )
    sample = {"kind": "sample", "time": at(1), "volume": 0.01, "sample_id": "S1"}
    assert [api.post("events", json=sample).status_code for _ in range(2)] == [201, 200]
    assert state()[0] == pytest.approx(0.49)


def test_bad_readings_are_refused_as_a_whole(api):
    good = {"time": at(5), "values": {"CER": 0.02}}
    for bad, cause in [
        ({"values": {"CERR": 1}}, "did you mean 'CER'"),
        ({"values": {"CER": "1"}}, "is not a number"),
        ({"time": at(-1), "values": {"CER": 1}}, "before the run's start"),
        ({"time": at(9000), "values": {"CER": 1}}, "too far in the future"),
    ]:
        assert cause in api.post("readings", json=[good, bad]).json()["detail"]
    assert api.get("estimate").json()["time_h"] == 4


def test_the_status_says_what_is_missing(api):
    api.post("readings", json={"time": at(4.5), "values": {"F_feed": None}}).raise_for_status()
    api.post("readings", json={"time": at(5), "values": {"OUR": 0.016}}).raise_for_status()
    estimate = api.get("estimate").json()
    assert estimate["status"] == "degraded"
    assert any(reason.startswith("F_feed is unknown") for reason in estimate["reasons"])
    assert "CER: no new value for 60 min" in estimate["reasons"]
    signals = api.get("../R1").json()["signals"]
    assert {name: signal["status"] for name, signal in signals.items()} == {
        "F_feed": "bad",
        "CER": "stale",
        "OUR": "ok",
    }


def test_by_the_wall_clock_cycles_come_by_themselves(idle):
    assert (
        "in the future"
        in idle.post(
            "../R2/runs", json={"name": "r", "started_at": times.to_text(times.now() + 10**6)}
        ).json()["detail"]
    )
    idle.post("../R2/runs", json={"name": "r", "cycle": "200 ms"}).raise_for_status()
    assert wait_for(lambda: idle.get("../R2/estimate").json()["time_h"] > 1 / 3600)


def test_a_numerical_failure_is_reported_and_stops_nothing_else(api):
    broken = {
        "name": "r",
        "parameters": {"Yxs": 0},
        "started_at": times.to_text(times.now() - 10**6),
    }
    api.post("../R2/runs", json=broken).raise_for_status()
    assert "no finite value" in api.get("../R2/estimate").text
    assert api.get("estimate").json()["status"] == "ok"


def test_a_run_goes_on_after_a_restart_with_the_model_it_started_with(tmp_path):
    reactors = {"R1": monod_reactor(tmp_path)}
    with served(tmp_path, reactors) as api:
        api.post("runs", json={"name": "first", "started_at": START})
        api.post("readings", json=[{"time": at(h), "values": {"F_feed": 0.01}} for h in (0, 1.25)])
        before = api.get("estimate").json()
    (tmp_path / "monod.toml").write_text(
        (tmp_path / "monod.toml").read_text().replace("0.5, role", "9.0, role")
    )
    with served(tmp_path, reactors) as api:
        assert api.get("estimate").json()["values"] == before["values"]
        api.post("readings", json={"time": at(2), "values": {"F_feed": 0.01}})
        assert api.get("estimate").json()["values"]["V"]["value"] == pytest.approx(0.52)


def test_probes_and_the_api_description(idle):
    root = idle.base_url.copy_with(path="/")
    for path in ("healthz", "readyz", "metrics", "docs", "openapi.json"):
        assert idle.get(root.join(path)).status_code == 200
