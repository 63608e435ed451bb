"""Warnings that follow from the counts of any set of patterns."""

from collections.abc import Sequence

import numpy as np

from bayespv.data.design import thin_strata
from bayespv.data.patterns import Array, nobody_verified, split, zero_cells
from bayespv.data.records import SIGNS
from bayespv.methods.bayes.posterior_warnings import prior_led
from bayespv.methods.untidy.grouped.counts import Groups
from bayespv.methods.untidy.tables import Estimate
from bayespv.support.errors import BayesPVWarning, listing


def has_thin_strata(groups: Groups) -> Array:
    return thin_strata(groups.counts, groups.patterns.results)


def estimate_warnings(groups: Groups, names: Sequence[str]) -> list[BayesPVWarning]:
    """Return the warnings of the methods that rest on large-sample variances."""
    consequence = "Figures that depend on their disease status have no estimate."
    found = _unverified(groups, names, consequence) + _thin(groups)
    if (zero := zero_cells(groups.counts)).any():
        better = "Score tests and intervals allow for that, and so does a posterior."
        if has_thin_strata(groups):
            better = "A posterior allows for that."
        message = (
            f"In pattern {_name(groups, zero)} the verified patients are all diseased or all "
            "healthy. Standard errors can then be too small, or missing, and Wald tests and "
            f"intervals mislead. {better}{_key(groups, names)}"
        )
        found.append(BayesPVWarning("sparse-cell", message))
    return found


def posterior_warnings(
    groups: Groups, names: Sequence[str], estimate: Estimate
) -> list[BayesPVWarning]:
    """Return the warnings of the saturated posterior."""
    found = _unverified(groups, names, "Their disease rate comes from the prior, not from data.")
    if found and (figures := prior_led(estimate, groups.counts, groups.patterns.matrix, names)):
        message = (
            "Patients in patterns with nobody verified are enough to move "
            f"{listing(figures, 8)}. These figures rest partly on the prior, and can be "
            "confidently wrong. Only verifying some of those patients can mend that."
        )
        found.append(BayesPVWarning("rests-on-prior", message))
    return found + _thin(groups)


def _unverified(groups: Groups, names: Sequence[str], consequence: str) -> list[BayesPVWarning]:
    marks = nobody_verified(groups.counts)
    if not marks.any():
        return []
    patients, total = split(groups.counts)[2][marks].sum(), groups.counts.sum()
    unit = "patients" if groups.by_cluster is None else "rows"
    message = (
        f"Nobody was verified in pattern {_name(groups, marks, 12)} "
        f"({patients:,.0f} of {total:,.0f} {unit}). {consequence}{_key(groups, names)}"
    )
    return [BayesPVWarning("unverified-pattern", message)]


def _thin(groups: Groups) -> list[BayesPVWarning]:
    if not has_thin_strata(groups):
        return []
    message = (
        "The strata have so few verified patients in each pattern that methods which take each "
        "stratum alone give intervals that are too short. Merge strata that were verified alike, "
        "if you can."
    )
    return [BayesPVWarning("thin-strata", message)]


def _name(groups: Groups, marks: Array, most: int = 6) -> str:
    """Name the patterns of the marked (stratum, pattern) entries."""
    labels = []
    for t in np.flatnonzero(marks.any(axis=0)):
        label = "".join(SIGNS[result] for result in groups.patterns.results[t])
        if len(marks) > 1:
            label += f" in {marks[:, t].sum():,} of the {len(marks):,} strata"
        labels.append(label)
    return listing(labels, most)


def _key(groups: Groups, names: Sequence[str]) -> str:
    if groups.patterns.rows == 4:
        return ""
    return f" A pattern gives the results of {listing(names, 10)}, with i for indeterminate."
