"""How often a clean clinical file is stopped by a question, or warned of a spare column."""

import io
from collections import Counter
from contextlib import suppress

import numpy as np
import pandas as pd

import bayespv as bpv
from benchmarks.common import main, ratio

SIZES = (40, 60, 100, 150, 250, 400, 800, 2000)
RESULTS = ((1, 0), ("positive", "negative"), ("pos", "neg"), ("Yes", "No"), (True, False))
STATUSES = (*RESULTS, ("malignant", "benign"), ("diseased", "healthy"))
NAMES = {
    "id": ("id", "patient_id", "Patient", "record_id", "MRN", "study number"),
    "weight": ("weight", "weight_kg", "wt", "Body weight"),
    "lesions": ("lesions", "n_lesions", "lesion count", "number of nodules"),
    "site": ("site", "centre", "hospital"),
}
DATES = ("%Y-%m-%d", "%d/%m/%Y", "%d-%b-%Y")
REMARKS = ("", "", "", "repeat in 6 months", "case discussed", "anxious", "2 samples", "none")
# Rules on the spare columns, as filters and subgroups.
RULES = {
    "age": ("age >= 50", "age < 70", "age >= 40 and age < 80"),
    "sex": ("sex == F",),
    "bmi": ("bmi >= 25",),
    "crp": ("crp < 10",),
    "pain": ("pain >= 4",),
    "charlson": ("charlson <= 1",),
    "parity": ("parity >= 1",),
    "duration": ("duration <= 7",),
    "spo2": ("spo2 >= 95",),
    "systolic": ("systolic >= 130",),
}
COVARIATES = ("age", "sex", "bmi", "crp", "ferritin", "charlson", "duration", "pack_years", "pain")


def identifiers(rng, size):
    forms = (
        np.arange(size) + 1,
        rng.permutation(size) + 1001,
        [f"P{i:04}" for i in range(size)],
        rng.choice(9_000_000, size, replace=False) + 1_000_000,
    )
    return forms[rng.integers(len(forms))]


def spare_columns(rng, ill, verified):
    """Return what a clinic records beside its tests. Much of it goes with the disease."""
    size = len(ill)

    def present(usual, odds_ratio):
        odds = usual / (1 - usual) * np.where(ill, odds_ratio, 1)
        return rng.random(size) < odds / (1 + odds)

    def whole(values, least, most):
        return values.round().clip(least, most).astype(int)

    days = pd.Timestamp("2021-01-04") + pd.to_timedelta(rng.integers(0, 900, size), "D")
    weight, height = rng.normal(78, 15, size).clip(40), rng.normal(170, 9, size)
    sites = rng.integers(1, rng.choice([3, 5, 12]), size)
    return {
        "age": whole(rng.normal(rng.uniform(50, 68) + 5 * ill, rng.uniform(8, 16)), 18, 102),
        "sex": rng.choice(["F", "M"], size),
        "site": sites if rng.random() < 0.5 else [f"Hospital {chr(64 + n)}" for n in sites],
        "visit date": days.strftime(DATES[rng.integers(len(DATES))]),
        "year": days.year,
        "weight": weight.round(rng.integers(2)),
        "height": height.round(),
        "bmi": (weight / (height / 100) ** 2).round(1),
        "systolic": whole(rng.normal(132, 18, size), 80, 230),
        "spo2": whole(100 - rng.gamma(2, 1.3 + 0.6 * ill), 70, 100),
        "pain": rng.binomial(10, rng.beta(2 + ill, 3)),
        "total": rng.binomial(27, rng.beta(2 + 2 * ill, 6)),
        "charlson": rng.negative_binomial(2, np.where(ill, 0.5, 0.62)),
        "parity": rng.poisson(1.7, size),
        "lesions": 1 + rng.poisson(0.4 + 0.6 * ill),
        "symptoms": rng.binomial(6, np.where(ill, 0.5, 0.25)),
        "duration": rng.geometric(np.where(ill, 0.1, 0.18)),
        "pack_years": (rng.exponential(20, size) * present(0.4, 2)).round(),
        "ecog": rng.binomial(4, np.where(ill, 0.3, 0.15)),
        "stage": np.where(ill & verified, rng.choice(["I", "II", "III", "IV"], size), ""),
        "N": np.where(ill & verified, rng.integers(0, 4, size), np.nan),
        "fever": present(0.3, 4).astype(int),
        "cough": np.where(present(0.6, 5), "yes", "no"),
        "weight_loss": present(0.1, 6).astype(int),
        "diabetes": present(0.15, 1.5).astype(int),
        "had_surgery": present(0.1, 1).astype(int),
        "smoking": rng.choice(["never", "former", "current"], size),
        "crp": rng.lognormal(1.3 + ill, 1.2).round(1),
        "ferritin": rng.lognormal(4.6 + 0.4 * ill, 1).round(),
        "creatinine": rng.lognormal(4.4, 0.3, size).round(),
        "base_excess": rng.normal(0, 2.5, size).round(1),
        "operator": rng.choice(["AB", "JK", "MN", "RS"], size),
        "remarks": rng.choice(REMARKS, size),
    }


