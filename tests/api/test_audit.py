import csv

from brothsense import times
from brothsense.store.access import audit
from tests.support.access import grant
from tests.support.cultures import start
from tests.support.processes import wait_for
from tests.support.service import at, monod_reactor, served


def trail(api, route="audit", **query):
    return api.get(api.base_url.join(f"/api/v1/{route}"), params=query)


def told(api, **query):
    changes = reversed(trail(api, **query).json()["items"])
    return [(c["who"], c["action"], c["subject"], c["reason"]) for c in changes]


def test_each_change_says_who_when_and_why(tmp_path):
    (tmp_path / "inbox").mkdir()
    files, limits = {"watch": "inbox", "watch_every": "50 ms"}, [{"quantity": "X", "above": 2}]
    reactor = monod_reactor(tmp_path, files=files, alarms={"limits": limits})
    with served(tmp_path, {"R1": reactor}) as api:
        start(api)
        began = times.to_text(times.now())
        result = {"sample_id": "A", "sampled_at": at(2), "values": {"X": 1.8}, "reason": "=routine"}
        route = f"lab-results/{api.post('lab-results', json=result).json()['id']}"
        ann, bob = grant(api, "ann"), grant(api, "bob")
        api.headers.update(ann)
        assert api.post("lab-results", json=result).status_code == 200  # no change
        assert api.post("lab-results", json=result | {"values": {"X": 5}}).status_code == 409
        api.put(route, json={"values": {"X": 1.9}, "reason": "typo"})
        versions = api.delete(route, params={"reason": "clot"}, headers=bob).json()["versions"]
        event = api.post("events", json={"kind": "sample", "sample_id": "B", "volume": 0.01})
        api.delete(f"events/{event.json()['id']}")
        for preview in (True, False):
            query = {"name": "hplc.csv", "reason": "rerun", "preview": preview}
            api.post("lab-results/import", params=query, content="sample,time_h,X\nC,1,1.3\n")
        (tmp_path / "inbox" / "new.csv").write_text("sample,time_h,X\nD,3,2.4\n")
        wait_for(lambda: told(api, who="watched folder"))
        alarm = wait_for(
            lambda: [a for a in api.get("alarms").json()["items"] if a["subject"] == "X"]
        )
        for headers in (bob, ann):
            api.post(f"alarms/{alarm[0]['id']}/acknowledge", json={"note": "seen"}, headers=headers)

        assert told(api, start=began) == [
            ("local caller", "lab_result.recorded", "A", "=routine"),
            ("the service", "token.created", "ann", None),
            ("the service", "token.created", "bob", None),
            ("ann", "lab_result.corrected", "A", "typo"),
            ("bob", "lab_result.withdrawn", "A", "clot"),
            ("ann", "event.recorded", "B", None),
            ("ann", "event.withdrawn", "B", None),
            ("ann", "lab_result.recorded", "C", "imported from hplc.csv; rerun"),
            ("watched folder", "lab_result.recorded", "D", "imported from new.csv"),
            ("bob", "alarm.acknowledged", "X", "seen"),
        ]
        assert [(v["who"], v["reason"]) for v in versions] == [
            ("local caller", "=routine"),
            ("ann", "typo"),
            ("bob", "clot"),
        ]
        (change,) = trail(api, action="lab_result.corrected", reactor="R1", run="first").json()[
            "items"
        ]
        stated = [change["details"][when]["values"] for when in ("before", "after")]
        assert (change["run"], stated) == ("first", [{"X": 1.8}, {"X": 1.9}])
        assert len(told(api, action="event")) == 2
        assert told(api, action="lab%") == told(api, end="2001-01-01T00:00Z") == []
        assert trail(api, reactor="R9").status_code == 404

        pages, query = [], {"limit": 3}
        while query.get("before", True):
            page = trail(api, **query).json()
            pages, query["before"] = pages + page["items"], page["next"]
        assert pages == trail(api).json()["items"]
        table = trail(api, "audit.csv", start=began).content.decode("utf-8-sig")
        rows = list(csv.DictReader(table.splitlines()))
        assert (len(rows), rows[0]["reason"], rows[-1]["who"]) == (10, "'=routine", "bob")


def test_a_change_that_cannot_be_recorded_is_not_made(api, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError

    monkeypatch.setattr(audit, "record", fail)
    assert api.post("lab-results", json={"sampled_at": at(2), "values": {"X": 2}}).is_server_error
    assert wait_for(lambda: api.get("lab-results")).json()["items"] == []


def test_a_source_s_readings_add_up_for_an_hour(idle, monkeypatch):
    run = idle.post("runs", json={"name": "r", "started_at": at(0)}).json()["id"]
    began = times.now()
    for who, minutes in [("plc", 0), ("plc", 1), ("scale", 2), ("plc", 59), ("plc", 61)]:
        monkeypatch.setattr(times, "now", lambda minutes=minutes: began + minutes * 60_000)
        with audit.acting(who), idle.service.database.writing() as connection:
            audit.record_readings(connection, run, 2)
    changes = trail(idle, action="readings").json()["items"]
    assert [(c["who"], c["details"]["readings"]) for c in changes] == [
        ("plc", 2),
        ("scale", 2),
        ("plc", 6),
    ]
