"""Studies with no gold standard, or with a second reference, and their rows."""

from itertools import product

import numpy as np
import pandas as pd

import bayespv as bpv

TUBERCULIN = bpv.datasets.tuberculin()
FILMS = bpv.Study.from_counts(unverified=[34, 12, 19, 23, 11, 59, 21, 1513])
ACCURACY = ["sensitivity", "specificity"]
FOLLOW_UP = bpv.Reference(0.85, 0.95)
STATED = {"alternative_sensitivity": 0.85, "alternative_specificity": 0.95}
# An invented clinic: the counts of each pattern, by biopsy and follow-up.
CLINIC = {
    (1, None): [40, 12, 6, 3],
    (0, None): [10, 15, 20, 60],
    (None, 1): [3, 3, 4, 14],
    (None, 0): [2, 6, 16, 170],
    (None, None): [0, 0, 0, 16],
}


def rows_of(counts, columns=("biopsy", "follow_up")):
    """Return a row for each pattern and key, with its count in n."""
    tests = len(next(iter(counts.values()))).bit_length() - 1
    rows = [
        (*results, *key, n)
        for key, each in counts.items()
        for results, n in zip(product((1, 0), repeat=tests), each, strict=True)
        if n
    ]
    return pd.DataFrame(rows, columns=[*"abcdef"[:tests], *columns, "n"])


def followed_up(rows=None, **options):
    rows = rows_of(CLINIC) if rows is None else rows
    named = {"tests": ["a", "b"], "disease": "biopsy", "alternative_reference": "follow_up"}
    return bpv.Study.from_frame(rows, count="n", **named | options)


def expected(sensitivity, specificity, prevalence, patients, covariance=0.0):
    """Return the counts that a population would give; the first two tests may err together."""
    counts = []
    for results in map(np.array, product((1, 0), repeat=len(sensitivity))):
        diseased = np.where(results, sensitivity, 1 - np.array(sensitivity))
        both = diseased[0] * diseased[1] + covariance * (1 if results[0] == results[1] else -1)
        healthy = np.where(results, 1 - np.array(specificity), specificity).prod()
        counts.append(prevalence * both * diseased[2:].prod() + (1 - prevalence) * healthy)
    return np.round(patients * np.array(counts)).astype(int).tolist()
