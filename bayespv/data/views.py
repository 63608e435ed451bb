"""A study's records as users see them: as rows, as plain values and in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayespv.data.patterns import STATUSES, Array
from bayespv.data.records import SIGNS, Records
from bayespv.data.rows.words import INDETERMINATE, MISSING, UNCLEAR
from bayespv.support import display
from bayespv.support.errors import InputError, listing
from bayespv.support.frames import inert


def by_status(counts: Array) -> dict[str, Any]:
    return {name: counts[:, i].tolist() for i, name in enumerate(STATUSES)}


def records_to_dict(records: Records) -> dict[str, Any]:
    patterns, counts = records.labelled_table()
    found: dict[str, Any] = {"records": {"patterns": list(patterns), "counts": by_status(counts)}}
    for code, word in UNCLEAR.items():
        patients, by_test = records.patients_with(code)
        found[f"{word}_results"] = {"patients": patients, "by_test": by_test}
    return found | {
        "clusters": records.clusters or None,
        "covariates": list(records.covariate_names),
        "covariate_terms": list(records.terms),
    }


def _results_for_frame(codes: Array) -> Any:
    """Return one test's results in the plainest type that holds them."""
    if (codes == INDETERMINATE).any():
        return np.array([1, 0, None, "indeterminate"], dtype=object)[codes]
    if (codes == MISSING).any():
        return pd.array([1, 0, None], dtype="Int64")[codes]
    return np.array([1, 0])[codes]


def patient_rows(records: Records, tests: Sequence[str], strata: Sequence[str]) -> pd.DataFrame:
    """Return a row for each patient."""
    row = np.repeat(np.arange(len(records.patients)), records.patients)
    results = zip(tests, records.results.T, strict=True)
    columns = [(name, _results_for_frame(codes)[row]) for name, codes in results]
    columns.append(("disease", pd.array([1, 0, None], dtype="Int64")[records.status[row]]))
    if len(strata) > 1:
        columns.append(("stratum", np.array(strata)[records.stratum[row]]))
    if records.cluster is not None:
        columns.append(("cluster", records.cluster[row] + 1))
    if records.covariates is not None:
        columns += zip(records.terms, records.covariates[row].T, strict=True)
    names = [name for name, _ in columns]
    if taken := [name for name in names if names.count(name) > 1]:
        what = "test" if taken[0] in tests else "covariate"
        raise InputError(f"A {what} is named {taken[0]!r}, as is another column. Rename it.")
    return inert(pd.DataFrame(dict(columns)))


def summary(records: Records, tests: Sequence[str], excluded: int) -> str:
    """Say how many patients there are, and how to read their patterns."""
    who = "patients, of whom"
    if records.clusters:
        who = f"rows in {records.clusters:,} clusters, of which"
    sentences = [
        f"{records.total:,} {who} {records.verified:,} "
        f"({display.percent(records.verified / records.total, 0)}) were verified."
    ]
    if excluded:
        sentences.append(f"{excluded:,} more were excluded for want of a test result.")
    if records.covariate_names:
        names = listing(records.covariate_names, len(records.covariate_names))
        sentences.append(f"Verification may also depend on {names}.")
    sentences.append(f"Patterns give the results in this order: {', '.join(tests)}.")
    for code, word in UNCLEAR.items():
        if patients := records.patients_with(code)[0]:
            sentences.append(
                f"The sign {SIGNS[code]} marks a result that is {word}, as in {patients:,} "
                f"of the {'rows' if records.clusters else 'patients'}."
            )
    return " ".join(sentences)
