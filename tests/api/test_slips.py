"""Slips of the hand: the API accepts them as it always did, and says what is odd."""

import pytest

from tests.support.cultures import grow
from tests.support.phases import PHASED
from tests.support.service import at, served


def post(api, route, **body):
    return api.post(route, json=body).raise_for_status().json()


def draw(api, sample_id, hours, **more):
    return post(api, "events", kind="sample", sample_id=sample_id, time=at(hours), **more)


def volume(api):
    return api.get("estimate").json()["values"]["V"]["value"]


def status(api):
    return api.get("estimate").json()["status"]


def test_a_preview_gives_the_effect_that_saving_then_has(api):
    bolus = {"kind": "bolus", "time": at(4), "volume": "25 mL", "concentrations": {"S": 200}}
    preview = post(api, "events/preview", **bolus)
    assert (preview["warnings"], api.get("events").json()["items"]) == ([], [])
    after = {own["name"]: own["after"] for own in preview["effects"]}
    before = {own["name"]: own["before"] for own in preview["effects"]}
    assert after["V"] == pytest.approx(0.525)
    assert after["S"] == pytest.approx((before["S"] * 0.5 + 200 * 0.025) / 0.525)
    saved = post(api, "events", **bolus)
    now = api.get("estimate").json()["values"]
    assert {name: now[name]["value"] for name in after} == pytest.approx(after, rel=0.05)
    doubled = post(api, "events/preview", **bolus | {"volume": "50 mL", "replaces": saved["id"]})
    assert doubled["effects"][0] | {"label": ""} == pytest.approx(
        {"name": "V", "label": "", "unit": "L", "before": 0.5, "after": 0.55}
    )


def test_odd_events_are_questioned_and_usual_ones_are_not(api):
    draw(api, "K1", 1, volume="2 mL")
    post(api, "events", kind="bolus", time=at(2), volume=0.01)
    post(api, "events", kind="harvest", time=at(3.5), volume=0.4)
    for hours, event, words in (
        (3, {"kind": "bolus", "volume": 50}, "Was 50 mL meant?"),
        (3, {"kind": "bolus", "volume": 0.09}, "9 times this run's usual 0.01 L"),
        (2, {"kind": "bolus", "volume": 0.01}, "already recorded at 2.00 h"),
        (3, {"kind": "bolus", "volume": 0.01, "concentrations": {"S": 5000}}, "any solution"),
        (3, {"kind": "bolus", "amounts": {"S": 500}}, "more than a culture bears"),
        (3, {"kind": "sample", "volume": 0.2}, "39 % of the 0.508 L"),
        (3, {"kind": "sample", "volume": "20 mL"}, "10 times this run's usual"),
        (3, {"kind": "sample", "sample_id": "k01"}, "'K1' is already recorded"),
        (3, {"kind": "sample", "sample_id": "K2", "volume": "5 mL"}, None),
        (3, {"kind": "bolus", "volume": "20 mL", "concentrations": {"S": 500}}, None),
        (4, {"kind": "bolus", "volume": 0.4, "concentrations": {"S": 10}}, None),  # a refill
    ):
        warnings = post(api, "events/preview", time=at(hours), **event)["warnings"]
        assert [words in text for text in warnings] == [True] * bool(words), (event, warnings)


def test_what_is_odd_depends_on_the_reactor_s_size(idle):
    for litres, kind, size, is_odd in (
        (13, "bolus", 50, True),
        (13, "bolus", 1, True),
        (13, "bolus", 0.45, False),
        (13, "sample", 5, True),
        (13, "sample", 1, True),
        (13, "sample", 0.02, False),
        (2000, "bolus", 80, False),
        (2000, "sample", 1, False),
        (2000, "sample", 50, True),
    ):
        if idle.get(f"runs/v{litres}").status_code == 404:
            idle.post("runs/v13/end")
            post(idle, "runs", name=f"v{litres}", started_at=at(0), initial={"V": litres})
        warnings = post(idle, "events/preview", kind=kind, volume=size, time=at(0))["warnings"]
        assert [f"Was {size} mL meant?" in text for text in warnings] == [True] * is_odd


