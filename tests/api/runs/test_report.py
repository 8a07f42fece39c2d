"""The batch report, and the tables that a run offers."""

import io
import re
from html import escape, unescape

import pandas as pd
import pytest

from brothsense import Client
from tests.support import history
from tests.support.access import config_file
from tests.support.cli import brothsense_command
from tests.support.history import post
from tests.support.service import START, at, monod_reactor, served

MARKUP = '<img src=x onerror="alert(1)">'


def sections(html):
    parts = re.split(r"<h2>(.*?)</h2>", html)
    texts = (unescape(re.sub(r"<[^>]*>", " ", part)) for part in parts[2::2])
    return dict(zip(parts[1::2], texts, strict=True))


def table(api, route):
    return pd.read_csv(io.BytesIO(api.get(route).raise_for_status().content))


@pytest.fixture(scope="module")
def lived(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lived")
    with served(folder, history.reactors(folder)) as api:
        history.live_through(api)
        api.folder = folder
        yield api


def test_the_report_holds_all_that_is_in_force_and_needs_nothing_else(lived):
    html = lived.get("report.html?run=first").text
    said = sections(html)
    for heading, words in {
        "Summary": ["g/L"],
        "Courses": ["smoothed estimate", "outlier", "a signal is excluded"],
        "Yields and rates": ["Added", "Formed"],
        "Lab results": ["=S1", "1.234; 1.3; 1.3", "<3.001", "9 (outlier)"],
        "Exclusions": ['=wet; "very", Ü', "open"],
        "Notes": ["seen"],
        "Events": ["bolus", "S at 333.3 g/L"],
        "Audit trail": ["a slipped point", "new strain", "exclusion CER withdrawn"],
    }.items():
        assert [word for word in words if word not in said[heading]] == [], heading
    assert "a mistake" not in said["Exclusions"]
    assert "wrong" not in said["Lab results"]
    for finding in lived.get("findings?run=first").json()["items"]:
        assert finding["message"] in said["Findings"]
    last = lived.get("history?run=first&view=smoothed").json()["values"]["X"]["value"][-1]
    assert f"{last:.3g}" in said["Summary"]
    assert re.findall(r"<script|src=|url\(|href=\"(?!data:)|\bnan\b", html) == []
    assert "provisional" not in html
    assert "provisional" in lived.get("report.html").text
    assert "Lab results" in sections(lived.get("../R2/report.html").text)


def test_the_command_and_the_client_write_the_same_report(lived, tmp_path):
    arguments = config_file(lived.folder), "--run", "first", "--out", tmp_path / "a.html"
    assert brothsense_command("report", *arguments).code == 0
    with Client(str(lived.base_url.join("/")), "R1", run="first") as client:
        client.write_report(tmp_path / "b.html")
        assert client.signals("CER").time.iloc[0] == pd.Timestamp(at(0.0007))
    one, other = (sections((tmp_path / f"{name}.html").read_text("utf-8")) for name in "ab")
    assert (list(one), one["Yields and rates"]) == (list(other), other["Yields and rates"])
    refusal = brothsense_command("report", arguments[0], "--out", lived.folder / "brothsense.db")
    assert (refusal.code, "overwritten" in refusal.err) == (2, True)


def test_exports_have_raw_signals_clock_times_and_units(lived):
    raw = table(lived, "signals.csv?run=first&names=F_feed,CER")
    assert list(raw) == ["time", "time_h", "F_feed [g]", "CER"]  # CER is stored unscaled
    assert raw.iloc[0, :3].tolist() == ["2026-03-02T09:00:00+01:00", 0, 500]
    assert raw["F_feed [g]"].dropna().tolist() == [500 - k / 30 for k in range(40)]
    assert raw.CER.count() == 37
    part = table(lived, "signals.csv?run=first&names=F_feed&start=1&end=1.5")
    assert part.time_h.tolist() == pytest.approx([k / 12 for k in range(12, 19)])
    assert lived.get("signals.csv?names=nope").status_code == 422

    plain = table(lived, "history?format=csv&names=X")
    full = table(lived, "history?format=csv&names=X&clock_times=true&units=true")
    assert list(full) == ["time", "time_h", "X [g/L]", "X_lo [g/L]", "X_hi [g/L]"]
    assert full.time[0] == "2026-03-02T13:00:00+01:00"
    assert full.iloc[:, 1:].to_numpy().tolist() == plain.to_numpy().tolist()


def test_what_people_typed_stays_text_in_the_report_and_its_headers(tmp_path):
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}) as api:
        name = f"</title>ü/{MARKUP};"
        post(api, "runs", {"name": name, "started_at": START, "reason": MARKUP})
        assert "too few estimates" in api.get("report.html").text
        post(api, "readings", {"time": at(1), "values": {"F_feed": 0}})
        post(api, "notes", {"text": MARKUP})
        post(api, "events", {"kind": "sample", "volume": 0.001, "sample_id": MARKUP})
        post(api, "lab-results", {"sample_id": MARKUP, "values": {"X": 1.3}})
        post(api, "exclusions", {"signal": "CER", "start_h": 0, "reason": MARKUP})
        reply = api.get("report.html")
    assert "<img" not in reply.text
    assert (reply.text.count("</title>"), escape(name) in reply.text) == (1, True)
    said = sections(reply.text)
    for heading in ("Notes", "Events", "Lab results", "Exclusions", "Audit trail"):
        assert MARKUP in said[heading]
    assert re.fullmatch(r"inline; filename\*=UTF-8''[\w%.-]+", reply.headers["content-disposition"])
    assert "default-src 'none'" in reply.headers["content-security-policy"]
