"""The operator's page in Chromium, against the real service."""

import csv
import re

import pytest
from playwright.sync_api import expect

from brothsense.api.server import bind
from tests.support.access import bearer, grant, revoke
from tests.support.cli import brothsense_command
from tests.support.cultures import grow, start
from tests.support.models import MONOD
from tests.support.page import (
    LINK,
    MARKUP,
    drawn,
    fill_in,
    has_trace,
    open_tab,
    press,
    results,
    sign_in,
    visit,
)
from tests.support.phases import PHASED, phased_run
from tests.support.service import at, monod_reactor, served


def test_it_updates_live_and_all_charts_share_a_zoom(page, api):
    visit(page, api, "")
    expect(page.get_by_role("link", name=re.compile("R2.*No run"))).to_be_visible()
    page.get_by_role("link", name=re.compile("R1.*OK.*4.0 h")).click()
    drawn(page, "Estimate", "t.x.at(-1) == 4")
    grow(api, 4, 5)
    drawn(page, "Estimate", "t.x.at(-1) == 5")
    drawn(page, "Forecast", "t.x[0] == 5 && t.x.at(-1) == 17")
    shown = page.locator("[data-quantity=X] .value").inner_text().removesuffix("g/L")
    assert float(shown) == pytest.approx(api.get("estimate").json()["values"]["X"]["value"], 0.01)

    expect(page.get_by_role("alert", name="Alarms")).to_contain_text("X is above 4 g/L")
    expect(page).to_have_title(re.compile("1 alarm"))
    press(page, "Acknowledge")
    expect(page.get_by_role("alert", name="Alarms")).to_contain_text("Acknowledged")

    box = page.locator(".plot").first.bounding_box()
    page.mouse.move(box["x"] + 80, box["y"] + 80)
    page.mouse.down()
    page.mouse.move(box["x"] + 140, box["y"] + 80, steps=4)
    page.mouse.up()
    page.wait_for_function("() => document.querySelectorAll('.plot')[3].layout.xaxis.range[1] < 6")
    open_tab(page, "Signals")
    page.wait_for_function("""() => {
        const plots = [...document.querySelectorAll('.js-plotly-plot')]
        const ranges = plots.map(plot => plot.layout.xaxis.range)
        return ranges.length == 6 && ranges[0][1] < 6 && new Set(ranges.map(String)).size == 1
    }""")
    open_tab(page, "Estimates")
    page.locator(".plot").first.dblclick()
    expect(page.get_by_role("button", name="All", exact=True)).to_have_attribute(
        "aria-pressed", "true"
    )

    page.get_by_label("Quantity").select_option("S")
    page.get_by_label("Threshold").fill("0,5")
    page.keyboard.press("Enter")
    expect(page.locator(".answer")).to_have_text(
        re.compile(r"S below 0.5 g/L in \S+ h, \S+ to \S+")
    )


def test_a_result_is_entered_by_keyboard_then_corrected_and_withdrawn(page, api):
    visit(page, api)
    page.get_by_role("button", name="Enter lab result").press("Enter")
    page.keyboard.type("S1")
    page.get_by_label("Sampled").fill("2026-03-02T06:00")  # in New York
    page.get_by_label("X g/L").focus()
    fill_in(page, "2,6; 2,7", ">5")
    effect = page.locator(".change")
    expect(effect).to_contain_text(re.compile("S1 saved.*before.*after"))
    [result] = results(api)
    assert (result["sampled_at"], result["values"]) == (at(3), {"X": [2.6, 2.7], "S": ">5.0"})
    drawn(page, "Lab", "t.x[0] == 3 && t.error_y.array[0] > 0")

    press(page, "S1")
    fill_in(page, "2400 mg/L")
    expect(page.get_by_role("dialog")).to_contain_text("Reason for the change: is required")
    fill_in(page, "misread")
    expect(effect).to_contain_text("S1 corrected")
    drawn(page, "Lab", "t.y[0] == 2.4")
    press(page, "S1")
    expect(page.locator(".trail")).to_contain_text(re.compile("2.6; 2.7.*misread.*2.4"))
    page.get_by_label("Reason").fill("wrong vial")
    press(page.get_by_role("dialog"), "Withdraw")
    drawn(page, "Lab", "t.y.length == 0")
    assert [v["reason"] for v in results(api)[0]["versions"]] == [None, "misread", "wrong vial"]


