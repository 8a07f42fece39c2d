"""The client against a real service, which must agree with the sensor in the process."""

import pandas as pd
import pytest

from brothsense import BrothsenseError, Client, ConflictError, InputError, Sensor
from tests.support.access import grant
from tests.support.processes import wait_for
from tests.support.service import START, monod_reactor, served


@pytest.fixture
def http(tmp_path):
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}) as http:
        http.url = str(http.base_url.join("/"))
        yield http


@pytest.fixture
def client(http):
    with Client(http.url) as client:
        yield client


def test_a_service_and_a_sensor_that_are_told_the_same_say_the_same(client, model, tables):
    online, lab = tables
    client.start_run("F1", START, initial={"X": 1.1}, set={"parameters.Ks": 0.3})
    sensor = Sensor(model, start=START, initial={"X": 1.1}, set={"parameters.Ks": 0.3})
    for own in (client, sensor):
        own.add_readings(online[:-1])
        own.add_readings(online.iloc[-1].drop("time_h"), pd.Timestamp(START) + pd.Timedelta("10h"))
        own.add_event("sample", 2.5, volume="5 mL", sample_id="S1")
        own.add_lab_result(lab.loc[2, ["X", "S"]], sample_id="S1")
        own.add_lab_result({"X": lab.X[7], "S": "<0.5"}, 7)
        own.exclude("CER", 6, 7, reason="wet")
    wait_for(lambda: client.estimate().time_h == 10)
    served, own = client.estimate(), sensor.estimate()
    assert (served.time, served.values, served.findings) == (own.time, own.values, own.findings)
    assert client.history("revised").equals(sensor.history("revised"))
    assert list(client.history(names="X")) == ["time_h", "X", "X_lo", "X_hi"]
    pd.testing.assert_frame_equal(client.residuals(), sensor.residuals(), rtol=1e-5)
    assert list(client.findings()) == list(sensor.findings())
    asked = {"hours": 3, "feed": {"F_feed": "20 mL/h"}, "until": ["V>0.55"]}
    served, own = client.forecast(**asked), sensor.forecast(**asked)
    pd.testing.assert_frame_equal(served.table, own.table, rtol=1e-12)
    assert (served.inputs, served.thresholds) == (own.inputs, own.thresholds)
    assert client.forecast().inputs == sensor.forecast().inputs


def test_entries_are_taken_back_and_an_earlier_run_is_named(client, tmp_path):
    client.start_run("F/1", START)
    client.add_readings({"F_feed": 0}, 2)
    assert client.withdraw_event(client.add_event("harvest", volume=0.1)["id"])["withdrawn"]
    assert client.withdraw_lab_result(client.add_lab_result({"X": 1.3}, 1)["id"])["withdrawn"]
    id = client.exclude("CER", 1, reason="wet")["id"]
    assert client.close_exclusion(id)["end_h"] == 2
    client.withdraw_exclusion(id)
    with pytest.raises(ConflictError, match="was withdrawn"):
        client.close_exclusion(id)
    assert client.end_run(2)["ended_at"] == "2026-03-02T10:00:00Z"
    client.start_run("F2", "2026-03-03T08:00Z")
    client.run = "F/1"
    assert client.add_lab_result({"X": 1.4}, 1)["sampled_at"] == "2026-03-02T09:00:00Z"
    (tmp_path / "lab.csv").write_text("time_h,DCW\n1.5,1.6\n")
    (reply,) = client.import_lab_files(tmp_path / "lab.csv", set={"files.analytes.X": "DCW"})
    assert (reply["run"], reply["added"], client.estimate().status) == ("F/1", 1, "ended")


def test_refusals_have_the_cause(client):
    with pytest.raises(InputError, match="R1 has no run yet"):
        client.add_readings({"CER": 1}, 1)
    client.start_run("F1", START)
    for call, cause in {
        lambda: client.add_readings({"CERR": 1}, 1): "did you mean 'CER'",
        lambda: client.add_readings({"CER": float("inf")}, 1): "cannot be sent",
        lambda: client.add_readings(pd.DataFrame({"CER": [1]})): "has no column of times",
        lambda: client.add_lab_result({"X": 1}, "noon"): "'noon' is not a time",
        lambda: client.withdraw_event(9): "9",
    }.items():
        with pytest.raises(InputError, match=cause):
            call()


def test_a_token_is_an_argument_or_comes_from_the_environment(http, client, monkeypatch):
    secret = grant(http, "ann")["Authorization"].removeprefix("Bearer ")
    with pytest.raises(InputError, match="BROTHSENSE_TOKEN"):
        client.reactors()
    with Client(http.url, token=secret) as given:
        assert given.reactors() == ["R1"]
    monkeypatch.setenv("BROTHSENSE_TOKEN", secret)
    monkeypatch.setenv("BROTHSENSE_URL", http.url)
    with Client() as by_default:
        assert by_default.request("GET", "")["name"] == "R1"


def test_a_service_that_has_stopped_is_named(tmp_path):
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}) as http:
        url = str(http.base_url.join("/"))
    with Client(url) as client, pytest.raises(BrothsenseError, match=f"no answer .* at {url}"):
        client.estimate()


def test_a_run_is_noted_corrected_and_reopened(client, tables):
    client.start_run("F1", START)
    client.add_readings(tables[0][:13])
    client.withdraw_note(client.add_note("wrong")["id"])
    client.add_note("foam", 0.5)
    client.end_run()
    client.correct_run(name="F/2", set={"parameters.S_feed": 450}, reason="typos")
    assert client.reopen_run(reason="too early")["name"] == "F/2"
    assert [(note["time_h"], note["text"]) for note in client.notes()] == [(0.5, "foam")]
    assert client.settings()["parameters"]["S_feed"]["value"] == 450
    assert 'name = "monod"' in client.model_text()
