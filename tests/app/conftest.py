"""One server and one browser, shared by every test of the page."""

import os
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from tests.support import ROOT

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """The command, running with a temporary folder of its own."""
    folder = tmp_path_factory.mktemp("server")
    command = [sys.executable, "-m", "bayespv", "app", "--port", "0", "--no-browser"]
    environment = os.environ | {"TMPDIR": str(folder), "TEMP": str(folder)}
    with subprocess.Popen(
        command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            found = re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())
            assert found, "The server did not start."
            yield SimpleNamespace(address=found[0], port=int(found[1]), folder=folder)
        finally:
            process.kill()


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
def tab(server, window):
    """A fresh tab, which must raise no error in the browser and ask nothing of another site."""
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
    assert not [url for url in requests if not url.startswith((server.address, "data:"))]