def test_refused_and_surprising_values_keep_what_was_typed_and_store_nothing(page, api):
    page.expected = ["status of 422"]  # the browser's own note of the refusal
    visit(page, api)
    press(page, "Enter lab result")
    dialog, biomass = page.get_by_role("dialog"), page.get_by_label("X g/L")
    for typed, time, complaint in (
        ("3,2,1", "06:00", "is not a number"),
        ("3,2", "23:00", "is in the future"),
        ("32", "06:00", "standard deviations above"),
    ):
        page.get_by_label("Sampled").fill(f"2026-03-02T{time}")
        biomass.fill(typed)
        biomass.press("Enter")
        expect(dialog).to_contain_text(complaint)
        expect(biomass).to_have_value(typed)
        assert results(api) == []
    press(dialog, "Save anyway")
    drawn(page, "Lab", "t.marker.symbol[0] == 'x'")
    assert results(api)[0]["flagged"]


def test_names_stay_text_in_the_page_its_charts_and_its_exports(page, api):
    for hour, name in enumerate([MARKUP, LINK, "=1+1"], 1):
        result = {"sample_id": name, "sampled_at": at(hour), "values": {"X": 1.35**hour}}
        api.post("lab-results", json=result).raise_for_status()
    visit(page, api)
    drawn(page, "Lab", "t.x.length == 3")
    for place, name in enumerate([MARKUP, LINK]):
        expect(page.get_by_role("button", name=name)).to_be_visible()
        label = page.evaluate(
            """pointNumber => {
                const plot = document.querySelector('.plot')
                const curveNumber = plot.data.findIndex(t => t.name == 'Lab')
                Plotly.Fx.unhover(plot)
                Plotly.Fx.hover(plot, [{curveNumber, pointNumber}])
                return plot.querySelector('.hovertext').textContent
            }""",
            place,
        )
        assert name in label
    expect(page.locator("[data-quantity=V]")).to_contain_text(LINK)
    assert page.locator("main img, main a[href='/x'], main b").count() == 0
    press(page, "Export")
    with page.expect_download() as download:
        press(page.get_by_role("dialog"), "Lab results")
    rows = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert [row["sample_id"] for row in rows] == [MARKUP, LINK, "'=1+1"]


def test_a_file_is_previewed_before_it_is_imported(page, api, tmp_path):
    file = tmp_path / "hplc.csv"
    file.write_text(f"time_h;sample_id;X [mg/L];colour\n1;{MARKUP};1400,5;red\n2;B;1800;red\n")
    visit(page, api)
    press(page, "Import file")
    page.locator("input[type=file]").set_input_files(file)
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(re.compile(f"{re.escape(MARKUP)}.*1.4005.*Column “colour”"))
    assert results(api) == []
    press(dialog, "Import 2 results")
    expect(page.locator(".change")).to_contain_text("hplc.csv imported")
    drawn(page, "Lab", "t.x.length == 2")


