"""One server and one browser, shared by every test of the page."""

import shutil

import pytest

from tests.app.driving import serving

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """The command, running with a temporary folder of its own."""
    with serving(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def window():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=next(found, None), args=QUIET)
        context = browser.new_context(viewport={"width": 1100, "height": 900})
        context.set_default_timeout(60_000)
        yield context
        browser.close()


@pytest.fixture
def tab(server, window, tmp_path, monkeypatch):
    """A fresh tab, which must raise no error in the browser and ask nothing of another site."""
    monkeypatch.chdir(tmp_path)  # where uploads are also saved, for the copied command
    page, faults, requests = window.new_page(), [], []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(server.address)
    page.get_by_label("Upload a file").wait_for()
    yield page
    broken = page.locator(".shiny-output-error").all_inner_texts()
    page.close()
    assert (faults, broken) == ([], [])
    assert not [url for url in requests if not url.startswith((server.address, "data:", "blob:"))]
