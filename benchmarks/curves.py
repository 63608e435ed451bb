"""Curves: the coverage of their intervals over random designs, their cold start and scaling.

Run with ``python -m benchmarks.curves``.
"""

import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

import bayespv as bpv
from benchmarks.common import main, ratio, show
from benchmarks.marker_designs import NAMES, MarkerDesign

KINDS = {
    "two measurements": (False, False),
    "grades and a measurement": (True, False),
    "two grades": (True, True),
}
UNITS = "import pymc, arviz", "import pymc"  # PyMC 6 leaves ArviZ until it is needed
DESIGNS, STUDIES = 4, 60  # of each kind, and of each design


def _curve(rows, **options):
    return bpv.curve(rows, tests=NAMES, disease="disease", progress=False, **options)


def _true_areas(design):
    """Return each marker's AUC, and then their difference."""
    areas = [
        np.mean([healthy.searchsorted(diseased, side) for side in ("left", "right")]) / len(healthy)
        for diseased, healthy in zip(*(each.T for each in design.population), strict=True)
    ]
    return np.array([*areas, areas[0] - areas[1]])


def _true_figure(design, row):
    (fn, tp), (tn, fp) = (
        np.diff([0, each[:, NAMES.index(row.test)].searchsorted(row.cutoff), len(each)])
        for each in design.population
    )
    parts = {"ppv": (tp, fp), "npv": (tn, fn), "sensitivity": (tp, fn), "specificity": (tn, fp)}
    return parts[row.measure][0] / sum(parts[row.measure])


def _one_study(design, areas, rng):
    """Yield each figure's error and coverage, and whether the curve warned."""
    found = _curve(design.draw(rng), seed=int(rng.integers(2**31)))
    pairs = found.contrasts().query("method == @found.lead")
    quoted, cutoffs = pd.concat([found.quoted, pairs]), found.cutoffs()
    truths = [_true_figure(design, row) for row in cutoffs.itertuples()]
    for table, names, true in (
        (quoted, ["AUC a", "AUC b", "difference"], areas),
        (found.verified_only(), ["verified only"] * 2, areas[:2]),
        (cutoffs, cutoffs["measure"], truths),
    ):
        for row, name, truth in zip(table.itertuples(), names, true, strict=True):
            yield name, row.estimate - truth, row.lower <= truth <= row.upper, bool(found.warnings)


def rounds(seed, designs):
    """Yield, without end, the figures of one more study of each design."""
    rng = np.random.default_rng(seed)
    drawn = [(kind, MarkerDesign.random(rng, KINDS[kind])) for kind in [*KINDS] * designs]
    areas = [_true_areas(design) for _, design in drawn]
    while True:
        found = [
            (kind, number, *each)
            for number, (kind, design) in enumerate(drawn)
            for each in _one_study(design, areas[number], rng)
        ]
        yield pd.DataFrame(found, columns=["kind", "design", "figure", "bias", "covers", "warned"])


def summarise(table):
    for column in ("covers", "bias", "warned"):
        show(
            f"Over all designs: {column}", table.pivot_table(column, "kind", "figure", margins=True)
        )
    areas = table[table["figure"].isin(["AUC a", "AUC b", "difference"])]
    each = areas.pivot_table("covers", ["design", "kind"], "figure")
    show("The coverage in each design", each)
    print(f"\n{(each.to_numpy() >= 0.92).sum()} of {each.size} figures cover 92% or more.")


def coverage(options):
    """95% intervals of AUCs, their differences and all cut-offs; one that is withheld misses."""
    designs, studies = (1, 1) if options.quick else (DESIGNS, STUDIES)
    summarise(pd.concat(islice(rounds(options.seed, designs), studies)))


def _rows(patients):
    rng = np.random.default_rng(1)
    return replace(MarkerDesign.random(rng, (False, False)), patients=patients).draw(rng)


def _process_seconds(*arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def cold_start(options):
    """CPU time of the command on 5,000 patients with two measurements, over importing PyMC."""
    with tempfile.TemporaryDirectory() as folder:
        _rows(5000).to_csv(path := Path(folder) / "markers.csv", index=False)
        command = ["-m", "bayespv", "curve", path, "--test", "a", "--test", "b", "--seed", "1"]
        runs = command, *(["-c", each] for each in UNITS)
        times = [[_process_seconds(*each) for each in runs] for _ in range(2 - options.quick)]
    own, *units = np.min(times, axis=0)
    for name, unit in zip(UNITS, units, strict=True):
        ratio(f"curve over {name}", own, unit, at_most=2)


def scaling(options):
    """CPU time and peak memory of ten times the patients."""
    _curve(_rows(300), seed=1)  # the imports are not part of it
    costs = []
    for patients in (300, 3000) if options.quick else (5000, 50_000):
        rows = _rows(patients)
        start = time.process_time()
        _curve(rows, seed=1)
        seconds = time.process_time() - start
        tracemalloc.start()  # in a run of its own, since tracing slows Python down
        _curve(rows, seed=1)
        costs.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    for label, (small, large) in zip(("seconds", "MB"), np.transpose(costs), strict=True):
        ratio(label, large, small, at_most=12)


if __name__ == "__main__":
    main(__doc__, {"coverage": coverage, "cold-start": cold_start, "scaling": scaling})
