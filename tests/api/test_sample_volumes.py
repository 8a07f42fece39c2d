import pytest

import brothsense
from brothsense.live.exporting import export_run
from tests.support.service import START, at, monod_reactor, served


def begin(api, **tuning):
    api.post("runs", json={"name": "first", "started_at": START, **tuning}).raise_for_status()
    rows = [{"time": at(hours), "values": {"F_feed": 0}} for hours in (0, 4)]
    api.post("readings", json={"items": rows}).raise_for_status()


def test_volumes_of_results_count_once_and_survive_an_export(tmp_path):
    def removed():
        return 1000 * (0.5 - api.get("estimate").json()["values"]["V"]["value"])

    with served(tmp_path, dict.fromkeys(["R1", "R2"], monod_reactor(tmp_path))) as api:
        begin(api, sample_volume="2 mL")
        sheet = f"sampled_at,sample_id,X,Sample volume [mL]\n{at(1)},S1,1.35,10\n{at(2)},S2,1.8,\n"
        for _ in range(2):
            api.post("lab-results/import?name=lab.csv", content=sheet).raise_for_status()
            assert removed() == pytest.approx(12)
        second = api.get("lab-results").json()["items"][1]["id"]
        assert api.put(f"lab-results/{second}", json={"volume": "4 mL"}).json()["volume"] == 0.004
        assert removed() == pytest.approx(14)
        event = {"kind": "sample", "time": at(1.75), "volume": "7 mL", "sample_id": "S1"}
        api.post("events", json=event).raise_for_status()
        assert removed() == pytest.approx(11)
        too_much = {"sampled_at": at(3), "values": {"X": 2.4}, "volume": 5}
        assert "over half" in api.post("lab-results", json=too_much).json()["detail"]
        table = api.get("lab-results.csv").content
        assert export_run(api.service.database, "R1", None, tmp_path / "out")[1] == []
        api.post("../R2/runs", json={"name": "copy", "started_at": START}).raise_for_status()
        api.post("../R2/readings", json={"time": at(4), "values": {"F_feed": 0}})
        api.post("../R2/lab-results/import?name=lab.csv", content=table).raise_for_status()
        assert [r["volume"] for r in api.get("../R2/lab-results").json()["items"]][-1] == 0.004
    assert brothsense.replay(run=tmp_path / "out")["V"].iloc[-1] == pytest.approx(0.489)


def test_an_unclear_role_degrades_the_estimate_until_it_is_given(tmp_path):
    reactor = monod_reactor(tmp_path, states={"S": {"unit": "a.u."}})
    with served(tmp_path, {"R1": reactor}) as api:
        begin(api)
        assert api.get("estimate").json()["status"] == "ok"
        event = api.post("events", json={"kind": "bolus", "volume": 0.5, "time": at(0)}).json()
        estimate = api.get("estimate").json()
        assert (estimate["status"], estimate["reasons"]) == ("degraded", event["warnings"][:1])
        assert "states.S.role" in event["warnings"][0]
        change = {"reason": "it is dissolved", "states": {"S": {"role": "concentration"}}}
        api.post("runs/first/retune", json=change).raise_for_status()
        assert api.get("estimate").json()["status"] == "ok"
        assert api.get("history?view=revised").json()["values"]["S"]["value"][0] == pytest.approx(5)
