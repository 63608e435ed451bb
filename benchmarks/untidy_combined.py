"""Untidy features in combination, and clusters of unequal size, through the public functions."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr

import bayespv as bpv
from benchmarks.common import main, ratio, show

PATIENTS, CLUSTERS, DESIGNS = 1500, 60, 10
REFERENCE, ODDS = bpv.Reference(0.95, 0.97), 0.5
COMBINATIONS = [
    "missing clusters",
    "missing covariates",
    "missing covariates clusters",
    "missing indeterminate",
    "missing odds",
    "missing reference",
    "indeterminate covariates",
    "indeterminate odds",
    "indeterminate reference",
    "clusters odds",
    "clusters reference",
    "covariates odds",
    "covariates reference",
    "strata reference",
    "odds reference",
]
POSTERIORS = {
    "missing clusters": bpv.Saturated,
    "missing indeterminate": bpv.Saturated,
    "missing odds": bpv.Saturated,
    "indeterminate odds": bpv.Saturated,
    "clusters odds": bpv.Saturated,
    "missing reference": bpv.Vacek,
    "clusters reference": bpv.Vacek,
    "strata reference": bpv.Vacek,
    "clusters strata": bpv.Hierarchical,
    "indeterminate covariates": bpv.Hierarchical,
    "covariates odds": bpv.Hierarchical,
    "missing covariates": bpv.Hierarchical,
}
SIZES = {
    "300 and 50 of 6": [300] + [6] * 50,
    "100, 100 and 40 of 5": [100] * 2 + [5] * 40,
    "5 of 60 and 30 of 4": [60] * 5 + [4] * 30,
    "40 of 2 to 80": np.geomspace(2, 80, 40).round().astype(int),
    "50 of 12": [12] * 50,
}
LEAST_COVERAGE, MOST_FALSE = 0.92, 0.065


def draw(rng, design, features, size):
    """Return patients' rows, with every result and true risk beside what a study would see."""
    clinic = np.arange(size) % (CLUSTERS if "clusters" in features and size <= PATIENTS else size)

    def happens(chance):
        # Rows of one clinic are alike, but each keeps its own chance.
        shared = rng.normal(size=clinic.max() + 1)[clinic]
        return ndtr(0.4 * shared + np.sqrt(0.84) * rng.normal(size=size)) < chance

    age = rng.normal(size=size).round(1) * ("covariates" in features)
    site = rng.integers(3, size=size) * ("strata" in features)
    first = happens(expit(design[0] - 0.5 + 0.4 * age))
    second = happens(expit(design[1] - 1.2 + 1.8 * first + 0.3 * age))
    unclear = happens(0.12 * ("indeterminate" in features))
    first &= ~unclear
    verified = happens(expit(design[2] - 0.2 + 1.5 * (first | unclear) + 0.5 * age - 0.3 * site))
    log_odds = design[3] - 1.6 + (1.4 + design[4]) * first + 1.2 * second + 0.8 * unclear
    log_odds += 0.6 * age + 0.3 * site + np.log(ODDS) * ~verified * ("odds" in features)
    status = happens(expit(log_odds))
    if "reference" in features:
        status = rng.random(size) < np.where(
            status, REFERENCE.sensitivity, 1 - REFERENCE.specificity
        )
    skipped = happens(expit(design[5] - 0.8 - first + 0.5 * age) * ("missing" in features))
    columns = {
        "first": np.where(unclear, 2, first),
        "second": np.where(skipped, np.nan, second),
        "disease": np.where(verified, status, np.nan),
    }
    known = {"age": age, "site": site, "clinic": clinic, "unseen": second, "risk": expit(log_odds)}
    return pd.DataFrame(columns | known)


def true_values(rows):
    """Return both PPVs, both NPVs and the two differences."""
    ppv = np.array([rows["risk"][rows[test] == 1].mean() for test in ("first", "unseen")])
    npv = np.array([1 - rows["risk"][rows[test] == 0].mean() for test in ("first", "unseen")])
    return np.hstack([ppv, npv, ppv[0] - ppv[1], npv[0] - npv[1]])


