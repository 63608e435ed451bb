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
from pathlib import Path

import numpy as np
import pandas as pd

import bayespv as bpv
from bayespv.comparison.curves.run import curve_of, read_markers
from bayespv.data.design import design_of
from bayespv.inference.assumptions import AT_RANDOM
from bayespv.methods.quoting import default_model
from bayespv.methods.registry import Request
from benchmarks.broken_forms import unchecked
from benchmarks.common import main, ratio, show
from benchmarks.grade_designs import SHAPES, BlankDesign, GradeDesign
from benchmarks.marker_designs import NAMES, MarkerDesign

KINDS = {
    "two measurements": lambda rng, _: MarkerDesign.random(rng, (False, False)),
    "grades and a measurement": lambda rng, _: MarkerDesign.random(rng, (True, False)),
    "two grades": lambda rng, _: MarkerDesign.random(rng, (True, True)),
    "two grades, uneven risk": lambda rng, i: GradeDesign.of_shape(rng, SHAPES[i % len(SHAPES)]),
    "two grades, blanks": lambda rng, _: BlankDesign.drawn(rng),
}
UNITS = "import pymc, arviz", "import pymc"  # PyMC 6 leaves ArviZ until it is needed
DESIGNS, DRAWS = 8, 250  # of each kind, and of each chain
STUDIES = dict(zip(KINDS, (10, 10, 40, 40, 15), strict=True))  # of each design
STUDIES_OF_CUTOFFS = 2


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


def _covers(table, truths):
    return (table["lower"].to_numpy() <= truths) & (truths <= table["upper"].to_numpy())


def _areas(design, rng):
    """Return the quoted areas and their difference; skip the cut-offs' score intervals."""
    reading = {"tests": NAMES, "disease": "disease", "missing_results": "model"}
    study = read_markers(design.draw(rng), reading)
    model = default_model(Request(design_of(study), AT_RANDOM))
    methods = [model, "ml"] if isinstance(design, BlankDesign) else [model]
    found = curve_of(study, methods=methods, draws=DRAWS, seed=int(rng.integers(2**31)))
    return pd.concat([found.quoted, found._quoted["contrasts"]])


def _designs(options):
    """Yield each design's kind, the design, and the random stream of its studies."""
    for place, (kind, draw) in enumerate(KINDS.items()):
        for number in range(1 if options.quick else DESIGNS):
            rng = np.random.default_rng([options.seed, place, number])
            yield kind, draw(rng, number), rng


def areas(options):
    """95% intervals of AUCs and of their differences; one that is withheld is counted apart."""
    rows = []
    for number, (kind, design, rng) in enumerate(_designs(options)):
        truths = _true_areas(design)
        for _ in range(1 if options.quick else STUDIES[kind]):
            with unchecked():
                found = _areas(design, rng)
            errors = found["estimate"].to_numpy() - truths
            figures = {"figure": ["AUC", "AUC", "difference"], "kind": kind, "design": number}
            figures |= {"covers": np.where(np.isnan(errors), np.nan, _covers(found, truths))}
            rows.append(pd.DataFrame(figures | {"bias": errors, "withheld": np.isnan(errors)}))
    table = pd.concat(rows, ignore_index=True)
    for column in ("covers", "bias", "withheld"):
        show(column, table.pivot_table(column, "kind", "figure", margins=True))
    show("Each design's coverage", table.pivot_table("covers", ["kind", "design"], "figure"))


def cutoffs(options):
    """95% intervals of the four figures at every cut-off; one that is withheld misses."""
    rows = []
    for kind, design, rng in _designs(options):
        for _ in range(1 if options.quick else STUDIES_OF_CUTOFFS):
            chosen = {"missing_results": "model", "draws": DRAWS, "seed": int(rng.integers(2**31))}
            with unchecked():
                found = _curve(design.draw(rng), **chosen).cutoffs()
            truths = np.array([_true_figure(design, row) for row in found.itertuples()])
            rows.append({"kind": kind, "covers": _covers(found, truths).mean()})
    show("Coverage", pd.DataFrame(rows).groupby("kind")["covers"].agg(["mean", "sem", "count"]))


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
    main(
        __doc__, {"areas": areas, "cutoffs": cutoffs, "cold-start": cold_start, "scaling": scaling}
    )
