"""Warnings about a study with missing results."""

import numpy as np

from bayespv.data.patterns import Array, count_tests, pattern_labels
from bayespv.data.rows.words import MISSING, NEGATIVE, POSITIVE
from bayespv.inference.identification import Identification
from bayespv.inference.measures import MAIN_MEASURES, MEASURES, Quantity
from bayespv.methods.untidy.missing.table import UNVERIFIED, Table, by_status
from bayespv.support.errors import BayesPVWarning, listing


def _patterns(marks: Array) -> str:
    """Name the patterns marked in (stratum, pattern)."""
    labels = np.array(pattern_labels(count_tests(marks)))[marks.any(axis=0)]
    where = "" if marks[:, marks.any(axis=0)].all() else " (in some strata)"
    return f"pattern {listing(labels, 12)}{where}"


def _never_given(table: Table, names: tuple[str, ...]) -> list[str]:
    """Say which tests were never given at all, or never beside some result of another."""
    found = []
    for name, results in zip(names, table.results.T, strict=True):
        given = results != MISSING
        if not given.any():
            found.append(f"No patient has a result of {name}.")
            continue
        for other, others in zip(names, table.results.T, strict=True):
            for result, word in ((POSITIVE, "positive"), (NEGATIVE, "negative")):
                if (others == result).any() and not given[others == result].any():
                    found.append(f"No patient who is {word} on {other} has a result of {name}.")
    return found


def _lacking(probes: Array, names: tuple[str, ...]) -> list[str]:
    check = Identification.between(probes)
    figures = [
        f"the {MEASURES[measure].word} of {names[j]}"
        for measure in MAIN_MEASURES
        for j in np.flatnonzero(check.lacking(Quantity(measure)))
    ]
    if check.lacking(Quantity("prevalence")).any():
        figures.append("the prevalence")
    return figures


def identification_warnings(
    table: Table, names: tuple[str, ...], directions: Array, probes: Array | None, consequence: str
) -> list[BayesPVWarning]:
    """Name the figures that the data do not identify, and the cause."""
    figures = [] if probes is None else _lacking(probes, names)
    if not figures:
        return []
    outcome = f"So the data do not identify {listing(figures, 12)}. {consequence}"
    if causes := _never_given(table, names):
        return [BayesPVWarning("unidentified", " ".join([*causes, outcome]))]
    open_cells = by_status(np.diagonal(directions, axis1=-2, axis2=-1) > 1e-9)
    moving = np.asarray(open_cells.any(axis=-2))
    verified = by_status((table.counts * (table.status != UNVERIFIED)) @ table.fits).any(axis=-2)
    if not (moving & verified).any():
        message = f"Nobody was verified in {_patterns(moving)}. {outcome}"
        return [BayesPVWarning("unverified-pattern", message)]
    message = f"Too few verified patients have every result to settle {_patterns(moving)}."
    return [BayesPVWarning("unidentified", f"{message} {outcome}")]


def boundary_warnings(cells: Array) -> list[BayesPVWarning]:
    """Warn of the fitted cells, as (stratum, cell), that are zero."""
    empty, found = by_status(cells) == 0, []
    if (one_status := empty[:, 0] != empty[:, 1]).any():
        message = (
            f"In {_patterns(one_status)} the patients are estimated to be all diseased or all "
            "healthy. Standard errors can then be too small, or missing, and Wald tests and "
            "intervals mislead. A posterior allows for that."
        )
        found.append(BayesPVWarning("sparse-cell", message))
    if (nobody := empty.all(axis=(0, 1))).any():
        message = (
            f"No patient is estimated to have {_patterns(nobody[None])}. It gets no weight, so "
            "standard errors can be too small; a figure that needs such patients is left out."
        )
        found.append(BayesPVWarning("empty-pattern", message))
    return found


def convergence_warning(iterations: int) -> BayesPVWarning:
    message = (
        f"EM had not converged after {iterations:,} iterations, so the figures are those of its "
        "last step, not estimates. Run em_sem with a larger max_iterations."
    )
    return BayesPVWarning("em-not-converged", message)


def mixing_warning(memory: float) -> BayesPVWarning:
    message = (
        "So few verified patients have every result that the sampler moves slowly: successive "
        f"draws have a correlation of {memory:.2f}. The intervals may be too short. Compare them "
        "with those of maximum likelihood, or of the bootstrap."
    )
    return BayesPVWarning("low-ess", message)
