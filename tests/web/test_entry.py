"""Forms that show an entry's effect, and ask before they save an odd one."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.cultures import grow
from tests.support.page import (
    MARKUP,
    check_accessible,
    fill_in,
    open_tab,
    press,
    results,
    visit,
)
from tests.support.service import at


@pytest.fixture
def dialog(page):
    """On a phone."""
    page.set_viewport_size({"width": 375, "height": 740})
    return page.get_by_role("dialog")


def events(api):
    return [(own["kind"], own["volume"]) for own in api.get("events").json()["items"]]


def test_litres_for_millilitres_are_questioned_and_do_not_become_the_default(page, api, dialog):
    visit(page, api)
    press(page, "Sample taken now")
    fill_in(page, "K1", "4 mL")
    expect(dialog).to_have_count(0)
    press(page, "Sample taken now")
    dialog.get_by_label("Volume").fill("0,2")
    expect(dialog).to_contain_text("0.496 → 0.296 L")
    page.keyboard.press("Enter")
    expect(dialog).to_contain_text("40 % of the 0.496 L")
    assert events(api) == [("sample", 0.004)]
    press(dialog, "Save anyway")
    expect(dialog).to_have_count(0)
    press(page, "Sample taken now")
    expect(dialog.get_by_label("Volume")).to_have_value("4 mL")
    press(dialog, "Cancel")

    press(page, "More")
    press(page, "Bolus")
    fill_in(page, "50")
    expect(dialog).to_contain_text("Was 50 mL meant?")
    check_accessible(page)
    fill_in(page, " mL")
    expect(dialog).to_have_count(0)
    assert sorted(events(api)) == [("bolus", 0.05), ("sample", 0.004), ("sample", 0.2)]

    api.post("events", json={"kind": "bolus", "volume": 20}).raise_for_status()
    open_tab(page, "Log")
    press(page.get_by_role("row").filter(has_text="Was 20 mL meant?"), "Correct")
    dialog.get_by_label("Volume").fill("20 mL")
    dialog.get_by_label("Reason").fill("a wrong unit")
    press(dialog, "Save correction")
    expect(page.get_by_text("Was 20 mL meant?")).to_have_count(0)
    assert ("bolus", 0.02) in events(api)


def test_a_result_finds_its_sample_in_this_run_or_the_one_before(page, api, dialog):
    for sample_id, hours in (("K7", 1), ("K8", 2)):
        sample = {"kind": "sample", "sample_id": sample_id, "time": at(hours)}
        api.post("events", json=sample).raise_for_status()
    visit(page, api)
    expect(page.get_by_text("awaiting its result")).to_have_count(2)
    press(page, "Enter lab result")
    fill_in(page, "k7", "1,35")
    expect(dialog).to_contain_text("'K7', drawn at 1.0 h, is waiting")
    check_accessible(page)
    assert results(api) == []
    page.keyboard.press("Enter")  # on "Use K7 at 1.0 h"
    page.keyboard.press("Control+Enter")
    expect(dialog.get_by_text("Waiting: K8")).to_be_visible()
    expect(dialog.get_by_label("Sample id")).to_be_focused()
    press(dialog, "Cancel")

    api.post("runs/first/end").raise_for_status()
    api.post("runs", json={"name": "second", "started_at": at(5)}).raise_for_status()
    api.post("readings", json={"time": at(6), "values": {"F_feed": 0}}).raise_for_status()
    expect(page.locator(".age")).to_have_text("1.0 h")
    press(page, "Enter lab result")
    fill_in(page, "K8", "1,8")
    press(dialog, "Use K8 at 2.0 h")
    press(dialog, "Save result")
    expect(page.get_by_text("It went to the run first.")).to_be_visible()
    stored = api.get("lab-results?run=first").json()["items"]
    assert [(own["sample_id"], own["time_h"]) for own in stored] == [("K7", 1), ("K8", 2)]
    assert results(api) == []


def test_columns_are_mapped_once_and_the_preview_marks_an_outlier(page, api, dialog, tmp_path):
    def choose(rows):
        (tmp_path / "lab.csv").write_text(f"sample_id,time_h,{MARKUP}\n{rows}\n")
        press(page, "Import file")
        dialog.locator("input[type=file]").set_input_files(tmp_path / "lab.csv")

    page.expected = ["status of 422"]
    visit(page, api)
    choose("A,1,1.35")
    expect(dialog.get_by_role("alert")).to_contain_text("under “Columns”")
    expect(dialog).not_to_contain_text("files.")
    dialog.get_by_label(f"Read {MARKUP} as").select_option("analytes.X")
    press(dialog, "Import 1 result")
    expect(dialog).to_have_count(0)
    choose("B,2,18.2\nC,3,2.45")
    expect(dialog).to_contain_text(re.compile("As for the last file.*Are these right.*Line 2"))
    expect(dialog.get_by_text("Line 2")).to_be_in_viewport(ratio=1)
    expect(dialog.locator(".outlier")).to_have_text(["✕ 18.2"])
    expect(dialog.get_by_role("button", name="Import 2 results anyway")).to_be_visible()
    check_accessible(page)
    assert [own["values"] for own in results(api)] == [{"X": 1.35}]


def test_a_limit_is_set_drawn_and_its_alarm_is_readable(page, api, dialog):
    visit(page, api, "#/R1?tab=settings")
    press(page, "Change the limits on X")
    dialog.get_by_label("Above").fill("3")
    dialog.get_by_label("Reason").fill(MARKUP)
    press(dialog, "Save limits")
    expect(dialog).to_contain_text("raises an alarm at once")
    check_accessible(page)
    dialog.get_by_label("Above").fill("5000 mg/L")
    dialog.get_by_label("Warn ahead").fill("3")
    press(dialog, "Save limits")
    expect(page.get_by_role("region", name="Alarm limits")).to_contain_text(
        re.compile(f"above 5 g/L, or expected so within 3 h.*{re.escape(MARKUP)}")
    )
    grow(api, 4, 4.5)
    message = page.locator(".banner.alarm p")
    expect(message).to_contain_text("X is expected above 5 g/L in 0.9 h")
    assert message.bounding_box()["width"] > 280
    check_accessible(page)
    open_tab(page, "Estimates")
    page.wait_for_function("""() => document.querySelector('.plot').layout?.shapes
        .some(shape => shape.name == 'Limit' && shape.y0 == 5)""")
    page.get_by_role("link", name="Audit trail").click()
    page.get_by_label("Kind of change").select_option("alarm_limits")
    expect(page.locator("tbody")).to_contain_text("above 4 (hysteresis 5%) → above 5 within 3 h")
    check_accessible(page)
