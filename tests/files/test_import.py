"""Uploads, the command and the watched folder, against the running service."""

import io
import logging
import time

import pandas as pd
import pytest

from brothsense.engine.engine import Engine
from tests.support.cli import brothsense_command
from tests.support.service import START, at, monod_reactor, served

SHEET = f"sample,time,X,S\nA,{at(1)},1.3,9\n,{at(2)},1.8,\n"


@pytest.fixture
def api(tmp_path):
    files = {
        "watch": "inbox",
        "watch_every": "50 ms",
        "named": {"uk*": {"date_order": "day-first"}},
    }
    (tmp_path / "inbox").mkdir()
    with served(tmp_path, {"R1": monod_reactor(tmp_path, files=files)}) as client:
        client.post("runs", json={"name": "first", "started_at": START}).raise_for_status()
        rows = [{"time": at(hour), "values": {"F_feed": 0}} for hour in range(5)]
        client.post("readings", json={"items": rows}).raise_for_status()
        yield client


def upload(api, text, **query):
    return api.post("lab-results/import", content=text, params=query)


def statuses(api, text, **query):
    reply = upload(api, text, **query)
    assert reply.status_code == 200, reply.text
    return [result["status"] for result in reply.json()["results"]]


def stored(api):
    return [(r["time_h"], r["values"]) for r in api.get("lab-results").json()["items"]]


def test_a_preview_stores_nothing_and_an_import_rolls_back_once(api, monkeypatch):
    form = {"file": ("hplc.csv", SHEET)}
    preview = api.post("lab-results/import?preview=true", files=form).json()
    assert (preview["file"], preview["added"], stored(api)) == ("hplc.csv", 2, [])
    assert preview["results"][0].pop("assessments").keys() == {"X", "S"}
    assert preview["results"][0] == {
        "flagged": False,
        "warnings": [],
        "questions": [],
        "id": None,
        "status": "new",
        "lines": [2],
        "sample_id": "A",
        "sampled_at": at(1),
        "time_h": 1,
        "time_source": "file",
        "time_column": "time",
        "values": {"X": 1.3, "S": 9},
    }
    before, rewinds, rewind = api.get("estimate").json()["values"], [], Engine.rewind
    monkeypatch.setattr(Engine, "rewind", lambda *given: (rewinds.append(given), rewind(*given))[1])
    assert api.post("lab-results/import", files=form).json()["added"] == 2
    assert len(rewinds) == 1
    assert api.get("estimate").json()["values"] != before
    assert stored(api) == [(1, {"X": 1.3, "S": 9}), (2, {"X": 1.8})]
    assert (statuses(api, SHEET), len(rewinds)) == (["recorded", "recorded"], 1)


def test_a_later_export_adds_only_what_is_new(api):
    upload(api, SHEET)
    later = SHEET.replace("1.8,", "1.8,8") + f"A,{at(1)},1.4,\nC,{at(3)},2.4,\n"
    assert statuses(api, later) == ["extended", "extended", "new"]
    assert statuses(api, SHEET) + statuses(api, later) == ["recorded"] * 5
    assert stored(api) == [(1, {"X": [1.3, 1.4], "S": 9}), (2, {"X": 1.8, "S": 8}), (3, {"X": 2.4})]


def test_corrections_and_withdrawals_outlast_the_file(api):
    first, second = (result["id"] for result in upload(api, SHEET).json()["results"])
    change = {"sample_id": "Z", "sampled_at": at(1.5), "values": {"X": 1.5}}
    api.put(f"lab-results/{first}", json=change).raise_for_status()
    api.delete(f"lab-results/{second}").raise_for_status()
    assert statuses(api, SHEET) == ["corrected", "withdrawn"]
    assert statuses(api, SHEET + f"A,{at(1)},1.4,\n,{at(2)},1.9,\n") == ["corrected", "withdrawn"]
    assert statuses(api, SHEET.replace("1.8,", "1.8,8")) == ["corrected", "withdrawn"]
    assert stored(api) == [(1.5, {"X": 1.5})]
    assert statuses(api, SHEET.replace("1.8", "1.7")) == ["corrected", "new"]
    assert statuses(api, SHEET) == ["corrected", "withdrawn"]


def test_one_bad_row_stops_the_whole_file(api):
    upload(api, SHEET)
    before = stored(api)
    for row, status, message in [
        (f"C,{at(3)},lots,", 422, "line 3, column 'X': 'lots'"),
        (f"C,{at(300)},2,", 422, "line 3, column 'time': 2026-03-14T20:00:00Z is in the future"),
        (f"C,{at(-1)},2,", 422, "line 3, column 'time': is before the run's start"),
        (f"B,{at(3)},2,", 422, "lines 2 and 3 are about one sample"),
        (f"A,{at(1)},7,", 409, "line 3: X is 7, but lab result"),
        (f"A,{at(3)},1.3,", 409, "another sampling time"),
    ]:
        reply = upload(api, f"sample,time,X,S\nB,{at(0.5)},1.1,\n{row}\n")
        assert (reply.status_code, stored(api)) == (status, before)
        assert message in reply.json()["detail"]
    assert upload(api, bytes(20_100_000)).status_code == 413
    assert upload(api, SHEET, prevew="true").status_code == 422
    form = {"files": {"file": SHEET}, "data": {"preview": "true"}}
    assert "options go in the query" in api.post("lab-results/import", **form).json()["detail"]


