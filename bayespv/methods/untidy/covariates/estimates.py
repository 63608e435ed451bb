"""The regression, weighted and doubly robust estimates of Alonzo and Pepe (2005).

Each patient's influence on the tables is their own share plus what they move through the
fitted models. Its sum of squares is the sandwich of the stacked estimating equations.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayespv.data.patterns import Array, nobody_verified
from bayespv.data.records import Records
from bayespv.inference.measures import to_tables
from bayespv.methods.untidy.covariates.logistic import Logistic, unlearnable
from bayespv.methods.untidy.covariates.rows import Rows
from bayespv.methods.untidy.covariates.warnings import (
    CURE,
    Verification,
    constant_message,
    sparse_warning,
    unverified_warning,
)
from bayespv.methods.untidy.tables import Estimate, Notes
from bayespv.support import validate
from bayespv.support.errors import BayesPVWarning, InestimableError, listing

KINDS = ("ml", "ipw", "doubly-robust")
_INSTEAD = "The hierarchical model still gives an answer, with the help of its prior."


def _disease_model(rows: Rows) -> Logistic:
    """Fit disease among the verified; refuse if that leaves the unverified's risks open."""
    fit = Logistic(rows, rows.diseased, rows.verified)
    if terms := unlearnable(rows, fit.fitted):
        raise InestimableError(f"{constant_message(terms)} {CURE} {_INSTEAD}")
    if fit.separating and not rows.verified.all():
        raise InestimableError(
            f"The values of {listing(fit.separating)} separate the diseased from the healthy among "
            "some or all of the verified patients, so the effect on disease is infinite and has no "
            f"standard error. {CURE} {_INSTEAD}"
        )
    return fit


def _regression(rows: Rows, verification: Verification) -> tuple[Array, Array]:
    disease = _disease_model(rows)
    ones = np.ones(len(rows.group))
    own = rows.in_tables(disease.chance, 1 - disease.chance)
    return own, disease.influence(rows.in_tables(ones, -ones))


def _weighted(rows: Rows, verification: Verification) -> tuple[Array, Array]:
    weights = verification.weights
    weighted = rows.in_tables(weights * rows.diseased, weights * ~rows.diseased)
    # Nobody stands for a group with none verified, but its patients still count.
    halves = nobody_verified(rows.counts).ravel()[rows.group] / 2
    own = weighted + rows.in_tables(halves, halves)
    return own, verification.fit.influence(-weights[:, None] * weighted)


def _doubly_robust(rows: Rows, verification: Verification) -> tuple[Array, Array]:
    disease, weights = _disease_model(rows), verification.weights
    correction = weights * (rows.diseased - disease.chance)
    diseased = disease.chance + correction
    moved = disease.influence(rows.in_tables(1 - weights, weights - 1))
    moved += verification.fit.influence(rows.in_tables(-weights * correction, weights * correction))
    return rows.in_tables(diseased, 1 - diseased), moved


def _probes(counts: Array) -> Array | None:
    """Return two tables that differ only in the risks of the patterns with nobody verified."""
    unknown = nobody_verified(counts).any(axis=0)
    if not unknown.any():
        return None
    arbitrary = np.random.default_rng(0).uniform(1, 2, (3, unknown.size))
    cells = counts.any(axis=(0, 1)) * arbitrary[:2]
    return to_tables(np.stack([cells, cells + unknown * arbitrary[2] * [[0.5], [-0.5]]]))


def _range_warning(tables: Array, names: Sequence[str]) -> list[BayesPVWarning]:
    impossible = (tables < -1e-9 * tables.sum(axis=0)).any(axis=0)
    if not impossible.any():
        return []
    message = (
        f"The doubly robust estimate puts some figures of {listing(np.array(names)[impossible])} "
        "outside 0 to 1, because heavily weighted patients contradict the disease model. Do not "
        "report these figures or their contrasts; use the hierarchical model, or ml."
    )
    return [BayesPVWarning("extreme-weights", message)]


def estimate(records: Records, names: Sequence[str], kind: str) -> tuple[Estimate, Notes]:
    """Estimate the tables by regression ("ml"), by weighting ("ipw") or by both."""
    validate.choice(kind, KINDS, "kind")
    rows = Rows.of(records)
    verification = Verification(rows)
    if kind != "ml" and (gap := verification.gap()):
        raise InestimableError(f"{gap} No weight can stand for them. {CURE} {_INSTEAD}")
    shares = {"ml": _regression, "ipw": _weighted, "doubly-robust": _doubly_robust}[kind]
    own, moved = shares(rows, verification)
    tables = (rows.patients @ own).reshape(4, -1)
    found = Estimate(tables, rows.covariance(own + moved), _probes(rows.counts), rows.cluster_df)
    notes = verification.notes()
    warnings = [
        *_range_warning(tables, names),
        *notes.warnings,
        *unverified_warning(rows, "Figures that depend on their disease status have no estimate."),
        *sparse_warning(rows),
    ]
    return found, replace(notes, warnings=warnings)
