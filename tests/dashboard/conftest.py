import os
import shutil

import pytest

from tests.dashboard.desk import Desk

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
    """For a module only: while Playwright runs, no other test could start an event loop."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        give_up("The dashboard's tests need Chromium on PATH: apt-get install chromium.")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def tab(browser):
    """One tab for all the tests, so that the plotting library is fetched and compiled once."""
    context = browser.new_context(viewport={"width": 1400, "height": 900})
    context.grant_permissions(["clipboard-read", "clipboard-write"])
    context.set_default_timeout(60_000)
    return Desk(context.new_page())


@pytest.fixture
def desk(tab, service):
    """The page, freshly loaded. No test may leave an exception or a request to another site behind."""
    tab.faults.clear()
    tab.open(service.url)
    yield tab
    for job in service.http.get("/v1/jobs", params={"status": "running"}).json()["jobs"]:
        service.http.delete(job["links"]["self"])  # A test that fails must not hold up the next.
    assert tab.faults == []
