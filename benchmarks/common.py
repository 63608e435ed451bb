"""What the benchmarks share: options, timing and tables."""

import argparse
import compileall
import os
import platform
import time
import warnings
from pathlib import Path

import pandas as pd

import bayespv as bpv


def main(description, parts):
    """Run the parts named on the command line, or all of them."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"from: {', '.join(parts)}")
    parser.add_argument("--quick", action="store_true", help="small runs, to see that all works")
    parser.add_argument("--workers", type=int, default=1, help="processes for the simulations")
    parser.add_argument(
        "--seed", type=int, default=2, help="of the random designs; 1 tuned the rule"
    )
    parser.add_argument("--against", default="HEAD", help="the git revision to compare speed with")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    # An installed package has its bytecode, as PyMC does; a checkout may not.
    compileall.compile_dir(Path(bpv.__file__).parent, quiet=2)
    warnings.simplefilter("ignore", bpv.BayesPVWarning)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    if options.quick:
        print("Quick mode: these runs are too small to judge any target.")
    for name in options.parts or parts:
        print(f"\n== {name}: {parts[name].__doc__}", flush=True)
        parts[name](options)


def seconds(work, repeats=1):
    """Return the least wall time of some runs: the one that other work disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def cpu_seconds():
    """Return the processor time of this process and of its finished children."""
    return time.process_time() + sum(os.times()[2:4])


def spent(work):
    """Return the processor seconds of some work, which other work disturbs less; and its result."""
    before, result = cpu_seconds(), work()
    return cpu_seconds() - before, result


def ratio(label, top, bottom, *, at_most=None, at_least=None):
    """Print a ratio beside its target."""
    value, verdict = top / bottom, ""
    if at_most is not None:
        verdict = f"; at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        verdict = f"; at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    print(f"{label}: {value:.4g} ({top:.4g} / {bottom:.4g}){verdict}", flush=True)


def show(title, table):
    with pd.option_context("display.float_format", "{:.3f}".format):
        print(f"\n{title}\n{table.to_string()}", flush=True)


def by_size(array):
    """Lay out a simulated figure with a column for each sample size."""
    return array.to_series().unstack("patients", sort=False)
