import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.cultures import start
from tests.support.models import MONOD
from tests.support.page import LINK
from tests.support.processes import PATIENCE_S
from tests.support.service import monod_reactor, served

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    """Playwright's event loop must be gone before the next module's asyncio tests."""
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("needs Chromium on the PATH")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """Fails the test on a request to another host, or a console error not in `page.expected`."""
    context = browser.new_context(
        viewport={"width": 1440, "height": 1000}, timezone_id="America/New_York", locale="en-GB"
    )
    context.set_default_timeout(PATIENCE_S * 250)
    page, errors, hosts = context.new_page(), [], set()
    page.expected = []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
    yield page
    context.close()
    assert [error for error in errors if not any(part in error for part in page.expected)] == []
    assert len(hosts - {""}) <= 1, hosts


@pytest.fixture
def api(tmp_path, page):
    limits = [{"quantity": "X", "above": 4}]
    reactors = {
        "R1": monod_reactor(tmp_path, alarms={"limits": limits}),
        "R2": monod_reactor(tmp_path),
    }
    (tmp_path / "monod.toml").write_text(MONOD.replace("V = { ", f'V = {{ label = "{LINK}", '))
    with served(tmp_path, reactors) as client:
        start(client)
        yield client
        page.goto("about:blank")