def test_a_run_with_a_sample_and_a_bolus_is_ended_and_opened_again(page, api):
    visit(page, api)
    press(page, "Sample taken now")
    fill_in(page, "A7", "2,5 mL")
    expect(page.get_by_text("awaiting its result")).to_be_visible()
    grow(api, 4, 4.5)
    expect(page.locator(".age")).to_have_text("4.5 h")
    press(page, "Bolus")
    page.get_by_label("Volume").fill("0,01")
    page.get_by_label("S g/L").fill("200")
    press(page, "Record bolus")
    drawn(page, "Events", "t.x.length == 2")
    events = [(e["time"], e["volume"], e["amounts"]) for e in api.get("events").json()["items"]]
    assert events == [(at(4), pytest.approx(0.0025), {}), (at(4.5), 0.01, {"S": 2})]
    press(page, "Enter lab result")
    page.keyboard.type("A7")
    page.get_by_label("X g/L").fill("3.3")
    press(page, "Save result")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert results(api)[0]["sampled_at"] == at(4)

    press(page, "End run")
    press(page.get_by_role("dialog"), "End run")
    press(page, "Start run")
    page.get_by_label("Name").fill("second/2")
    page.get_by_label("X g/L").fill("1,5")
    page.keyboard.press("Enter")
    expect(page.locator("[data-quantity=X] .value")).to_contain_text("1.50")
    page.get_by_role("combobox", name="Run").select_option(index=1)
    expect(page.locator(".head")).to_contain_text(re.compile("Ended.*4.5 h"))
    expect(page.get_by_role("button", name="A7")).to_be_visible()


def test_a_lost_service_and_a_standing_clock_show_and_it_reconnects(page, tmp_path, monkeypatch):
    page.expected = ["ERR_CONNECTION_", "ERR_EMPTY_RESPONSE"]
    reactors = {"R1": monod_reactor(tmp_path)}
    page.clock.install()
    with served(tmp_path, reactors) as api:
        start(api)
        visit(page, api)
        drawn(page, "Forecast", "t.x[0] == 4", chart=3)
        page.clock.fast_forward("16:00")
        expect(page.locator(".head")).to_contain_text("Stale")
    expect(page.get_by_text("No connection to the service")).to_be_visible()
    expect(page.locator(".value").first).to_have_css("text-decoration-line", "line-through")
    monkeypatch.setattr("tests.support.service.bind", lambda host, _: bind(host, api.base_url.port))
    with served(tmp_path, reactors) as again:
        grow(again, 4, 5)
        drawn(page, "Estimate", "t.x.at(-1) == 5")
        expect(page.get_by_text("No connection to the service")).to_be_hidden()
        expect(page.locator(".value").first).to_have_css("text-decoration-line", "none")


def test_an_estimator_without_intervals_is_shown_and_forecast(page, tmp_path):
    reactor = {"model": "hek293", "estimator": "obe", "clock": "source"}
    with served(tmp_path, {"R1": reactor}) as api:
        api.post("runs", json={"name": "cells", "started_at": at(0)}).raise_for_status()
        api.post("readings", json={"time": at(2), "values": {"F_in": 0}}).raise_for_status()
        visit(page, api, "")  # with one reactor, that leads straight to it
        drawn(page, "Forecast", "t.x[0] == 2 && t.y.at(-1) > t.y[0]")
        expect(page.locator("[data-quantity=Glc]")).to_contain_text("no interval")
        biomass = api.get("forecast").json()["values"]["X"]["value"]
        page.get_by_label("Side").select_option("above")
        page.get_by_label("Threshold").fill(str(biomass[30]))
        page.keyboard.press("Enter")
        expect(page.locator(".answer")).to_have_text(re.compile(r"above .* in 6 h$"))
        page.goto("about:blank")


def test_the_api_s_description_needs_no_other_host(page, api):
    visit(page, api, "docs")
    expect(page.get_by_text("Get Forecast")).to_be_visible()


