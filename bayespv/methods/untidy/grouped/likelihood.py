"""Maximum likelihood over any set of patterns, with the delta method or the cluster sandwich."""

from collections.abc import Sequence

import numpy as np

from bayespv.data.patterns import Array, nobody_verified, share, split
from bayespv.data.records import Records
from bayespv.inference.likelihoods import expected_cells
from bayespv.methods.frequentist.delta import cell_covariance
from bayespv.methods.untidy.grouped.counts import Groups, blocks
from bayespv.methods.untidy.grouped.warnings import estimate_warnings
from bayespv.methods.untidy.tables import Estimate, Notes


def estimate(records: Records, names: Sequence[str]) -> tuple[Estimate, Notes]:
    """Estimate the tables as expected counts; clusters change only their covariance."""
    groups = Groups.of(records)
    found = (
        independent_estimate(groups) if groups.by_cluster is None else clustered_estimate(groups)
    )
    return found, Notes(estimate_warnings(groups, names))


def independent_estimate(groups: Groups) -> Estimate:
    """Estimate as if every row were a patient of its own."""
    covariance = groups.patterns.covariance(cell_covariance(groups.counts))
    return Estimate(groups.tables(expected_cells(groups.counts)), covariance, _probes(groups))


def clustered_estimate(groups: Groups) -> Estimate:
    """Estimate with the covariance between clusters, on one degree of freedom fewer than them."""
    assert groups.by_cluster is not None
    found = independent_estimate(groups)
    return Estimate(found.tables, _sandwich(groups), found.probes, groups.by_cluster.shape[0] - 1)


def _probes(groups: Groups) -> Array | None:
    """Return two arbitrary tables that differ only in the rates that nobody's status shows."""
    unknown = nobody_verified(groups.counts).any(axis=0)
    if not unknown.any():
        return None
    arbitrary = np.random.default_rng(0).uniform(1, 2, (3, unknown.size))
    cells = groups.counts.any(axis=(0, 1)) * arbitrary[:2]
    moved = unknown * arbitrary[2] / 2 * [[1], [-1]]
    return groups.patterns.tables(np.stack([cells, cells + moved]))


def _influence(groups: Groups) -> Array:
    """Return the derivative of the flattened tables in each of the flattened counts."""
    diseased, healthy, unverified = split(groups.counts)
    risk = share(diseased, diseased + healthy, 0.5)
    lever = share(unverified, diseased + healthy)
    # One more patient adds one to the pattern, and this much of it to the diseased cell.
    gain = np.stack([1 + lever * (1 - risk), -lever * risk, risk], axis=1)[..., None]
    if_diseased, if_healthy = groups.patterns.matrix
    return (gain * if_diseased + (1 - gain) * if_healthy).reshape(groups.counts.size, -1)


def _sandwich(groups: Groups) -> Array:
    """Return the covariance between clusters.

    It needs no centring: no figure has any slope along the tables themselves.
    """
    assert groups.by_cluster is not None
    influence, clusters = _influence(groups), groups.by_cluster.shape[0]
    total = np.zeros((influence.shape[1],) * 2)
    for block in blocks(clusters, len(total)):
        parts = groups.by_cluster[block] @ influence
        total += parts.T @ parts
    return total * clusters / (clusters - 1)
