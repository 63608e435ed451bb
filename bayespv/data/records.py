"""What a table of counts cannot hold: unclear test results, clusters and covariates."""

from dataclasses import dataclass, replace

import numpy as np

from bayespv.data.patterns import Array
from bayespv.data.rows.words import INDETERMINATE, MISSING, NEGATIVE

SIGNS = "+-?i"  # positive, negative, missing and indeterminate, as their codes run


@dataclass(frozen=True, eq=False)
class Records:
    """The kinds of row in an untidy study, with the number of patients of each kind.

    A saved result keeps only `added_up`, in which `cluster` and `covariates` are None while
    `clusters` and `covariate_names` still say what the study had.
    """

    results: Array  # (record, test): POSITIVE, NEGATIVE, MISSING or INDETERMINATE
    status: Array  # 0 diseased, 1 healthy, 2 unverified
    stratum: Array
    patients: Array
    strata: int = 1
    cluster: Array | None = None  # numbered from 0; never the user's identifiers
    clusters: int = 0
    covariates: Array | None = None  # (record, term); a category is a column of 0 and 1
    covariate_names: tuple[str, ...] = ()  # the user's columns
    terms: tuple[str, ...] = ()  # the columns of `covariates`, such as "site=north"

    @property
    def tests(self) -> int:
        return int(self.results.shape[1])

    @property
    def has_missing(self) -> bool:
        return bool((self.results == MISSING).any())

    @property
    def has_indeterminate(self) -> bool:
        return bool((self.results == INDETERMINATE).any())

    def kinds(self) -> tuple[Array, Array]:
        """Return the patterns of results that occur, as (pattern, test), and each record's."""
        digits = 4 ** np.arange(self.tests)[::-1]
        keys, own = np.unique(self.results @ digits, return_inverse=True)
        return (keys[:, None] // digits % 4).astype(np.int8), own

    def table(self) -> tuple[Array, Array]:
        """Return the patterns that occur, and their counts as (stratum, 3, pattern)."""
        patterns, own = self.kinds()
        cell = (self.stratum * 3 + self.status) * len(patterns) + own
        counts = np.bincount(cell, self.patients, self.strata * 3 * len(patterns))
        return patterns, counts.astype(np.int64).reshape(self.strata, 3, -1)

    def clear_counts(self) -> Array:
        """Return the usual counts, of the patients with a clear result on every test."""
        patterns, counts = self.table()
        clear = (patterns <= NEGATIVE).all(axis=1)
        found = np.zeros((self.strata, 3, 2**self.tests), dtype=np.int64)
        found[..., patterns[clear] @ 2 ** np.arange(self.tests)[::-1]] = counts[..., clear]
        return found

    def added_up(self) -> "Records":
        """Return these records summed over clusters and covariates, so that none is a patient."""
        patterns, counts = self.table()
        stratum, status, pattern = np.nonzero(counts)
        return replace(
            self,
            results=patterns[pattern],
            status=status,
            stratum=stratum,
            patients=counts[stratum, status, pattern],
            cluster=None,
            covariates=None,
        )
