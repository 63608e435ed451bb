"""A study's records as the regressions read them: by group, with standardised covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayespv.data.patterns import Array, positives
from bayespv.data.records import Records
from bayespv.methods.untidy.tables import cell_rows
from bayespv.support.errors import UnsupportedError


def summing(labels: Array, size: int) -> sparse.csr_array:
    """Return the matrix that adds up the rows with each label."""
    ones = np.ones(len(labels), np.float32)
    return sparse.csr_array((ones, (labels, np.arange(len(labels)))), (size, len(labels)))


def _standardised(covariates: Array, patients: Array) -> Array:
    """Centre each term, and scale it by its sd; a term with two values keeps them one apart.

    By its sd, a rare category would get a prior so wide as to be none.
    """
    centred = covariates - np.average(covariates, axis=0, weights=patients)
    low, high = covariates.min(axis=0), covariates.max(axis=0)
    two_valued = ((covariates == low) | (covariates == high)).all(axis=0)
    sd = np.sqrt(np.average(centred**2, axis=0, weights=patients))
    return centred / np.where(two_valued, high - low, sd)


@dataclass(frozen=True, eq=False)
class Rows:
    """Records that hold patients. A group is a stratum and a pattern, with the pattern last."""

    tests: int
    strata: int
    group: Array
    status: Array
    patients: Array
    covariates: Array
    terms: tuple[str, ...]
    cluster: Array | None

    @classmethod
    def of(cls, records: Records) -> "Rows":
        held = records.patients > 0
        patients, status = records.patients[held].astype(float), records.status[held]
        if not (status < 2).any():
            raise UnsupportedError(
                "Nobody was verified, so there is nothing to learn the covariates' effects from. "
                "Leave them out and fit a latent class model: vacek or torrance-rynard, with "
                "informative priors."
            )
        pattern = records.results[held] @ 2 ** np.arange(records.tests)[::-1]
        group = records.stratum[held].astype(int) * 2**records.tests + pattern
        covariates = np.empty((len(held), 0)) if records.covariates is None else records.covariates
        cluster = None
        if records.cluster is not None:
            cluster = np.unique(records.cluster[held], return_inverse=True)[1]
            if not cluster.any():
                raise UnsupportedError(
                    "Every row is in one cluster, so the data cannot show how clusters vary. "
                    "Check the cluster column, or leave it out."
                )
        scaled = _standardised(covariates[held].astype(float), patients)
        return cls(
            records.tests, records.strata, group, status, patients, scaled, records.terms, cluster
        )

    @property
    def patterns(self) -> int:
        return int(2**self.tests)

    @property
    def groups(self) -> int:
        return self.strata * self.patterns

    @property
    def diseased(self) -> Array:
        return self.status == 0

    @property
    def verified(self) -> Array:
        return self.status < 2

    @cached_property
    def by_group(self) -> sparse.csr_array:
        return summing(self.group, self.groups)

    @cached_property
    def counts(self) -> Array:
        """Return the usual counts, as (stratum, 3, pattern)."""
        counts = self.by_group @ (np.eye(3)[self.status] * self.patients[:, None])
        return counts.reshape(self.strata, -1, 3).swapaxes(1, 2)

    def in_tables(self, diseased: Array, healthy: Array) -> Array:
        """Return what each record's shares of its two cells add to the flattened tables."""
        places = cell_rows(1 - positives(self.tests), 4).reshape(2, self.patterns, -1)
        pattern = self.group % self.patterns
        return diseased[:, None] * places[0, pattern] + healthy[:, None] * places[1, pattern]

    @property
    def cluster_df(self) -> float:
        return np.inf if self.cluster is None else float(self.cluster.max())

    def independent_covariance(self, influence: Array) -> Array:
        """Return the covariance of a sum to which each patient adds their record's `influence`."""
        return influence.T @ (self.patients[:, None] * influence)

    def covariance(self, influence: Array) -> Array:
        """Return that covariance, with the influences summed within any clusters."""
        if self.cluster is None:
            return self.independent_covariance(influence)
        clusters = int(self.cluster.max()) + 1
        sums = summing(self.cluster, clusters) @ (self.patients[:, None] * influence)
        return sums.T @ sums * clusters / (clusters - 1)
