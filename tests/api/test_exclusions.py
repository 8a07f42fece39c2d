from tests.support.access import grant
from tests.support.service import at

WET = {"signal": "CER", "start_h": 1, "end_h": 2.5, "reason": "wet filter"}


def history(api, view="revised"):
    return api.get("history", params={"view": view, "format": "csv"}).raise_for_status().text


def listed(api, **query):
    return api.get("exclusions", params=query).json()["items"]


def test_an_exclusion_revises_the_past_and_withdrawing_it_undoes_that(api):
    before, published = history(api), history(api, "published")
    posted = api.post("exclusions", json=WET)
    assert posted.status_code == 201
    assert posted.json().items() >= (WET | {"start": at(1), "end": at(2.5), "run": "first"}).items()
    assert listed(api) == [posted.json()]
    same = [
        old == new for old, new in zip(*map(str.splitlines, (before, history(api))), strict=True)
    ]
    assert same == [True] * 13 + [False] * 37  # the header, and the cycles before 1 h
    assert history(api, "published") == published

    assert api.delete(f"exclusions/{posted.json()['id']}").json()["withdrawn"]
    assert history(api) == before
    assert (listed(api), len(listed(api, withdrawn=True))) == ([], 1)
    assert api.post("exclusions", json=WET).status_code == 201


def test_a_repeat_counts_once_whether_in_hours_or_in_times(api):
    first = api.post("exclusions", json=WET).json()
    local = {"signal": "CER", "start": "2026-03-02 10:00", "end": at(2.5), "reason": "wet filter"}
    again = api.post("exclusions", json=local)
    assert (again.status_code, again.json()) == (200, first)
    other = api.post("exclusions", json=WET | {"end_h": 3}).json()
    assert api.put(f"exclusions/{other['id']}", json={"end_h": 2.5}).status_code == 409


def test_an_open_span_takes_in_new_cycles_until_it_is_closed(api):
    def feed_is_unknown(hour):
        api.post("readings", json={"time": at(hour), "values": {"CER": 0.014}}).raise_for_status()
        return any("F_feed" in reason for reason in api.get("estimate").json()["reasons"])

    planned = {"signal": "F_feed", "start_h": 4.2, "end": "", "reason": "new tubing"}
    route = f"exclusions/{api.post('exclusions', json=planned).json()['id']}"
    assert [feed_is_unknown(4.1), feed_is_unknown(4.5)] == [False, True]
    assert api.put(route, json={"end": "now"}).json()["end_h"] == 4.5
    assert not feed_is_unknown(4.6)
    assert api.put(route, json={"reason": "air in the tubing"}).json()["end_h"] == 4.5
    assert api.put(route, json={"end_h": None}).json()["end"] is None
    assert feed_is_unknown(4.7)
    assert api.get(route).json()["reason"] == "air in the tubing"


def test_forecasts_and_previews_see_an_exclusion(api):
    def projection():
        trial = {"sampled_at": at(3.9), "values": {"X": 3}}
        replies = api.get("forecast"), api.post("lab-results/preview", json=trial)
        return [reply.raise_for_status().json() for reply in replies]

    before = projection()
    api.post("exclusions", json=WET | {"start_h": 3.6, "end_h": None})  # after the last checkpoint
    assert [old != new for old, new in zip(before, projection(), strict=True)] == [True, True]


def test_an_ended_run_is_revised_too(api):
    api.post("runs/first/end", json={"ended_at": at(4)}).raise_for_status()
    before = history(api)
    api.post("runs", json={"name": "second", "started_at": at(4)}).raise_for_status()
    assert (
        "after run 'first' ended"
        in api.post("exclusions", json=WET | {"run": "first", "start_h": 5, "end_h": 6}).text
    )
    assert api.post("exclusions", json=WET | {"run": "first", "end_h": 9}).status_code == 201
    assert (listed(api), len(listed(api, run="first"))) == ([], 1)
    assert api.get("history?view=revised&format=csv&run=first").text != before


def test_a_refusal_names_the_field_and_the_cause(api):
    for change, field, cause in [
        ({"signal": "cer"}, "signal", "did you mean 'CER'"),
        ({"signal": "X"}, "signal", "withdraw or correct the lab result"),
        ({"signal": "co2_out"}, "signal", "does not use 'co2_out'"),
        ({"end_h": 0.5}, "end_h", "is before the start"),
        ({"end_h": 5e6}, "end_h", "too far in the future"),
        ({"start_h": -1}, "start_h", "before run 'first' started"),
        ({"start_h": None}, "start_h", "is required"),
        ({"start": at(1)}, "start", "not both"),
        ({"end_h": None, "end": "noon"}, "end", "is not a time"),
        ({"reason": None}, "reason", "is required"),
        ({"reason": " "}, "reason", "blank"),
    ]:
        body = {key: value for key, value in (WET | change).items() if value is not None}
        reply = api.post("exclusions", json=body)
        (error,) = reply.json()["errors"]
        assert (reply.status_code, error["field"], cause in error["message"]) == (422, field, True)
    assert listed(api, withdrawn=True) == []


def test_an_id_of_another_kind_or_reactor_is_not_found(api):
    own = api.post("exclusions", json=WET).json()["id"]
    event = api.post("events", json={"kind": "sample", "time": at(1)}).json()["id"]
    for route in (f"exclusions/{event}", f"events/{own}", f"../R2/exclusions/{own}"):
        assert api.delete(route).status_code == 404


def test_each_change_is_audited_and_needs_an_operator(api):
    ann, viewer = grant(api, "ann"), grant(api, "vic", "viewer")
    body = WET | {"end_h": None, "reason": "=wet"}
    assert api.post("exclusions", json=body, headers=viewer).status_code == 403
    api.headers.update(ann)
    posted = api.post("exclusions", json=body).json()
    api.put(f"exclusions/{posted['id']}", json={"end_h": 2.5})
    assert api.get("exclusions.csv").text.endswith("CER,1.0,2.5,'=wet\n")
    api.delete(f"exclusions/{posted['id']}", params={"reason": "it was real"})
    changes = api.get("../../audit?action=exclusion").json()["items"][::-1]
    assert [(c["who"], c["action"], c["subject"], c["reason"]) for c in changes] == [
        (posted["who"], "exclusion.recorded", "CER", "=wet"),
        ("ann", "exclusion.corrected", "CER", None),
        ("ann", "exclusion.withdrawn", "CER", "it was real"),
    ]
    assert changes[1]["details"] == {
        "id": posted["id"],
        "before": body,
        "after": body | {"end_h": 2.5},
    }
