"""The page's wait after the click, against a repeat analysis in Python. It needs Chromium."""

import io
import re
import shutil
import statistics
import subprocess
import sys
from contextlib import contextmanager

from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import bayespv as bpv
from benchmarks.common import main, ratio, seconds


@contextmanager
def warm_server():
    command = [sys.executable, "-m", "bayespv", "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"http\S+", process.stdout.readline())[0]
            process.stdout.readline()  # it says when it has warmed up
            yield address
        finally:
            process.kill()


def in_python(study):
    figure = Figure(layout="constrained")
    bpv.plots.forest(bpv.compare(study, seed=1), ax=figure.subplots())
    figure.savefig(io.BytesIO(), format="svg")


def on_the_page(browser, address, study):
    """Upload a study, and time the first click until the conclusion and the plot are there."""
    tab = browser.new_page()
    tab.goto(address)
    tab.get_by_label("Upload a file").wait_for()
    data = study.to_frame().to_csv(index=False).encode()
    file = {"name": "study.csv", "mimeType": "text/csv", "buffer": data}
    tab.get_by_label("Your file").set_input_files(file)
    tab.locator("#counts table").wait_for()
    tab.wait_for_timeout(1000)  # the user checks the counts
    waited = tab.evaluate(
        """() => new Promise((done) => {
            const start = performance.now();
            const slot = document.getElementById("forest");
            const stop = () => done(performance.now() - start);
            const look = () => slot.querySelector("img")?.decode().then(stop);
            new MutationObserver(look).observe(slot, { childList: true });
            document.getElementById("run").click();
        })"""
    )
    tab.close()
    return waited / 1000


def wait(options):
    """The first click on a new server, over a repeat compare with its forest plot."""
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        # Neither is a study with which the server warms up.
        studies = {
            "two tests": bpv.Study.from_counts([60, 14, 9, 4], [30, 25, 35, 90], [20, 15, 70, 500]),
            "three tests": bpv.Study.from_counts(
                [300, 25, 60, 8, 30, 4, 9, 3],
                [30, 20, 8, 50, 14, 70, 30, 90],
                [70, 30, 70, 100, 40, 150, 80, 700],
            ),
        }
        for name, study in studies.items():
            in_python(study)
            clicks, repeats = [], []
            for _ in range(1 if options.quick else 3):
                with warm_server() as address:
                    clicks.append(on_the_page(browser, address, study))
                repeats.append(seconds(lambda study=study: in_python(study)))
            ratio(name, statistics.median(clicks), statistics.median(repeats), at_most=2)


if __name__ == "__main__":
    main(__doc__, {"wait": wait})
