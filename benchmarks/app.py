"""The page's waits: after the click, beside another tab's long work, and to cancel.

It needs Chromium.
"""

import io
import re
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import bayespv as bpv
from benchmarks.common import main, ratio, seconds

# Neither is a study with which the server warms up.
STUDIES = {
    "two tests": bpv.Study.from_counts([60, 14, 9, 4], [30, 25, 35, 90], [20, 15, 70, 500]),
    "three tests": bpv.Study.from_counts(
        [300, 25, 60, 8, 30, 4, 9, 3],
        [30, 20, 8, 50, 14, 70, 30, 90],
        [70, 30, 70, 100, 40, 150, 80, 700],
    ),
}


@contextmanager
def warm_server():
    command = [sys.executable, "-m", "bayespv", "app", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            address = re.search(r"http\S+", process.stdout.readline())[0]
            process.stdout.readline()  # it says when it has warmed up
            yield address, psutil.Process(process.pid)
        finally:
            process.terminate()


@contextmanager
def chromium():
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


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
            new MutationObserver(look).observe(slot, { childList: true, subtree: true });
            document.getElementById("run").click();
        })"""
    )
    tab.close()
    return waited / 1000


def wait(options):
    """The first click on a new server, over a repeat compare with its forest plot."""
    with chromium() as browser:
        for name, study in STUDIES.items():
            in_python(study)
            clicks, repeats = [], []
            for _ in range(1 if options.quick else 3):
                with warm_server() as (address, _):
                    clicks.append(on_the_page(browser, address, study))
                repeats.append(seconds(lambda study=study: in_python(study)))
            ratio(name, statistics.median(clicks), statistics.median(repeats), at_most=2)


def start_a_plan(tab):
    tab.get_by_role("tab", name="Plan a study").click()
    tab.get_by_label("Check it by simulating").select_option("4000")
    tab.get_by_role("button", name="Plan the study").click()
    tab.get_by_text("of 4,000 studies").wait_for()


def start_nuts(tab):
    """Keep every core busy."""
    tab.get_by_label("Try a published study").check()
    tab.get_by_label("stenosis:").check()
    tab.get_by_text("Show the options").click()
    tab.get_by_text("For specialists").click()
    tab.get_by_label("Sampler").select_option("nuts")
    tab.get_by_label("Warm-up steps").fill("1000000")
    tab.get_by_role("button", name="Run the analysis").click()
    tab.get_by_text("chains with NUTS").wait_for(timeout=600_000)


def busiest(server):
    time.sleep(1)  # the workers of closed tabs end
    processes = server.children(recursive=True)
    return max(processes, key=lambda each: each.cpu_percent(0.2))


def beside(options):
    """A default analysis while another tab is at long work, over one alone; and Cancel."""
    study, times = STUDIES["two tests"], 1 if options.quick else 3
    with chromium() as browser, warm_server() as (address, server):

        def click():
            return statistics.median(on_the_page(browser, address, study) for _ in range(times))

        for name, start in {"a large plan": start_a_plan, "a long run of NUTS": start_nuts}.items():
            alone, tab = click(), browser.new_page()
            tab.goto(address)
            start(tab)
            ratio(f"beside {name}", click(), alone, at_most=2)
            worker, pressed = busiest(server), time.perf_counter()
            tab.get_by_role("button", name="Cancel").click()
            worker.wait()
            ratio(
                f"cancelling {name}, over two seconds", time.perf_counter() - pressed, 2, at_most=1
            )
            tab.close()


if __name__ == "__main__":
    main(__doc__, {"wait": wait, "beside": beside})
