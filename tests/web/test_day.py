"""A day with a failing analyser, as the engineer lives it."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.cultures import FedBatch
from tests.support.page import (
    MARKUP,
    check_accessible,
    drag,
    fill_in,
    has_trace,
    open_tab,
    press,
    visit,
)
from tests.support.service import at, monod_reactor, served

EARLIER = f"B1 {MARKUP}"


@pytest.fixture
def api(tmp_path, page):
    """R1 has had one good run."""
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}) as client:
        FedBatch(client, EARLIER, 0, seed=1).run_until(24)
        client.post(f"runs/{EARLIER}/end").raise_for_status()
        yield client
        page.goto("about:blank")


def check_at_both_widths(page):
    for width in (375, 1440):
        page.set_viewport_size({"width": width, "height": 1000})
        page.wait_for_function("""() => [...document.querySelectorAll('.plot')]
            .every(plot => !plot.checkVisibility() || plot.layout?.width == plot.clientWidth)""")
        check_accessible(page)


def test_a_day_with_a_failing_analyser(page, api):
    culture, dialog = FedBatch(api, "B2", 30, seed=2), page.get_by_role("dialog")
    culture.run_until(14)
    visit(page, api)
    expect(page.locator(".head")).to_contain_text(re.compile("Estimate OK.*14.0 h"))
    finding = page.locator(".finding")
    expect(finding).to_have_count(0)

    # The CO2 analyser begins to read half of the truth.
    culture.run_until(18, cer_gain=0.5)
    expect(finding).to_contain_text(
        re.compile(r"Sensor finding: CER.*Since14\.[0-2] h.*How sure.*%.*Sample to takeX")
    )
    expect(page.locator(".head")).to_contain_text("Degraded")
    check_at_both_widths(page)
    press(finding, "With note")
    fill_in(page, f"condensate {MARKUP}")
    expect(finding).to_contain_text("Acknowledged")

    finding.get_by_role("link", name="Show evidence").click()
    cer = page.locator(".chart.subject[data-signal='channel CER'] .plot")
    has_trace(cer, "Far off", "t.x.every((x, k) => x < 14.5 || t.y[k] !== null)")
    has_trace(cer, "Measured", "t.x.every((x, k) => x > 14 || t.y[k] !== null)")
    has_trace(cer, "Foretold", "t.x.at(-1) == 18")
    has_trace(page.locator("[data-signal='input F_feed'] .plot"), "Used", "t.y.at(-1) > 0.007")
    check_at_both_widths(page)

    # The first drag begins too late, and is undone.
    revised = page.get_by_role("region", name="Revised estimate")
    drag(page, cer, 16, 17)
    fill_in(page, "too short")
    expect(revised).to_contain_text("CER excluded from 16.0 h to 17.0 h")
    press(revised, "Undo")
    expect(revised).to_contain_text("Undone")
    assert api.get("exclusions").json()["items"] == []
    drag(page, cer, 14, 18.1)
    expect(dialog).to_contain_text("Exclude a span")
    check_accessible(page)
    fill_in(page, f"wet filter {MARKUP}")
    expect(revised).to_contain_text("CER excluded from 14.0 h on")
    expect(finding).to_have_count(0)
    has_trace(cer, "Not used", "t.y.filter(y => y !== null).length >= 48")

    press(page, "Sample taken now")
    fill_in(page, "K7", "3 mL")
    expect(dialog).to_have_count(0)
    culture.run_until(24, cer_gain=0.5)
    expect(page.locator(".head")).to_contain_text("24.0 h")
    press(page, "Enter lab result")
    fill_in(page, "K7", f"{1000 * culture.states(18)[1]:.0f} mg/L")
    expect(dialog).to_have_count(0)
    [result] = api.get("lab-results").json()["items"]
    assert (result["sampled_at"], result["warnings"]) == (at(30 + 18), [])
    biomass = api.get("estimate").json()["values"]["X"]
    assert biomass["lo"] < culture.states(24)[1] < biomass["hi"] < 1.15 * biomass["value"]

    page.get_by_role("button", name="Change the exclusion of CER").click()
    press(dialog, "End it now")
    expect(revised).to_contain_text("CER now excluded from 14.0 h to 24.0 h")

    open_tab(page, "Runs")
    page.get_by_label("Search runs").fill("b1")
    expect(page.get_by_role("region", name="Runs")).to_contain_text("1 of 2 runs")
    page.get_by_label(f"Overlay: {EARLIER}").check()
    page.get_by_label(f"Good: {EARLIER}").check()
    comparison = page.get_by_role("region", name="Comparison")
    for name in ("Overlay", "Median", "This run"):
        near_truth = f"Math.abs(t.y.at(-1) / {culture.states(24)[1]} - 1) < 0.05"
        has_trace(comparison.locator(".plot").first, name, f"t.x.at(-1) == 24 && {near_truth}")
    expect(comparison).to_contain_text(EARLIER)
    check_at_both_widths(page)

    open_tab(page, "Log")
    expect(page.get_by_role("region", name="Findings")).to_contain_text("Sensor finding: CER")
    check_at_both_widths(page)
    assert page.locator("main img").count() == 0

    press(page, "Report")
    with page.context.expect_page() as opened:
        dialog.get_by_role("link", name="Open to read or print").click()
    for words in ("Batch report: B2", "sensor for CER", "K7", f"wet filter {MARKUP}", "condensate"):
        expect(opened.value.locator("body")).to_contain_text(words)
    check_accessible(opened.value)
