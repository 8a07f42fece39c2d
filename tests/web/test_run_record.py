"""Notes, settings, corrections, the report and exports, on the page."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.access import grant
from tests.support.cultures import grow
from tests.support.page import MARKUP, check_accessible, drawn, open_tab, press, sign_in, visit
from tests.support.service import START, monod_reactor, served


@pytest.fixture
def api(tmp_path, page):
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}) as client:
        yield client
        page.goto("about:blank")


def test_a_run_is_started_corrected_reopened_and_reported(page, api):
    dialog, settings = page.get_by_role("dialog"), page.get_by_label("Run settings")
    visit(page, api)
    press(page, "Start run")
    dialog.get_by_label("Name").fill("F12")
    dialog.get_by_label("Started").fill("2026-03-02T03:00")  # in New York
    dialog.get_by_label("S_feed").fill("0,5")
    press(dialog, "Start run")
    expect(dialog).to_contain_text("would be 0.5 g/L instead of 200 g/L")
    check_accessible(page)
    dialog.get_by_label("S_feed").fill("500")
    press(dialog, "Start run")
    expect(dialog).to_have_count(0)
    assert api.get("runs/F12").json()["started_at"] == START
    grow(api, 0, 4)
    drawn(page, "Estimate", "t.x.at(-1) == 4")

    press(page, "Note")
    page.keyboard.type(f"{MARKUP}\nfoam")
    check_accessible(page)
    page.keyboard.press("Control+Enter")
    drawn(page, "Notes", "t.x[0] == 4")

    visit(page, api, "#/R1/F12?tab=settings")
    expect(settings).to_contain_text(re.compile("feed strength.?500 g/L"))
    expect(settings).to_contain_text('name = "monod"')
    check_accessible(page)
    press(page, "Correct run")
    dialog.get_by_label("Name").fill(f"F/21 {MARKUP}")
    dialog.get_by_label("Started").fill("2026-03-02T02:30")
    dialog.get_by_label("X g/L").fill("0.9")
    press(dialog, "Correct")
    expect(dialog).to_contain_text("Reason: is required")
    dialog.get_by_label("Reason").fill("from the paper log")
    press(dialog, "Correct")
    expect(dialog).to_contain_text("CER has no readings for the first 0.5 h")
    press(dialog, "Close")
    expect(settings).to_contain_text(re.compile(f"Settings of F/21 {re.escape(MARKUP)}.*0.9 g/L"))
    open_tab(page, "Log")
    expect(page.get_by_role("region", name="Notes")).to_contain_text(re.compile(r"4\.5 h.*<img"))

    press(page, "End run")
    press(dialog, "End run")
    press(page, "Reopen run")
    dialog.get_by_label("Reason").fill("wrong reactor")
    press(dialog, "Reopen")
    expect(page.get_by_role("button", name="Sample taken now")).to_be_visible()

    grant(api, "otto")
    page.expected.append("401")
    viewer = grant(api, "vera", "viewer")
    page.reload()
    sign_in(page, viewer)
    expect(page.get_by_role("region", name="Notes")).to_contain_text("foam")
    open_tab(page, "Settings")
    expect(settings).to_contain_text("feed strength")
    writes = re.compile("^(Note|Add a note|Change|Correct run|Reopen run)$")
    assert page.locator("button").filter(has_text=writes).count() == 0
    assert page.locator("main img").count() == 0

    press(page, "Report")
    with page.context.expect_page() as opened:
        dialog.get_by_role("link", name="Open to read or print").click()
    expect(opened.value.locator("h1")).to_have_text(f"Batch report: F/21 {MARKUP} on R1")
    expect(opened.value.locator("body")).to_contain_text("from the paper log")
    expect(opened.value.locator(".charts").first).to_have_css("display", "grid")
    check_accessible(opened.value)
    press(dialog, "Close")
    press(page, "Export")
    for choice, heading in (("Smoothed estimates", "X [g/L]"), ("Raw signals", "CER [mol/h]")):
        with page.expect_download() as download:
            press(dialog, choice)
        headings = download.value.path().read_text("utf-8-sig").splitlines()[0].split(",")
        assert (headings[0], heading in headings) == ("time", True)
