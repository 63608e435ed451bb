"""Warnings that follow from the counts of any set of patterns."""

from collections.abc import Sequence

import numpy as np

from bayespv.data.patterns import Array, nobody_verified, pairs, share, split, zero_cells
from bayespv.data.records import SIGNS
from bayespv.data.rows.words import NEGATIVE, POSITIVE
from bayespv.inference.measures import MAIN_MEASURES, Quantity
from bayespv.methods.untidy.grouped_counts import Groups
from bayespv.methods.untidy.tables import Estimate
from bayespv.support.errors import BayesPVWarning, listing

_TOO_THIN = 0.15  # the share of a variance that strata may hide
_MATERIAL = 1.0  # standard errors


def has_thin_strata(groups: Groups) -> Array:
    """Tell whether the strata hide too much of some figure's variance, as `thin_strata` does."""
    results = groups.patterns.results
    discordant = [results[:, [j]] != results[:, [k]] for j, k in pairs(results.shape[1])]
    members = np.hstack([results == POSITIVE, results == NEGATIVE, *discordant])

    def hidden(counts: Array) -> Array:
        patients, verified = counts.sum(axis=1), counts[:, :2].sum(axis=1)
        unseen = share(patients * (patients - verified), verified**2).sum(axis=0)
        return share(unseen @ members, share(patients**2, verified).sum(axis=0) @ members)

    lost = hidden(groups.counts) - hidden(groups.counts.sum(axis=0, keepdims=True))
    return np.asarray(lost.max() > _TOO_THIN)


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
    if found and (figures := _prior_led(groups, names, estimate)):
        message = (
            "Patients in patterns with nobody verified are enough to move "
            f"{listing(figures, 8)}. These figures rest partly on the prior, and can be "
            "confidently wrong. Only verifying some of those patients can mend that."
        )
        found.append(BayesPVWarning("rests-on-prior", message))
    return found + _thin(groups)


def _prior_led(groups: Groups, names: Sequence[str], estimate: Estimate) -> list[str]:
    """Name the figures that the patients of unknown disease rate could move materially."""
    unknown = (split(groups.counts)[2] * nobody_verified(groups.counts)).sum(axis=0)
    if_diseased, if_healthy = groups.patterns.matrix
    figures = []
    for quantity in map(Quantity, MAIN_MEASURES):
        gradient = quantity.gradient(estimate.tables)
        reach = np.abs(gradient @ (if_diseased - if_healthy).T) @ unknown
        variance = np.maximum(np.diag(gradient @ estimate.covariance @ gradient.T), 0)
        moved = np.flatnonzero(reach > _MATERIAL * np.sqrt(variance) + 1e-12).tolist()
        figures += [f"the {quantity.measure.word} of {names[j]}" for j in moved]
    return figures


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