def test_a_sample_recorded_later_moves_its_result_from_the_analysis_time(api):
    export = f"sample id,analysis time,X\nA,{at(3)},1.3\n"
    assert upload(api, export).json()["results"][0]["time_source"] == "analysis"
    api.post("events", json={"kind": "sample", "time": at(1), "sample_id": "A"}).raise_for_status()
    assert statuses(api, export) + statuses(api, "sample,S\na,9\n") == ["extended"] * 2
    assert stored(api) == [(1, {"X": 1.3, "S": 9})]


def test_the_command(api, tmp_path):
    for name in ("lab.csv", "uk.csv"):
        (tmp_path / name).write_text("time,DW\n02/03/2026 10:00,1.3\n")
    url = f"http://127.0.0.1:{api.base_url.port}"

    def command(name, *options):
        mapping = ("--set", "files.analytes.X=DW")
        return brothsense_command(
            "lab", "import", tmp_path / name, "--url", url, *mapping, *options
        )

    refused = command("lab.csv")
    assert (refused.code, "files.date_order" in refused.err) == (2, True)
    assert "1 of 1 results would be stored" in command("uk.csv", "--preview").out
    assert stored(api) == []
    assert "1 of 1 results stored" in command("lab.csv", "--set", "files.date_order=day-first").out
    assert stored(api) == [(1, {"X": 1.3})]


def test_settings_of_an_analyte_in_every_spelling(api, tmp_path):
    (tmp_path / "lab.csv").write_text("time_h,S,OD\n1,9000,4\n")
    url = f"http://127.0.0.1:{api.base_url.port}"
    settings = ['analytes.X={column="OD",scale=0.35}', 'named."l*.csv".analytes.S.unit=mg/L']
    options = [part for own in settings for part in ("--set", f"files.{own}")]
    assert (
        brothsense_command("lab", "import", tmp_path / "lab.csv", "--url", url, *options).code == 0
    )
    assert stored(api) == [(1, {"X": 1.4, "S": 9})]
    diluted = "time_h,X,Dilution\n2,0.2,10\n"
    assert "files.dilution" in upload(api, diluted).json()["detail"]
    assert statuses(api, diluted, dilution="apply", ignore_columns=["a", "b"]) == ["new"]
    assert upload(api, diluted, dilution="maybe").status_code == 422


def test_a_value_a_thousand_times_off_is_asked_about_once(api):
    text = "time_h,X,S\n1,1.3,9000\n"
    refusal = upload(api, text).json()["detail"]
    assert ("line 2: S is 9000 g/L" in refusal, "files.implausible" in refusal) == (True, True)
    assert stored(api) == []
    assert statuses(api, text, implausible="accept") + statuses(api, text) == ["new", "recorded"]


def test_an_export_imports_again_unchanged(api):
    for sample, hour, values in [
        ("-5", 1, {"X": [1.3, 1.5], "S": "<0.2"}),
        ("Blank", 2, {"X": {"value": 40, "sd": 0.3}}),
        (None, 3, {"X": 1.234}),
        (None, 3, {"S": 8}),
    ]:
        body = {"sample_id": sample, "sampled_at": at(hour), "values": values}
        api.post("lab-results", json=body).raise_for_status()
    export, before = api.get("lab-results.csv").content, stored(api)
    assert statuses(api, export, analyte="X.scale=2") == ["recorded"] * 4
    assert stored(api) == before
    api.post("runs/first/end", json={"ended_at": at(4)}).raise_for_status()
    api.post("runs", json={"name": "second", "started_at": at(4)}).raise_for_status()
    api.post("readings", json={"time": at(8), "values": {"F_feed": 0}}).raise_for_status()
    assert statuses(api, export) == ["new"] * 4
    columns = ["sample_id", "time_h", "analyte", "value", "sd"]
    first, second = (
        pd.read_csv(io.BytesIO(own))[columns]
        for own in (export, api.get("lab-results.csv").content)
    )
    pd.testing.assert_frame_equal(first, second)


def test_the_watched_folder(api, tmp_path, caplog):
    def wait_for(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    caplog.set_level(logging.WARNING)
    (tmp_path / "inbox" / "a.csv").write_text(SHEET.replace("1.8", "lots"))
    wait_for(lambda: "a.csv: line 3, column 'X'" in caplog.text)
    assert stored(api) == []
    (tmp_path / "inbox" / "a.csv").write_text(SHEET)
    wait_for(lambda: len(stored(api)) == 2)