def test_a_replay_s_report_is_one_file_with_charts_and_scores(page, tmp_path):
    model, report = tmp_path / "monod.toml", tmp_path / "report.html"
    model.write_text(MONOD.replace("V = { ", f'V = {{ label = "{LINK}", '))
    (tmp_path / "online.csv").write_text("time_h,F_feed,CER\n0,0,0.0039\n3,0,0.0096\n")
    (tmp_path / "lab.csv").write_text("time_h,X,S\n1,1.3,>5\n2,18,\n")
    command = "replay", "--model", model, "--run", tmp_path, "--out", tmp_path / "out.csv"
    assert "another file" in brothsense_command(*command, "--report", command[-1]).err
    outcome = brothsense_command(*command, "--report", report)
    assert outcome.code == 0, outcome.err
    page.goto(report.as_uri())
    printed = [line.split() for line in outcome.out.splitlines() if line.split()[1:2] == ["g/L"]]
    assert [row[0] for row in printed] == ["X", "S"]
    expect(page.locator("td")).to_have_text([cell for row in printed for cell in row])
    for label in ("Revised", "Published", "Outlier", "Above the limit", f"{LINK}, L", "Reading"):
        expect(page.get_by_text(label, exact=True).first).to_be_visible()


def test_an_operator_and_a_viewer_sign_in_and_the_trail_names_them(page, api):
    page.expected.append("401")
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    visit(page, api)
    drawn(page, "Estimate", "t.x.at(-1) == 4")
    operator, viewer = grant(api, "otto"), grant(api, "vera", "viewer")
    api.headers.update(operator)
    expect(page.get_by_role("alert").filter(has_text="now needs a token")).to_be_visible()
    sign_in(page, bearer("bst_wrong"))
    expect(page.get_by_text("unknown or revoked")).to_be_visible()

    sign_in(page, operator)
    press(page, "Enter lab result")
    page.get_by_label("Sample id").fill(MARKUP)
    page.locator("[name='values.X']").fill("3,3")
    press(page, "Save result")
    expect(page.get_by_text(f"{MARKUP} saved.")).to_be_visible()
    press(page, "Sign out")
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
    assert "bst_" not in page.evaluate("JSON.stringify([sessionStorage, localStorage])")

    sign_in(page, viewer)
    expect(page.locator("#caller")).to_contain_text("vera viewer")
    page.reload()
    api.post("events", json={"kind": "sample", "sample_id": "W", "volume": 0.01})
    grow(api, 4, 5)
    drawn(page, "Estimate", "t.x.at(-1) == 5")
    expect(page.get_by_role("alert", name="Alarms")).to_contain_text("X is above")
    expect(page.get_by_text("awaiting its result")).to_be_visible()
    writes = re.compile("^(Enter lab|Sample taken|Bolus|End run|Import|Acknowledge|Withdraw|W$)")
    assert page.locator("button").filter(has_text=writes).count() == 0
    press(page, MARKUP)
    expect(page.get_by_role("dialog")).to_contain_text("by otto")
    assert page.get_by_role("dialog").get_by_role("button").all_inner_texts() == ["Close"]
    press(page, "Close")
    for tab, shown in (("Signals", "CER"), ("Runs", "On show"), ("Settings", "above 4 g/L")):
        open_tab(page, tab)
        expect(page.locator(f".stack.{tab.lower()}")).to_contain_text(shown)
    writes = re.compile("^(Exclude|Set a limit|Change|Correct|Good$|Drag to)")
    assert page.locator("button, label, option").filter(has_text=writes).count() == 0

    page.get_by_role("link", name="Audit trail").click()
    page.get_by_label("Kind of change").select_option("lab_result")
    expect(page.locator("tbody tr")).to_have_count(1)
    expect(page.locator("tbody tr")).to_contain_text(f"ottoLab result {MARKUP} recorded")
    with page.expect_download() as download:
        press(page, "Export")
    rows = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert [(row["who"], row["subject"]) for row in rows] == [("otto", MARKUP)]

    page.get_by_role("link", name="R1").click()
    drawn(page, "Estimate", "t.x.at(-1) == 5")
    revoke(api, "vera")
    expect(page.get_by_text("Your token has been revoked.")).to_be_visible()
    assert not any("bst_" in url for url in urls)


