"""Driving the operator's page."""

from axe_playwright_python.sync_playwright import Axe

MARKUP = "<img src=x onerror=alert(1)>"
LINK = "<a href='/x'>b</a><b>"  # which Plotly itself would render


def visit(page, api, place="#/R1"):
    page.goto(f"http://127.0.0.1:{api.base_url.port}/{place}")


def drawn(page, name, condition, chart=0):
    """Wait until the trace `t` of that name meets a condition."""
    trace = f"document.querySelectorAll('.plot')[{chart}]?.data?.find(t => t.name == '{name}')"
    page.wait_for_function(f"() => {{ const t = {trace}; return t && ({condition}) }}")


def has_trace(plot, name, condition):
    """The same for the chart that a locator finds."""
    trace = f"plot.data?.find(t => t.name == '{name}')"
    test = f"plot => {{ const t = {trace}; return t && ({condition}) }}"
    plot.page.wait_for_function(test, arg=plot.element_handle())


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def fill_in(page, *texts):
    """By keyboard alone, from the field that has the focus."""
    for key, text in zip(["Tab"] * (len(texts) - 1) + ["Enter"], texts, strict=True):
        page.keyboard.type(text)
        page.keyboard.press(key)


def open_tab(page, name):
    page.locator(".tabs").get_by_role("link", name=name).click()


def sign_in(page, headers):
    page.get_by_label("Token").fill(headers["Authorization"].removeprefix("Bearer "))
    page.keyboard.press("Enter")


def results(api):
    return api.get("lab-results?withdrawn=true").json()["items"]


def drag(page, plot, start_h, end_h):
    plot.scroll_into_view_if_needed()
    box, (first, last) = plot.bounding_box(), plot.evaluate("plot => plot.layout.xaxis.range")
    left, width = box["x"] + 48, box["width"] - 56  # inside the chart's margins
    start, end = (left + width * (hours - first) / (last - first) for hours in (start_h, end_h))
    page.mouse.move(start, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(end, box["y"] + 60, steps=3)
    page.mouse.up()


def check_accessible(page):
    """No serious violation by axe-core, and nothing wider than the window or its dialog."""
    found = Axe().run(page).response["violations"]
    serious = [own for own in found if own["impact"] in ("serious", "critical")]
    assert [(own["id"], node["html"]) for own in serious for node in own["nodes"]] == []
    too_wide = "all => all.filter(e => e.scrollWidth > e.clientWidth).map(e => e.tagName)"
    assert page.locator("html, dialog").evaluate_all(too_wide) == []
