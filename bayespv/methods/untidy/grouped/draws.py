"""Random tables for any set of patterns: the bootstrap, the posterior and imputations."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bayespv.data.patterns import Array, split
from bayespv.data.records import Records
from bayespv.inference.assumptions import Assumptions
from bayespv.inference.likelihoods import join_cells
from bayespv.methods.bayes import conjugate
from bayespv.methods.frequentist.clusters import DesignEffects
from bayespv.methods.untidy.grouped.counts import Groups, blocks
from bayespv.methods.untidy.grouped.likelihood import clustered_estimate, independent_estimate
from bayespv.methods.untidy.grouped.warnings import posterior_warnings
from bayespv.methods.untidy.tables import Notes
from bayespv.support.errors import UnsupportedError


def saturated_draws(
    records: Records,
    names: Sequence[str],
    size: int,
    rng: np.random.Generator,
    concentration: float | None = None,
) -> tuple[Array, Notes]:
    """Return posterior tables of probabilities, as (draw, row, test).

    `concentration` is the prior weight of each cell; by default it follows the design.
    """
    groups = Groups.of(records)
    weight = conjugate.default_weights(groups.counts) if concentration is None else concentration
    independent, found, remarks, rows = independent_estimate(groups), [], [], 1.0
    if groups.by_cluster is not None:
        # A prior patient must weigh as much as an independent one, or a rare cell looks certain.
        effect = DesignEffects(clustered_estimate(groups), independent, records.clusters).largest
        rows = max(effect * (records.clusters - 1) / records.clusters, 1)
        remarks.append(
            f"The draws are a Bayesian bootstrap of the {records.clusters:,} clusters, in which "
            f"each patient of the prior weighs as much as {rows:.1f} rows."
        )
    for count in _block_sizes(groups, size):
        if groups.by_cluster is None:
            draws = conjugate.saturated_draws(groups.counts, count, rng, Assumptions(), weight)
            found.append(groups.tables(draws.stratum_cells()))
        else:
            found.append(groups.tables(_bayesian_bootstrap(groups, count, rng, weight, rows)))
    warnings = posterior_warnings(groups, names, independent)
    return np.concatenate(found), Notes(warnings, remarks)


def impute(
    records: Records, names: Sequence[str], size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return each completed study's tables, and their covariance had it been observed."""
    groups = Groups.of(records)
    if groups.by_cluster is not None:
        raise UnsupportedError(
            "Multiple imputation cannot allow for clusters. Use ml, score, bootstrap or saturated."
        )
    counts, flat = groups.counts.astype(np.int64), groups.patterns.flat
    tables, covariances = [], []
    for block in blocks(size, max(counts.size, flat.size)):
        draws = conjugate.saturated_draws(counts, block.stop - block.start, rng, Assumptions())
        cells = conjugate.complete_tables(counts, conjugate.draw_latent(counts, draws, rng))
        tables.append(groups.tables(cells))
        covariances.append(flat.T * cells.sum(axis=1).reshape(len(cells), 1, -1) @ flat)
    return np.concatenate(tables), np.concatenate(covariances)


def _block_sizes(groups: Groups, size: int) -> Iterator[int]:
    kinds = 0 if groups.by_cluster is None else len(groups.cluster_kinds[1])
    return (block.stop - block.start for block in blocks(size, max(groups.counts.size, kinds)))


def _weighted(groups: Groups, draw: Callable[[Array, int], Array], size: int) -> Array:
    """Add up the clusters' counts under weights drawn for so many copies of each kind."""
    kinds, copies = groups.cluster_kinds
    return (draw(copies, size) @ kinds).reshape(size, *groups.counts.shape)


def _bayesian_bootstrap(
    groups: Groups, size: int, rng: np.random.Generator, weight: Array | float, rows: float
) -> Array:
    """Draw cells from an Exponential(1) weight on each cluster and a Gamma prior on each cell."""
    counts = _weighted(groups, lambda copies, n: rng.standard_gamma(copies, (n, len(copies))), size)
    diseased, healthy, unverified = split(counts / rows)
    # Drawn as a total and a share, since two Gamma terms of little weight can both underflow.
    each = weight / len(groups.counts)
    prior, risk = rng.standard_gamma(2 * each, diseased.shape), rng.beta(each, each, diseased.shape)
    verified = diseased + healthy + prior
    np.divide(diseased + prior * risk, verified, out=risk, where=diseased + healthy > 0)
    patients = verified + unverified
    return join_cells(patients / patients.sum(axis=(1, 2), keepdims=True), risk)
