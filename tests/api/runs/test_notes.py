"""Notes about a time in a run."""

import csv
import io

from tests.support.access import grant
from tests.support.history import alarms, post
from tests.support.processes import wait_for
from tests.support.service import at

FORMULA = '=HYPERLINK("x"), <b>foam</b>\nat port 2'


def notes(api, **query):
    return [(n["time_h"], n["text"]) for n in api.get("notes", params=query).json()["items"]]


def test_notes_are_kept_with_their_time_and_author_and_change_no_estimate(api):
    before = api.get("history?view=revised").json()
    api.headers.update(grant(api, "otto"))
    now = post(api, "notes", {"text": " pH probe\r\nrecalibrated "})
    assert (now["time"], now["who"], now["run"]) == (at(4), "otto", "first")
    early = post(api, "notes", {"text": FORMULA, "time_h": 1.5})
    assert api.post("notes", json={"text": FORMULA, "time": at(1.5)}).status_code == 200
    assert notes(api) == [(1.5, FORMULA), (4, "pH probe\nrecalibrated")]

    api.put(f"notes/{early['id']}", json={"time_h": 1, "reason": "earlier"}).raise_for_status()
    api.delete(f"notes/{now['id']}").raise_for_status()
    assert (notes(api), len(notes(api, withdrawn=True))) == ([(1, FORMULA)], 2)
    (row,) = csv.DictReader(io.StringIO(api.get("notes.csv").content.decode("utf-8-sig")))
    assert row == {"time_h": "1.0", "time": at(1), "text": f"'{FORMULA}", "who": "otto"}
    trail = [(c["action"], c["reason"]) for c in api.get("../../audit").json()["items"]]
    assert trail[:2] == [("note.withdrawn", None), ("note.corrected", "earlier")]
    assert api.get("history?view=revised").json() == before

    for body, field in (
        ({"text": " \n"}, "text"),
        ({"text": "a\0b"}, "text"),
        ({"text": "x" * 2001}, "text"),
        ({"text": "x", "time_h": -1}, "time_h"),
        ({"text": "x", "time_h": 1, "time": at(1)}, "time"),
    ):
        reply = api.post("notes", json=body)
        assert (reply.status_code, field in reply.json()["detail"]) == (422, True), body
    assert api.get(f"../R2/notes/{early['id']}").status_code == 404
    assert api.get(f"lab-results/{early['id']}").status_code == 404

    post(api, "runs/first/end", {"ended_at": at(3)})
    assert post(api, "notes", {"text": "harvested"})["time_h"] == 3


def test_a_note_on_acknowledging_is_one_of_the_runs_notes(api):
    post(api, "lab-results", {"sampled_at": at(2), "values": {"X": 90}})
    alarm = wait_for(lambda: alarms(api))[0]
    for text in ("diluted wrongly", "diluted wrongly", "repeated"):
        post(api, f"alarms/{alarm['id']}/acknowledge", {"note": text})
    assert notes(api) == [(4, "diluted wrongly"), (4, "repeated")]
    assert {note["alarm_id"] for note in api.get("notes").json()["items"]} == {alarm["id"]}