def intervals(method, rows, features, **options):
    reading = {
        "missing": {"missing_results": "model"},
        "indeterminate": {"indeterminate": 2, "indeterminate_results": "separate"},
        "clusters": {"cluster": "clinic"},
        "covariates": {"covariates": ["age"]},
        "strata": {"strata": ["site"]},
    }
    asked = {name: value for each in features for name, value in reading.get(each, {}).items()}
    rows = rows.drop(columns=["unseen", "risk"])
    study = bpv.Study.from_frame(rows, tests=["first", "second"], disease="disease", **asked)
    options["reference"] = REFERENCE if "reference" in features else None
    result = method(study, unverified_odds=ODDS if "odds" in features else 1, **options)
    if isinstance(method, type):
        result = result.fit(draws=300, chains=2, seed=int(rows["first"].sum()), progress=False)
    tables = [table(measures=["ppv", "npv"]) for table in (result.summary, result.contrasts)]
    return pd.concat(tables)[["lower", "upper"]].to_numpy().T


def least_coverage(options, methods_of, repeats):
    """Show each method's coverage in each combination, over random designs."""
    rng, repeats, found = np.random.default_rng(options.seed), 1 if options.quick else repeats, {}
    for name, methods in methods_of.items():
        features, covered = name.split(), []
        for design in rng.uniform(-0.5, 0.5, (1 if options.quick else DESIGNS, 6)):
            truth = true_values(draw(rng, design, features, 400_000))
            for _ in range(repeats):
                rows = draw(rng, design, features, PATIENTS)
                ends = [intervals(call, rows, features, **more) for call, more in methods.values()]
                covered.append([(lower <= truth) & (truth <= upper) for lower, upper in ends])
        found[name] = dict(zip(methods, np.mean(covered, axis=0).min(axis=1), strict=True))
        print(".", end="", flush=True)
    table = pd.DataFrame(found).T
    show(f"Least coverage of the PVs and their differences ({len(covered)} studies)", table)
    ratio("least coverage", table.min(axis=None), 1, at_least=LEAST_COVERAGE)


def coverage(options):
    """The coverage of ml and the bootstrap."""
    ml = {"ml": (bpv.maximum_likelihood, {})}
    both = ml | {"bootstrap": (bpv.bootstrap, {"replicates": 400, "seed": 1})}
    least_coverage(options, {n: ml if "covariates" in n else both for n in COMBINATIONS}, 40)


def posteriors(options):
    """The coverage of the posteriors. The last needs NUTS, so a quick run leaves it out."""
    models = list(POSTERIORS.items())[: -1 if options.quick else None]
    least_coverage(options, {name: {"posterior": (model, {})} for name, model in models}, 30)


def equal_tests(rng, sizes):
    """Draw two tests that are equally good overall, though each cluster favours one of them."""
    clinic = np.repeat(np.arange(len(sizes)), sizes)
    diseased = rng.random(len(clinic)) < 0.35
    right = expit(logit(0.8) + rng.normal(size=(len(sizes), 2))[clinic])
    results = (rng.random(right.shape) < right) == diseased[:, None]
    verified = rng.random(len(clinic)) < np.where(results.any(axis=1), 0.9, 0.5)
    columns = {"first": results[:, 0], "second": results[:, 1], "clinic": clinic}
    age = rng.normal(size=len(clinic)).round(1)
    return pd.DataFrame(columns | {"age": age, "disease": np.where(verified, diseased, np.nan)})


def states_a_difference(rows, **reading):
    study = bpv.Study.from_frame(
        rows, tests=["first", "second"], disease="disease", cluster="clinic", **reading
    )
    found = bpv.compare(study, draws=250, seed=1, progress=False)
    return found.verdicts()["verdict"].isin(["higher", "lower"]).any()


def unequal(options):
    """How often the default analysis states a false difference, by the sizes of the clusters."""
    rng, studies, found = np.random.default_rng(options.seed), 2 if options.quick else 200, {}
    for name, sizes in SIZES.items():
        drawn = [equal_tests(rng, sizes) for _ in range(studies)]
        found[name] = {
            "effective clusters": np.sum(sizes) ** 2 / np.sum(np.square(sizes)),
            "false": np.mean([states_a_difference(rows) for rows in drawn]),
            "with age": np.mean([states_a_difference(rows, covariates=["age"]) for rows in drawn]),
        }
    table = pd.DataFrame(found).T
    show(f"Share of {studies} studies with a stated difference", table)
    ratio("largest share", table.iloc[:, 1:].max(axis=None), 1, at_most=MOST_FALSE)


if __name__ == "__main__":
    main(__doc__, {"coverage": coverage, "posteriors": posteriors, "unequal": unequal})
