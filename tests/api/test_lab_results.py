import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import at

RESULT = {"sample_id": "S1", "sampled_at": at(2), "values": {"X": 2.0}}


def biomass(api, view="revised"):
    return api.get("history", params={"view": view}).json()["values"]["X"]["value"]


def test_a_result_revises_the_past_and_leaves_the_published_history(api):
    before, published = biomass(api), biomass(api, "published")
    reply = api.post("lab-results", json=RESULT)
    assert (reply.status_code, reply.json()["flagged"]) == (201, False)
    after = biomass(api)
    assert after[:24] == before[:24]
    assert all(new > old for new, old in zip(after[24:], before[24:], strict=True))
    assert biomass(api, "published") == published
    assert api.get("estimate").json()["values"]["X"]["value"] == after[-1]


def test_correcting_and_withdrawing_keep_the_trail_and_undo_the_effect(api):
    before = biomass(api)
    path = f"lab-results/{api.post('lab-results', json=RESULT).json()['id']}"
    api.put(
        path, json={"sampled_at": at(3), "values": {"X": [2.3, 2.4]}, "reason": "typo"}
    ).raise_for_status()
    assert biomass(api)[:36] == before[:36]
    assert biomass(api)[36] != before[36]
    assert api.get("lab-results").json()["items"][0]["values"] == {"X": [2.3, 2.4]}
    trail = api.delete(path, params={"reason": "wrong flask"}).json()["versions"]
    assert [(v["values"], v["reason"]) for v in trail] == [
        ({"X": 2}, None),
        ({"X": [2.3, 2.4]}, "typo"),
        (None, "wrong flask"),
    ]
    assert biomass(api) == before
    assert api.get("lab-results").json()["items"] == []
    assert api.get("lab-results?withdrawn=true").json()["items"][0]["withdrawn"]
    assert api.post("lab-results", json=RESULT).status_code == 201


def test_a_repeat_counts_once_even_at_the_same_moment(api):
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda _: api.post("lab-results", json=RESULT), range(6)))
    assert sorted(reply.status_code for reply in replies) == [200] * 5 + [201]
    assert len({reply.json()["id"] for reply in replies}) == 1
    assert len(api.get("lab-results").json()["items"]) == 1


def test_the_same_sample_with_other_values_is_a_conflict(api):
    api.post("lab-results", json=RESULT)
    before = biomass(api)
    reply = api.post("lab-results", json=RESULT | {"values": {"X": 2.1}})
    assert (reply.status_code, biomass(api)) == (409, before)
    assert "sample_id: 'S1'" in reply.json()["detail"]


@pytest.mark.parametrize("hour", [2, 4.01], ids=["past", "since the last cycle"])
def test_an_implausible_value_is_kept_flagged_and_hardly_counts(api, hour):
    before = biomass(api)
    reply = api.post("lab-results", json={"sampled_at": at(hour), "values": {"X": 2000}})
    assert (reply.status_code, reply.json()["flagged"]) == (201, True)
    assert "down-weighted" in reply.json()["warnings"][0]
    assert api.get("lab-results").json()["items"][0]["assessments"]["X"]["verdict"] == "outlier"
    assert biomass(api) == pytest.approx(before, rel=1e-3)


def test_bad_input_names_the_field_and_changes_nothing(api):
    before = biomass(api)
    for change, field, cause in [
        ({"values": {"X": 2, "x2": 1}}, "values.x2", "did you mean 'X'"),
        ({"values": {"X": {"value": 2, "unit": "mL"}}}, "values.X", "cannot be converted"),
        ({"values": {"X": float("nan")}}, "values.X", "not a finite number"),
        ({"values": {"X": "NaN"}}, "values.X", "not a finite number"),
        ({"values": {}}, "values", "at least one"),
        ({"sampled_at": at(5)}, "sampled_at", "in the future"),
        ({"sampled_at": at(-1)}, "sampled_at", "before run 'first' started"),
        ({"sampled_at": "yesterday"}, "sampled_at", "is not a time"),
        ({"sampled_at": "2026-10-25T02:30:00"}, "sampled_at", "clocks change"),
        ({"sample_id": "a\0b"}, "sample_id", "control characters"),
        ({"sample": "S1"}, "body", "did you mean 'sample_id'"),
    ]:
        reply = api.post(
            "lab-results",
            content=json.dumps(RESULT | change),
            headers={"content-type": "application/json"},
        )
        assert (reply.status_code, reply.headers["content-type"]) == (
            422,
            "application/problem+json",
        )
        assert reply.json()["errors"][0]["field"] == field
        assert cause in reply.json()["detail"]
    assert (api.get("lab-results").json()["items"], biomass(api)) == ([], before)


def test_a_time_without_offset_is_in_the_services_zone(api):
    reply = api.post("lab-results", json=RESULT | {"sampled_at": "2026-03-02 11:00"})
    assert reply.json()["time_h"] == 2


def test_a_result_that_comes_after_its_run_has_ended_still_revises_it(api):
    before = biomass(api)
    api.post("runs/first/end").raise_for_status()
    assert (
        "after run 'first' ended"
        in api.post("lab-results", json=RESULT | {"sampled_at": at(4.5)}).json()["detail"]
    )
    api.post("runs", json={"name": "second", "started_at": at(5)}).raise_for_status()
    assert "name it in `run`" in api.post("lab-results", json=RESULT).json()["detail"]
    api.post("lab-results", json=RESULT | {"run": "first"}).raise_for_status()
    after = api.get("history?view=revised&run=first").json()["values"]["X"]["value"]
    assert len(after) == len(before)
    assert after[-1] > before[-1]


def test_another_reactors_result_is_out_of_reach(api):
    result_id = api.post("lab-results", json=RESULT).json()["id"]
    assert api.delete(f"../R2/lab-results/{result_id}").status_code == 404