def test_the_api_s_description_authorises(page, api):
    secret = grant(api, "vera", "viewer")["Authorization"].removeprefix("Bearer ")
    visit(page, api, "docs")
    page.locator(".auth-wrapper button").click()
    page.locator(".modal-ux input").fill(secret)
    page.keyboard.press("Enter")
    press(page.locator(".modal-ux"), "Close")
    page.locator("[data-path='/api/v1/me']").click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text("vera")


def test_a_configuration_that_differs_from_the_run_s_is_shown(page, tmp_path):
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}) as api:
        start(api)
    with served(tmp_path, {"R1": monod_reactor(tmp_path, parameters={"Ks": 0.2})}) as api:
        visit(page, api)
        expect(page.get_by_text("differs in parameters.Ks")).to_be_visible()
        api.post("runs/first/retune", json={"from_configuration": True, "reason": "fitted"})
        expect(page.get_by_text("differs in")).to_be_hidden()
        page.goto("about:blank")


def test_a_finding_stands_on_top_as_text_until_it_is_cleared(page, api):
    retuning = {"diagnosis": False, "reason": "a trial"}
    retuning["parameters"] = {"mu_max": {"label": MARKUP}}
    api.post("runs/first/retune", json=retuning).raise_for_status()
    visit(page, api)
    grow(api, 4, 5, CER=lambda true: true / 5)
    expect(page.locator(".finding")).to_contain_text(f"{MARKUP} (mu_max) has fallen")
    press(page.locator(".finding"), "Acknowledge")
    expect(page.locator(".finding")).to_contain_text("Acknowledged")
    expect(page.locator(".banner", has_text="has fallen")).to_have_count(1)
    grow(api, 4, 5)  # the readings are corrected
    expect(page.locator(".finding")).to_have_count(0)


def test_phases_are_begun_and_planned_and_values_set(page, tmp_path):
    (tmp_path / "phased.toml").write_text(PHASED.replace("Induction", MARKUP), encoding="utf-8")
    with served(tmp_path, {"R1": {"model": "phased.toml", "clock": "source"}}) as api:
        phased_run(api, "earlier", -10, 4, induced_h=1)
        phased_run(api, "first", 0, 2, ends=False)
        visit(page, api)
        panel, dialog = page.get_by_role("region", name="Phase"), page.get_by_role("dialog")
        expect(panel.get_by_role("button", pressed=True)).to_have_text("Growth")
        press(panel, MARKUP)
        expect(dialog).to_contain_text("This sets rate 3 g/h.")
        press(dialog, "Begin phase")
        expect(panel.get_by_role("button", pressed=True)).to_have_text(MARKUP)
        press(panel, "Set values")
        dialog.get_by_label("Temperature").fill("30,5")
        press(dialog, "Set")
        expect(panel).to_contain_text("Temperature 30.5 °C")
        assert api.get("phase").json()["began_h"] == 2
        page.get_by_text("Plan a change").click()
        page.get_by_label("Hours from now").fill("3")
        page.get_by_label("Planned phase").select_option("cooled")
        expect(page.get_by_text("phase cooled from 5.0 h (what-if)")).to_be_visible()
        drawn(page, "Forecast", "Math.abs(t.y.at(-1) - 11) < 1e-6")

        api.post("readings", json={"time": at(4), "values": {"F": 0}}).raise_for_status()
        open_tab(page, "Signals")
        expect(page.locator(".strip .annotation")).to_have_text(["Growth", MARKUP])
        open_tab(page, "Runs")
        page.get_by_label("Overlay: earlier").check()
        page.get_by_label("Time counts from").select_option("induced")
        made = page.get_by_role("region", name="Comparison").locator(".plot").first
        has_trace(made, "Overlay", "t.x[0] == -1 && t.x.at(-1) == 3")
        has_trace(made, "This run", "t.x[0] == -2 && t.x.at(-1) == 2")
        page.goto("about:blank")
