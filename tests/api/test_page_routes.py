"""Routes that the page needs: previews, traces and the stream."""

import json

import httpx
import pytest

from tests.support.cultures import grow, start
from tests.support.processes import PATIENCE_S, client_for, free_port, running, wait_for
from tests.support.service import START, at, monod_reactor, served


def test_a_preview_stores_nothing_and_foretells_the_judgement(api):
    history = api.get("history?view=revised").json()
    result = {"sampled_at": at(2.3), "values": {"X": 20, "S": 8}}
    preview = api.post("lab-results/preview", json=result).json()
    assert preview["flagged"]
    assert api.get("lab-results").json()["items"] == []
    assert api.get("history?view=revised").json() == history
    posted = api.post("lab-results", json=result).json()
    assert preview == {key: posted[key] for key in preview}

    correction = {"sampled_at": at(3.4), "values": {"X": 2.8, "S": 6.4}}
    preview = api.post("lab-results/preview", json=correction | {"replaces": posted["id"]}).json()
    corrected = api.put(f"lab-results/{posted['id']}", json=correction).json()
    assert preview == {key: corrected[key] for key in preview}


def test_a_result_takes_its_time_from_the_recorded_sample(api):
    result = {"sample_id": "@A", "values": {"X": 1.8}}
    assert api.post("lab-results", json=result).json()["errors"][0]["field"] == "sampled_at"
    api.post("events", json={"kind": "sample", "time": at(2), "sample_id": "@A"})
    assert api.post("lab-results", json=result).json()["sampled_at"] == at(2)
    assert ",sample,'@A," in api.get("events.csv").text


def test_raw_signals_are_thinned_with_their_peaks(api):
    api.post("readings", json={"time": at(1.01), "values": {"CER": 9}})
    signal = api.get("signal-history?max_points=10").json()["values"]["CER"]
    assert (len(signal["value"]) <= 10, max(signal["value"]), signal["unit"]) == (True, 9, "mol/h")
    assert api.get("truth").json()["values"] == {}


def test_inputs_are_thinned_with_their_pulses_and_their_unknown_spans(api):
    rows = [{"time": at(t), "values": {"F_feed": rate}} for t, rate in ((1, 0.02), (1.08333333, 0))]
    api.post("readings", json=rows).raise_for_status()
    span = {"signal": "F_feed", "start_h": 3, "end_h": 3.2, "reason": "stalled"}
    api.post("exclusions", json=span).raise_for_status()
    feed = api.get("input-history?max_points=8").json()["values"]["F_feed"]
    shown = dict(zip(feed["time_h"], feed["value"], strict=True))
    assert (len(shown) <= 8, feed["unit"]) == (True, "L/h")
    assert max(value or 0 for value in feed["value"]) == pytest.approx(0.02, 1e-3)
    assert [3 < time < 3.25 for time, value in shown.items() if value is None] == [True]


def test_the_model_names_the_rates_that_go_with_an_excluded_gas_signal(tmp_path):
    signals = {"co2_out": {"unit": "%"}, "o2_out": {"unit": "%"}, "air": {"value": 0.5}}
    with served(tmp_path, {"R1": monod_reactor(tmp_path, signals=signals)}) as api:
        excludable = api.get("model").json()["excludable"]
    derived = {name: own["derived"] for name, own in excludable.items() if own["derived"]}
    assert derived == {"co2_out": ["CER", "OUR"], "air": ["CER", "OUR"], "o2_out": ["OUR"]}
    assert {"CER", "OUR", "F_feed"} < excludable.keys()


def test_a_long_raw_signal_shows_what_was_posted_since_it_was_last_drawn(tmp_path):
    def post(values):
        rows = [{"time": at(hours), "values": {"CER": value}} for hours, value in values.items()]
        api.post("readings", json=rows).raise_for_status()

    def drawn(span=""):
        trace = api.get(f"signal-history?max_points=20{span}").json()["values"]["CER"]
        assert len(trace["time_h"]) <= 20
        assert trace["time_h"] == sorted(set(trace["time_h"]))
        peak = max(zip(trace["value"], trace["time_h"], strict=True))
        return trace["time_h"][0], trace["time_h"][-1], peak

    with served(tmp_path, {"R1": monod_reactor(tmp_path, cycle="30 s")}) as api:
        api.post("runs", json={"name": "long", "started_at": START}).raise_for_status()
        post({step / 100: 0.01 for step in range(651)} | {2: 9, 4.5: 5})
        assert drawn() == (0, 6.5, (9, 2))
        assert drawn("&start=2.255&end=5.75") == (2.25, 5.75, (5, 4.5))
        post({2: 0.01})
        assert drawn() == (0, 6.5, (5, 4.5))
        post({6.75: 7, 8: 0.01})
        assert drawn() == (0, 8, (7, 6.75))


def test_the_demo_tells_the_truth_up_to_now():
    port = free_port()
    with running("brothsense", "demo", "--port", port, "--speed", 2000), client_for(port) as api:
        wait_for(lambda: api.get("estimate").json().get("time_h", 0) > 1)
        truth = api.get("truth").json()["values"]["X"]
        estimate = api.get("estimate").json()
    assert 1 <= truth["time_h"][-1] <= estimate["time_h"] + 10 < 96
    assert truth["value"][-1] == pytest.approx(estimate["values"]["X"]["value"], rel=0.2)


def next_event(lines, name):
    next(line for line in lines if line == f"event: {name}")
    return json.loads(next(lines).removeprefix("data: "))


def test_the_stream_tells_changes_and_ends_with_the_service(tmp_path):
    with httpx.Client(trust_env=False, timeout=PATIENCE_S) as listener:
        with served(tmp_path, {"R1": monod_reactor(tmp_path)}) as api:
            assert api.get("stream?run=none").status_code == 404
            request = listener.build_request("GET", api.base_url.join("stream"))
            lines = listener.send(request, stream=True).iter_lines()
            assert next_event(lines, "reactor")["run"] is None
            start(api, 1)
            first = next_event(lines, "revision")
            grow(api, 1, 2)
            while (estimate := next_event(lines, "estimate"))["time_h"] < 2:
                pass
            assert estimate["values"] == api.get("estimate").json()["values"]
            api.post("lab-results", json={"sampled_at": at(1), "values": {"X": 1.4}})
            assert next_event(lines, "revision")["revision"] > first["revision"]
        list(lines)  # raises if the stream was cut off instead of ended


@pytest.mark.parametrize("path", ["", "static/main.js", "static/plotly.min.js"])
def test_the_page_is_served_under_a_strict_policy(idle, path):
    reply = idle.get(idle.base_url.join(f"/{path}")).raise_for_status()
    assert reply.headers["content-security-policy"].startswith("default-src 'self';")
    assert reply.headers["content-type"].startswith("text/javascript" if path else "text/html")
