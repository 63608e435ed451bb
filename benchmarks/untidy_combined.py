"""Untidy features in combination, through the public functions."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

import bayespv as bpv
from benchmarks.common import main, ratio, show

PATIENTS, CLUSTERS, DESIGNS = 1500, 60, 10
REFERENCE, WEAKER, ODDS = bpv.Reference(0.95, 0.97), bpv.Reference(0.85, 0.9), 0.5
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
    "clusters strata",
    "clusters odds",
    "clusters reference",
    "covariates odds",
    "covariates reference",
    "covariates alternative",
    "strata reference",
    "odds reference",
    "odds alternative",
]
SLOW = {  # the studies, and their patients, where a posterior takes longest
    "missing covariates": (400, 400),
    "missing covariates clusters": (200, 400),
    "missing reference": (400, PATIENTS),
    **dict.fromkeys(["clusters reference", "strata reference", "odds reference"], (200, PATIENTS)),
}
LEAST_COVERAGE = 0.92


def draw(rng, design, features, size):
    """Return patients' rows, with every result and true risk beside what a study would see."""
    clinic = np.arange(size) % (CLUSTERS if "clusters" in features and size <= PATIENTS else size)

    def happens(chance):
        # Rows of one clinic are alike, but each keeps its own chance.
        shared = rng.normal(size=clinic.max() + 1)[clinic]
        return ndtr(0.4 * shared + np.sqrt(0.84) * rng.normal(size=size)) < chance

    def read_by(reference, status):
        return rng.random(size) < np.where(status, reference.sensitivity, 1 - reference.specificity)

    age = rng.normal(size=size).round(1) * ("covariates" in features)
    site = rng.integers(3, size=size) * ("strata" in features)
    first = happens(expit(design[0] - 0.5 + 0.4 * age))
    second = happens(expit(design[1] - 1.2 + 1.8 * first + 0.3 * age))
    unclear = happens(0.12 * ("indeterminate" in features))
    first &= ~unclear
    verified = happens(expit(design[2] - 0.2 + 1.5 * (first | unclear) + 0.5 * age - 0.3 * site))
    log_odds = design[3] - 1.6 + (1.4 + design[4]) * first + 1.2 * second + 0.8 * unclear
    followed = ~verified & ("alternative" in features)
    if {"odds", "alternative"} <= {*features}:
        followed &= rng.random(size) < 0.5
    lost = ~(verified | followed)
    log_odds += 0.6 * age + 0.3 * site + np.log(ODDS) * lost * ("odds" in features)
    status = happens(expit(log_odds))
    if "reference" in features:
        status = read_by(REFERENCE, status)
    skipped = happens(expit(design[5] - 0.8 - first + 0.5 * age) * ("missing" in features))
    columns = {
        "first": np.where(unclear, 2, first),
        "second": np.where(skipped, np.nan, second),
        "disease": np.where(verified, status, np.nan),
    }
    if "alternative" in features:
        columns["weaker"] = np.where(followed, read_by(WEAKER, status), np.nan)
    known = {"age": age, "site": site, "clinic": clinic, "unseen": second, "risk": expit(log_odds)}
    return pd.DataFrame(columns | known)


def true_values(rows):
    """Return both PPVs, both NPVs and the two differences."""
    ppv = np.array([rows["risk"][rows[test] == 1].mean() for test in ("first", "unseen")])
    npv = np.array([1 - rows["risk"][rows[test] == 0].mean() for test in ("first", "unseen")])
    return np.hstack([ppv, npv, ppv[0] - ppv[1], npv[0] - npv[1]])


def analysis(rows, features):
    """Return the study as a user would read it, and the assumptions that hold in it."""
    reading = {
        "missing": {"missing_results": "model"},
        "indeterminate": {"indeterminate": 2, "indeterminate_results": "separate"},
        "clusters": {"cluster": "clinic"},
        "covariates": {"covariates": ["age"]},
        "strata": {"strata": ["site"]},
        "alternative": {"alternative_reference": "weaker"},
    }
    asked = {name: value for each in features for name, value in reading.get(each, {}).items()}
    rows = rows.drop(columns=["unseen", "risk"])
    study = bpv.Study.from_frame(rows, tests=["first", "second"], disease="disease", **asked)
    reference = REFERENCE if "reference" in features else None
    return study, {"reference": reference, "unverified_odds": ODDS if "odds" in features else 1}


def ends(*tables):
    return pd.concat(tables).query("measure in ['ppv', 'npv']")[["lower", "upper"]].to_numpy().T


def by_likelihood(rows, features, seed):
    study, stated = analysis(rows, features)
    weaker = WEAKER if "alternative" in features else None
    results = {"ml": bpv.maximum_likelihood(study, **stated, alternative=weaker)}
    if not {"covariates", "alternative"} & {*features}:
        results["bootstrap"] = bpv.bootstrap(study, **stated, replicates=400, seed=seed)
    return {name: ends(each.summary(), each.contrasts()) for name, each in results.items()}


def by_default(rows, features, seed):
    study, stated = analysis(rows, features)
    if "alternative" in features:
        stated["alternative_sensitivity"] = WEAKER.sensitivity
        stated["alternative_specificity"] = WEAKER.specificity
    found = bpv.compare(study, **stated, seed=seed, progress=False)
    results = {name: found.results[name] for name in ("ml", "mi") if name in found.results}
    if "vacek" in found.results and "clusters" not in features:
        results["mi"] = bpv.multiple_imputation(study, source=found.results["vacek"], seed=seed)
    others = {name: ends(each.summary(), each.contrasts()) for name, each in results.items()}
    return {"quoted": ends(found.quoted, found.verdicts())} | others


def covered(name, intervals, studies, seed, patients):
    """Return whether each interval holds the truth, by study and method, over random designs."""
    rng, features, found = np.random.default_rng([seed, *name.encode()]), name.split(), {}
    designs = rng.uniform(-0.5, 0.5, (min(DESIGNS, studies), 6))
    truths = [true_values(draw(rng, design, features, 400_000)) for design in designs]
    for i in range(studies):
        rows, truth = draw(rng, designs[i % DESIGNS], features, patients), truths[i % DESIGNS]
        for method, (lower, upper) in intervals(rows, features, i).items():
            found[i, method] = (lower <= truth) & (truth <= upper)
    return pd.DataFrame(found).T


def least_coverage(options, intervals, sizes):
    """Show each method's coverage in each combination; `sizes` are its studies and patients."""
    found = {}
    for name, (studies, patients) in sizes.items():
        shares = covered(name, intervals, 1 if options.quick else studies, options.seed, patients)
        shares = shares.groupby(level=1).mean()
        found[name] = pd.concat({"least": shares.min(axis=1), "mean": shares.mean(axis=1)})
        print(".", end="", flush=True)
    table = pd.DataFrame(found).T
    show("Coverage of the PVs and their differences", table)
    ratio("least coverage", table["least"].min(axis=None), 1, at_least=LEAST_COVERAGE)


def coverage(options):
    """The coverage of ml and the bootstrap."""
    least_coverage(options, by_likelihood, dict.fromkeys(COMBINATIONS, (400, PATIENTS)))


def posteriors(options):
    """The coverage of what compare quotes by default, and of imputation."""
    least_coverage(options, by_default, dict.fromkeys(COMBINATIONS, (300, PATIENTS)) | SLOW)


if __name__ == "__main__":
    main(__doc__, {"coverage": coverage, "posteriors": posteriors})
