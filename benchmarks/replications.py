"""The four papers' simulation studies, with our figures beside the published ones."""

import numpy as np
import pandas as pd

import bayespv as bpv
from benchmarks import scenarios
from benchmarks.common import by_size, main, show

SIZES = [100, 200, 500, 1000, 2000]


def beside(options, title, scenario, patients, published, studies, **others):
    """Show each method's published rejection rates over ours."""
    studies = 500 if options.quick else studies
    result = bpv.simulate(
        scenario,
        patients,
        list(published),
        studies=studies,
        measures=[],
        seed=1,
        workers=options.workers,
        **others,
    ).squeeze("scenario", drop=True)
    rows = {}
    for method, figures in published.items():
        ours = result.sel(procedure=method)
        rows |= {(method, "published"): figures, (method, "ours"): ours["rejection"].values}
        rows[method, "Monte Carlo error"] = ours["rejection_mcse"].values
    for name in ("undefined", "discarded"):
        rows["share of studies", name] = np.reshape(result[name].values, (len(patients), -1)).max(
            axis=1
        )
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), patients)
    show(f"{title}, {studies:,} studies", table)


def em_sem(options):
    """Roldán-Nofuentes (2021), who discards studies with a zero cell; low verification."""
    size = {
        "ml:wald": [0.001, 0.002, 0.012, 0.041, 0.046],
        "mi:d2": [0, 0.006, 0.028, 0.031, 0.046],
        "mi:leisenring-mean": [0.008, 0.058, 0.201, 0.268, 0.318],
    }
    power = {"ml:wald": [0.008, 0.133, 0.663, 0.975, 1], "mi:d2": [0.024, 0.248, 0.762, 0.980, 1]}
    for title, scenario, published in (
        ("Size", scenarios.EM_SEM_SIZE["em-sem size, weak, low"], size),
        ("Power", scenarios.EM_SEM_POWER["em-sem power, weak, low"], power),
    ):
        beside(options, title, scenario, SIZES, published, 40_000, zero_cells="discard")


def multiple_tests(options):
    """Marín-Jiménez and Roldán-Nofuentes, who do not say how they treat zero cells."""
    cases = [
        (
            "Size, two tests",
            scenarios.TWO_SIZE["two size, weak, low"],
            [50, 100, 200, 500],
            [0.007, 0.039, 0.070, 0.066],
        ),
        (
            "Size, three tests",
            scenarios.THREE_SIZE["three size, weak, low"],
            SIZES,
            [0.001, 0.005, 0.041, 0.058, 0.059],
        ),
        (
            "Power, three tests",
            scenarios.THREE_POWER["three power, weak, low"],
            SIZES,
            [0.042, 0.261, 0.823, 0.986, 1],
        ),
    ]
    for title, scenario, patients, published in cases:
        for rule in ("keep", "replace"):
            beside(
                options,
                f"{title}, {rule}",
                scenario,
                patients,
                {"ml:wald": published},
                20_000,
                zero_cells=rule,
            )


def paired_samples(options):
    """Martín Andrés and Femia Marzo, Table 3: the size in % of the test of equal PPVs."""
    variants = [f"{base}{form}" for base in ("d", "LR", "R") for form in ("", "(a)", "(p)")]
    published = {
        100: [6.1, 4.4, 4.9, 4.4, 3.2, 4.7, 4.5, 3.2, 4.9],
        200: [5.6, 4.8, 5.0, 4.7, 4.1, 4.9, 4.8, 4.1, 5.0],
        300: [5.4, 4.9, 5.0, 4.8, 4.4, 4.9, 4.9, 4.4, 5.0],
    }
    studies, columns = 2000 if options.quick else 200_000, {}
    for scale, own in (("difference", variants[:3]), ("ratio", variants[3:])):
        result = bpv.simulate(
            scenarios.PAIRED,
            list(published),
            [f"paired:{name}" for name in own],
            studies=studies,
            measures=["ppv"],
            scale=scale,
            zero_cells="replace",
            seed=1,
            workers=options.workers,
        )
        columns[scale] = 100 * by_size(result["pair_rejection"].isel(scenario=0, figure=-1))
    ours = pd.concat(columns.values()).set_axis(variants)
    show(
        f"{studies:,} studies",
        pd.concat({"published": pd.DataFrame(published, variants), "ours": ours}, axis=1),
    )


def imperfect_reference(options):
    """Roldán Nofuentes, Femia Marzo and Luna del Castillo, Table 3: the midpoint algorithm."""
    studies = 50 if options.quick else 2000
    result = bpv.simulate(
        scenarios.IMPERFECT,
        [1000, 2000, 3000, 5000],
        ["em-sem"],
        studies=studies,
        measures=["sensitivity", "specificity"],
        informed=True,
        seed=1,
        workers=options.workers,
    ).squeeze(drop=True)
    table = pd.concat(
        {name: by_size(result[name]) for name in ("bias", "coverage", "coverage_mcse")}
    )
    table.loc[("published coverage", "sensitivity[test1]"), :] = [0.9635, 0.9555, 0.9545, 0.965]
    show(f"{studies:,} studies; ours has the delta method's errors, and the paper SEM's", table)


if __name__ == "__main__":
    parts = (em_sem, multiple_tests, paired_samples, imperfect_reference)
    main(__doc__, {part.__name__: part for part in parts})
