"""Driving the operator's page."""

MARKUP = "<img src=x onerror=alert(1)>"
LINK = "<a href='/x'>b</a><b>"  # which Plotly itself would render


def visit(page, api, place="#/R1"):
    page.goto(f"http://127.0.0.1:{api.base_url.port}/{place}")


def drawn(page, name, condition, chart=0):
    """Wait until the trace `t` of that name meets a condition."""
    trace = f"document.querySelectorAll('.plot')[{chart}]?.data?.find(t => t.name == '{name}')"
    page.wait_for_function(f"() => {{ const t = {trace}; return t && ({condition}) }}")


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
