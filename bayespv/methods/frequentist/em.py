"""The EM iteration on the cells, for any tests, strata, odds and reference."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayespv.data.patterns import Array, count_tests, share, split
from bayespv.inference import likelihoods
from bayespv.inference.assumptions import Assumptions, Reference

TOLERANCE = 1e-10
MAX_ITERATIONS = 20_000


def positive_rates(cells: Array) -> Array:
    """Return one test's chance of being positive in the diseased and in the healthy."""
    return share(cells[..., 0], cells.sum(axis=-1), 0.5)


def reference_rates(reference: Reference) -> Array:
    return np.array([reference.sensitivity, 1 - reference.specificity])


def reference_covariances(rates: Array, reference: Reference) -> Array:
    """Return the covariances of test and reference that go with the test's positive rates."""
    if reference.covariances is not None:
        return np.zeros_like(rates) + reference.covariances
    own = reference_rates(reference)
    if reference.bound == "published":
        patterns = likelihoods.independent([rates, own])
        bound = np.stack([patterns[1][..., 0], patterns[2][..., 1]], axis=-1)
    else:
        bound = likelihoods.covariance_range(rates, own)[1]
    return bound * np.asarray(0.5 if reference.fraction is None else reference.fraction)


def joint_with_reference(rates: Array, covariances: Array, reference: Reference) -> Array:
    """Return P(test result, reference result | status), as (status, test, reference)."""
    own = reference_rates(reference)
    joint = likelihoods.with_covariances([rates, own], covariances[..., None])
    return joint.reshape(*joint.shape[:-1], 2, 2)


def reference_positive(cells: Array, reference: Reference) -> Array:
    """Return the chance of a positive reference in each cell."""
    if count_tests(cells) > 1:
        return reference_rates(reference)[:, None]
    rates = positive_rates(cells.sum(axis=-3, keepdims=True))
    joint = joint_with_reference(rates, reference_covariances(rates, reference), reference)
    # Known covariances can be infeasible on the way to the estimate.
    joint = np.where(joint.real < 0, 0, joint)
    return share(joint[..., 0], joint.sum(axis=-1), 0.5)


def expected_counts(cells: Array, counts: Array, assumptions: Assumptions) -> list[Array]:
    """The E-step: share each row of the counts between the diseased and the healthy."""
    positive, negative, unverified = split(counts)
    risk = share(cells[..., 0, :], cells.sum(axis=-2), 0.5)
    risks: list[Array | float] = [1.0, 0.0, risk]
    if assumptions.odds is not None:
        risks[2] = likelihoods.shift_odds(
            _verified_risk(risk, counts, assumptions), assumptions.fixed_odds
        )
    if assumptions.reference is not None:
        rate = reference_positive(cells, assumptions.reference)
        for row, weights in enumerate((cells * rate, cells * (1 - rate))):
            risks[row] = share(weights[..., 0, :], weights.sum(axis=-2), 1 - row)
    rows = (positive, negative, unverified)
    return [likelihoods.join_cells(row, each) for row, each in zip(rows, risks, strict=True)]


def _verified_risk(risk: Array, counts: Array, assumptions: Assumptions) -> Array:
    verification = share(counts[..., :2, :].sum(axis=-2), counts.sum(axis=-2), 1)
    return likelihoods.verified_risk(risk, verification, assumptions.fixed_odds)


def em_step(cells: Array, counts: Array, assumptions: Assumptions) -> Array:
    """One iteration. The model is saturated, so the M-step adopts the completed table."""
    if assumptions.standard:
        return counts[..., :2, :] + counts[..., 2:, :] * share(
            cells, cells.sum(axis=-2, keepdims=True), 0.5
        )
    first, second, third = expected_counts(cells, counts, assumptions)
    return first + second + third


def starting_cells(counts: Array, assumptions: Assumptions) -> Array:
    """Split the unverified evenly, as the paper does."""
    start = counts[..., :2, :] + counts[..., 2:, :] / 2
    if assumptions.reference is None:
        return start
    # EM cannot leave zero, where an imperfect reference may hide patients.
    return 0.9 * start + 0.1 * start.mean(axis=-2, keepdims=True)


def log_likelihood(cells: Array, counts: Array, assumptions: Assumptions) -> Array:
    """Return the observed-data log-likelihood, without the verification factor."""
    pattern = cells.sum(axis=-2)
    risk = share(cells[..., 0, :], pattern)
    if assumptions.reference is not None:
        risk = share((cells * reference_positive(cells, assumptions.reference)).sum(-2), pattern)
    positive, negative, _ = split(counts)
    terms = special.xlogy(counts.sum(axis=-2), pattern / pattern.sum((-2, -1), keepdims=True))
    if assumptions.odds is not None:
        # With the odds ratio fixed, the margins of status and verification fix each table.
        risk = _verified_risk(risk, counts, assumptions)
    terms += special.xlogy(positive, risk) + special.xlogy(negative, np.maximum(1 - risk, 0))
    return terms.sum(axis=(-2, -1))


@dataclass(frozen=True)
class EMRun:
    """Where EM ended, for each study of a batch."""

    cells: Array
    iterations: Array
    converged: Array


def run_em(
    counts: Array,
    assumptions: Assumptions,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    watch: Callable[[Array], None] | None = None,
) -> EMRun:
    """Iterate until the complete-data log-likelihood and the cells both stop moving."""
    batch = counts.shape[:-3]
    data = counts.reshape(-1, *counts.shape[-3:]).astype(float)
    cells = starting_cells(data, assumptions)
    final, iterations = cells.copy(), np.full(len(data), max_iterations)
    converged = np.zeros(len(data), dtype=bool)
    active, total = np.arange(len(data)), data.sum(axis=(1, 2, 3))
    before = np.full(len(data), np.inf)
    for iteration in range(max_iterations + 1):
        if watch is not None:
            watch(cells)
        stepped = em_step(cells, data, assumptions)
        # A cell on its way to zero can underflow while a slow pattern keeps EM running.
        shares = np.maximum(np.abs(cells) / total[:, None, None, None], np.finfo(float).tiny)
        complete = (cells * np.log(shares)).sum(axis=(1, 2, 3))
        done = np.abs(complete - before) < tolerance + 4e-16 * np.abs(complete)
        if done.any():
            done &= np.abs(stepped - cells).max(axis=(1, 2, 3)) < tolerance * total
        if done.any() or iteration == max_iterations:
            final[active] = cells
            iterations[active[done]], converged[active[done]] = iteration, True
            active, data, total = active[~done], data[~done], total[~done]
            stepped, complete = stepped[~done], complete[~done]
            if not len(active):
                break
        cells, before = stepped, complete
    # EM only ever approaches an empty cell.
    final[converged[:, None, None, None] & (final < 1e-4)] = 0
    return EMRun(
        final.reshape(*batch, *final.shape[1:]), iterations.reshape(batch), converged.reshape(batch)
    )