def draw_test(rng, ill, name):
    """Return a test's column, its rule, and who is positive."""
    kind, signal = rng.integers(5), rng.normal(rng.uniform(1, 2.5) * ill)
    if kind == 0:
        grades = np.digitize(signal, [-0.6, 0.3, 1, 1.8]) + 1
        return grades, f"{name} >= 4", grades >= 4
    if kind == 1:
        levels = np.exp(1 + rng.uniform(0.5, 1.2) * signal).round(rng.integers(3))
        return levels, f"{name} >= 6", levels >= 6
    if kind == 2:
        scores = (6 + 4 * signal).round().clip(0, 27).astype(int)
        return scores, f"{name} >= 10", scores >= 10
    return np.where(signal > 0.9, *RESULTS[rng.integers(len(RESULTS))]), name, signal > 0.9


def draw_status(rng, ill, verified):
    """Return the gold standard's column and its rule."""
    if rng.random() < 0.3:
        values = np.where(ill, rng.integers(2, 6, len(ill)), rng.integers(0, 2, len(ill)))
        rule = "biopsy >= 2"
    else:
        values, rule = np.where(ill, *STATUSES[rng.integers(len(STATUSES))]), "biopsy"
    return pd.Series(values, dtype=object).where(verified, rng.choice(["", "NA", "not done"])), rule


def draw_options(rng, spare):
    """Return a filter, a subgroup and covariates, each for some of the files that allow it."""
    options, free = {}, [*map(str, rng.permutation(spare))]
    for option in ("where", "subgroups"):
        if (ruled := [name for name in free if name in RULES]) and rng.random() < 0.3:
            options[option] = str(rng.choice(RULES[ruled[0]]))
            free.remove(ruled[0])
    if rng.random() < 0.3:
        options["covariates"] = [name for name in free if name in COVARIATES][:2]
    return options


def draw_file(rng):
    """Return a file's content, and the options of its analysis."""
    size = rng.choice(SIZES)
    ill = rng.random(size) < rng.uniform(0.1, 0.5)
    names = ["rapid", "scan", "marker"][: rng.choice([1, 2, 2, 3])]
    columns, rules, positive = zip(*(draw_test(rng, ill, name) for name in names), strict=True)
    chance = np.where(np.any(positive, axis=0), rng.uniform(0.8, 1), rng.uniform(0.15, 0.6))
    verified = (rng.random(size) < chance) | (rng.random() < 0.25)
    status, disease = draw_status(rng, ill, verified)
    spare = spare_columns(rng, ill, verified)
    chosen = [*map(str, rng.choice([*spare], rng.integers(2, 21), replace=False))]
    rows = pd.DataFrame({name: spare[name] for name in chosen})
    rows = rows.assign(**dict(zip(names, columns, strict=True)), biopsy=status)
    if rng.random() < 0.85:
        rows.insert(0, "id", identifiers(rng, size))
    if rng.random() < 0.3:
        rows = rows.sort_values(rng.choice(rows.columns), key=lambda each: each.astype(str))
    rows = rows.rename(columns={name: rng.choice(others) for name, others in NAMES.items()})
    style = ({}, {}, {"sep": ";", "decimal": ","}, {"sep": "\t"})[rng.integers(4)]
    options = {"tests": rules, "disease": disease, **draw_options(rng, chosen)}
    return rows.to_csv(index=False, **style).encode(), options


def clean(options):
    """The share of random clean files that raise a question, or are refused."""
    files, stopped = 30 if options.quick else 500, Counter()
    for number in range(files):
        content, asked = draw_file(np.random.default_rng([options.seed, number]))
        try:
            bpv.read_study(io.BytesIO(content), **asked)
        except bpv.InputError as problem:
            questions = getattr(problem, "questions", [])
            stopped["asked" if questions else "refused"] += 1
            for each in questions or [problem]:
                print(f"File {number}: [{each.code}] {each.message.splitlines()[0][:200]}")
    print(
        f"Of {files} files, {stopped['asked']} were asked about and {stopped['refused']} refused."
    )
    ratio("Share stopped", stopped.total(), files, at_most=0.01)


def spare(options):
    """The share of clean files that are warned of a spare column, none of which shaped anything."""
    files, warned = 30 if options.quick else 500, 0
    for number in range(files):
        content, asked = draw_file(np.random.default_rng([options.seed, number]))
        with suppress(bpv.InputError):
            study = bpv.read_study(io.BytesIO(content), **asked)
            # Only a suspect can be warned of, so the other files need no analysis.
            found = bpv.compare(study, seed=number).warnings if study._spare else ()
            for each in (each for each in found if each.code == "spare-column"):
                warned += 1
                print(f"File {number}: {each.message[:250]}")
    ratio("Share warned", warned, files, at_most=0.02)


if __name__ == "__main__":
    main(__doc__, {"clean": clean, "spare": spare})
