"""The size and power of the default tests, and the ranks of the posteriors."""

from functools import partial

import pandas as pd

import bayespv as bpv
from benchmarks import scenarios
from benchmarks.common import by_size, main, show

SIZES = [100, 200, 500, 1000, 2000]


def run(options, grid, patients, methods, studies, quick, **others):
    studies = quick if options.quick else studies
    patients = patients[:1] if options.quick else patients
    result = bpv.simulate(
        grid, patients, methods, studies=studies, seed=1, workers=options.workers, **others
    )
    print(f"\n{studies:,} studies for each scenario and size, none discarded")
    return result


def size(options):
    """Rejections of equal tests at 5%; the target is at most 6%."""
    two = scenarios.EM_SEM_SIZE | scenarios.TWO_SIZE | {"paired": scenarios.PAIRED}
    for grid, studies in (
        (two, 40_000),
        (scenarios.THREE_SIZE, 10_000),
        (scenarios.UNEQUAL, 20_000),
    ):
        result = run(
            options, grid, SIZES, ["default", "ml:score", "ml:wald"], studies, 200, measures=[]
        )
        show("Size, where the test is defined", by_size(result["rejection"]))
        show("Largest size", by_size(result["rejection"].max("scenario")))
        show("Largest share undefined", by_size(result["undefined"].max("scenario")))


def power(options):
    """Rejections of unequal tests at 5%; an undefined test does not reject."""
    methods = ["default", "ml:wald", "mi:d2"]
    grid = scenarios.EM_SEM_POWER | scenarios.THREE_POWER
    result = run(options, grid, SIZES, methods, 4000, 50, measures=[])
    show("Power", by_size(result["rejection_overall"]))


def margins(options):
    """How often non-inferiority is shown when the NPV lies on the margin; it claims 2.5%."""
    complete = bpv.Scenario(prevalence=0.2, ppv=[0.7, 0.6], npv=[0.85, 0.95], odds_ratios=(5, 2))
    sampled = complete.with_verification([0.8, 0.5, 0.5, 0.1])
    grid = {"everyone verified": complete, "about a quarter verified": sampled}
    methods = ["default", "vacek", "score"]
    result = run(options, grid, SIZES, methods, 2000, 20, measures=["npv"], margin=0.1)
    show("Shown", by_size(result["shown"].isel(figure=-1)))


def ranks(options):
    """Simulation-based calibration; only the model that is wrong on purpose should fail."""
    two = scenarios.TWO_SIZE["two size, weak, high"].expected(300)
    independent = bpv.Vacek(two, dependence="independent")
    cases = {"Vacek": (bpv.Vacek(two), None)}
    if not options.quick:
        cases |= {
            "Vacek, positive": (bpv.Vacek(two, dependence="positive"), None),
            "Vacek, independent": (independent, None),
            "Vacek, not at random": (bpv.Vacek(two, unverified_odds=2), None),
            "Vacek, imperfect reference": (
                bpv.Vacek(scenarios.IMPERFECT.expected(300), reference=bpv.Reference(0.98, 0.95)),
                None,
            ),
            "Torrance-Rynard": (bpv.TorranceRynard(scenarios.many(3).expected(300)), None),
            "Hierarchical": (bpv.Hierarchical(scenarios.many(4).expected(300)), None),
        }
    cases["wrong: independent, on dependent tests"] = independent, bpv.Vacek(two)
    calibrate = partial(bpv.calibrate, studies=50 if options.quick else 200, seed=1)
    rows = {}
    for name, (model, truth) in cases.items():
        found = calibrate(model, truth=truth)
        rows[name] = found.passed, found.tests["p_adjusted"].min(), found.tests["central_90"].mean()
    show(
        "Ranks",
        pd.DataFrame.from_dict(rows, "index", columns=["passed", "least p", "in central 90%"]),
    )


if __name__ == "__main__":
    parts = (size, power, margins, ranks)
    main(__doc__, {part.__name__: part for part in parts})