def test_a_bolus_in_litres_is_stored_with_a_warning_and_degrades_until_it_is_answered(api):
    slip = post(api, "events", kind="bolus", time=at(3.95), volume=50)
    route = f"events/{slip['id']}"
    assert "100 times the 0.5 L" in slip["warnings"][0]
    assert (slip["needs_confirming"], volume(api)) == (True, pytest.approx(50.5))
    grow(api, 4, 4.1, CER=lambda true: None)
    assert status(api) == "degraded"
    assert any("Confirm, correct or withdraw" in r for r in api.get("estimate").json()["reasons"])

    corrected = api.put(route, json={"kind": "bolus", "volume": "50 mL", "reason": "mL"}).json()
    assert (corrected["time"], corrected["warnings"]) == (slip["time"], [])
    assert (volume(api), status(api)) == (pytest.approx(0.55), "ok")

    assert api.put(route, json={"kind": "bolus", "volume": 1}).json()["needs_confirming"]
    assert not post(api, f"{route}/confirm", reason="a dilution")["needs_confirming"]
    assert not any("Confirm" in reason for reason in api.get("estimate").json()["reasons"])
    trail = api.get("../../audit?action=event").json()["items"]
    assert [own["reason"] for own in trail] == ["confirmed; a dilution", None, "mL", None]
    api.delete(route).raise_for_status()
    assert api.post(f"{route}/confirm").status_code == 409
    assert not post(api, "events", kind="bolus", volume=1, confirmed=True)["needs_confirming"]


def test_a_repeated_event_counts_once_and_a_conflict_advises_what_works(api):
    first = draw(api, "S1", 1, volume=0.3)
    assert draw(api, "S1", 1, volume=0.3) == first
    other = {"kind": "sample", "sample_id": "S1", "time": at(2)}
    refusal = api.post("events", json=other)
    assert (refusal.status_code, "withdraw it" in refusal.text) == (409, True)
    api.delete(f"events/{first['id']}").raise_for_status()
    assert api.post("events", json=other).status_code == 201


def test_odd_values_and_phases_out_of_order_are_questioned(tmp_path):
    (tmp_path / "phased.toml").write_text(PHASED, encoding="utf-8")
    with served(tmp_path, {"R1": {"model": "phased.toml", "clock": "source"}}) as api:
        post(api, "runs", name="first", started_at=at(0))
        post(api, "readings", time=at(3), values={"F": 0})
        assert post(api, "events", kind="phase", phase="cooled", time=at(2))["warnings"] == []
        early = post(api, "events/preview", kind="phase", phase="induced", time=at(1))
        assert "lasts only until then" in early["warnings"][0]
        hot = post(api, "events/preview", kind="set", values={"rate": 30}, time=at(1))
        assert "from 1 to 30 g/h" in hot["warnings"][0]


def result(api, sample_id, hours, route="lab-results", x=1.35, **more):
    return post(api, route, sample_id=sample_id, sampled_at=at(hours), values={"X": x}, **more)


def test_a_result_that_contradicts_its_sample_s_time_is_marked_until_it_is_corrected(api):
    draw(api, "S1", 1)
    assert result(api, "S1", 1.05, "lab-results/preview")["warnings"] == []
    late = result(api, "S1", 1.5)
    assert late["time_h"] == 1.5
    assert "drawn at 1.00 h, but this result counts at 1.50 h" in late["warnings"][0]
    assert api.get("lab-results").json()["items"][0]["warnings"] == late["warnings"]
    fixed = api.put(f"lab-results/{late['id']}", json={"sampled_at": at(1), "reason": "time"})
    assert fixed.json()["warnings"] == []


def test_a_mistyped_id_names_the_waiting_sample(api):
    draw(api, "K7", 1)
    refusal = api.post("lab-results", json={"sample_id": "k7", "values": {"X": 1.35}})
    assert (refusal.status_code, "'K7', drawn at 1.0 h" in refusal.text) == (422, True)
    [question] = result(api, "k7", 4, "lab-results/preview", 3.3)["questions"]
    assert (question["sample"]["sample_id"], question["sample"]["time"]) == ("K7", at(1))
    assert result(api, "K8", 4, "lab-results/preview", 3.3)["questions"] == []
    assumed = result(api, "K8", 4, "lab-results/preview", 3.3, assumed_time=True)
    assert "'K7', drawn at 1.0 h, is waiting" in assumed["warnings"][0]
    assert "is waiting for its result" in result(api, "k7", 4, x=3.3)["warnings"][0]


def test_a_result_for_the_previous_run_s_sample_says_so(api):
    draw(api, "K7", 1)
    post(api, "runs/first/end")
    post(api, "runs", name="second", started_at=at(5))
    post(api, "readings", time=at(6), values={"F_feed": 0})
    misplaced = result(api, "K7", 6)
    assert misplaced["run"] == "second"
    assert "'K7' of run 'first' on R1, drawn at 1.0 h, is waiting" in misplaced["warnings"][0]
    refusal = api.post("lab-results", json={"sampled_at": at(1), "values": {"X": 1.35}})
    assert (refusal.status_code, "name it in `run`" in refusal.text) == (422, True)
    assert result(api, "K7", 1, run="first")["warnings"] == []


def test_a_result_that_is_sent_twice_without_an_id_is_questioned(api):
    assert result(api, None, 1)["warnings"] == []
    assert "has the same time and values" in result(api, None, 1)["warnings"][0]
