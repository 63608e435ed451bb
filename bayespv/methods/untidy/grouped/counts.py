"""A study's counts over any set of patterns, in all and for each cluster."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from bayespv.data.patterns import Array, times
from bayespv.data.records import Records
from bayespv.data.rows.words import INDETERMINATE, NEGATIVE, POSITIVE
from bayespv.methods.untidy.tables import cell_rows
from bayespv.support.errors import InputError, UnsupportedError

_BLOCK = 1_000_000  # numbers in one working array


def blocks(size: int, width: int) -> Iterator[slice]:
    """Cut `size` rows of `width` numbers into blocks that keep the memory bounded."""
    step = max(_BLOCK // width, 1)
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def _keys(results: Array) -> Array:
    """Number patterns in the order in which they run."""
    return results @ 4 ** np.arange(results.shape[1])[::-1]


class Patterns:
    """A set of patterns, and how their cells add up to the tests' tables."""

    def __init__(self, results: Array, rows: int) -> None:
        self.results, self.rows, self.tests = results, rows, results.shape[1]
        self.matrix = cell_rows(results, rows).reshape(2, len(results), -1)
        self.flat = self.matrix.reshape(2 * len(results), -1)

    @classmethod
    def every(cls, tests: int, rows: int) -> "Patterns":
        outcomes = (POSITIVE, NEGATIVE, INDETERMINATE) if rows > 4 else (POSITIVE, NEGATIVE)
        return cls(np.array(list(product(outcomes, repeat=tests))), rows)

    def find(self, results: Array) -> Array:
        """Return the place of each row of results."""
        return np.searchsorted(_keys(self.results), _keys(results))

    def tables(self, cells: Array) -> Array:
        batch = cells.shape[:-2]
        return times(cells.reshape(*batch, len(self.flat)), self.flat).reshape(
            *batch, self.rows, self.tests
        )

    def covariance(self, blocks: Array) -> Array:
        weighted = np.einsum("...abp,bpk->...apk", blocks, self.matrix)
        return self.flat.T @ weighted.reshape(*blocks.shape[:-3], *self.flat.shape)

    def spread(self, prices: Array, cells: Array) -> Array:
        return (prices @ self.flat.T).reshape(len(prices), 1, *cells.shape[-2:])


def _patterns_of(records: Records) -> Patterns:
    """Give a place to every clear pattern, and to each other one that was seen."""
    places = [Patterns.every(records.tests, 4).results, records.kinds()[0]]
    if records.has_indeterminate:
        # With no place for an indeterminate result, a posterior would be sure of a full yield.
        never = np.eye(records.tests, dtype=bool)[~(places[1] == INDETERMINATE).any(axis=0)]
        places += [np.where(never, INDETERMINATE, others) for others in (POSITIVE, NEGATIVE)]
    return Patterns(np.unique(np.vstack(places), axis=0), 6 if records.has_indeterminate else 4)


@dataclass(frozen=True, eq=False)
class Groups:
    """Patients grouped by stratum and pattern. With clear results these are the usual counts."""

    patterns: Patterns
    counts: Array  # (stratum, 3, pattern)
    by_cluster: sparse.csr_array | None  # (cluster, the flattened counts)

    @classmethod
    def of(cls, records: Records) -> "Groups":
        if records.has_missing:
            raise UnsupportedError(
                "Missing test results cannot be modelled together with clusters or with separate "
                "indeterminate results. Leave out one of those options."
            )
        patterns = _patterns_of(records)
        shape = records.strata, 3, len(patterns.results)
        place = records.stratum, records.status, patterns.find(records.results)
        cell, size = np.ravel_multi_index(place, shape), int(np.prod(shape))
        counts = np.bincount(cell, records.patients, size).reshape(shape)
        if records.cluster is None:
            return cls(patterns, counts, None)
        if records.clusters < 2:
            raise InputError(
                "Every row is in one cluster, so nothing shows how clusters vary. Check the "
                "cluster column, or leave the option out."
            )
        entries = records.patients.astype(float), (records.cluster, cell)
        return cls(patterns, counts, sparse.csr_array(entries, shape=(records.clusters, size)))

    def tables(self, cells: Array) -> Array:
        """Add up cells of shape (..., stratum, 2, pattern)."""
        return self.patterns.tables(cells.sum(axis=-3))

    @cached_property
    def cluster_kinds(self) -> tuple[sparse.csr_array, Array]:
        """The distinct rows of `by_cluster`, and how many clusters have each.

        Clusters with the same counts can share one random weight, and small ones mostly do.
        """
        assert self.by_cluster is not None
        salt = np.random.default_rng(0).integers(2**64, size=self.counts.size, dtype=np.uint64)
        hashes = self.by_cluster.astype(np.uint64) @ salt
        _, first, copies = np.unique(hashes, return_index=True, return_counts=True)
        return self.by_cluster[first], copies

    def as_strata(self, chosen: list[tuple[int, ...]]) -> tuple[Array, Patterns]:
        """Return each chosen test's or pair's counts, with the others' results as more strata.

        They are (choice, stratum, 3, pattern), over every pattern that the chosen tests can have.
        """
        every = Patterns.every(len(chosen[0]), self.patterns.rows)
        stratum, pattern = np.nonzero(self.counts.sum(axis=1))
        results = self.patterns.results[pattern]
        others = [_keys(np.delete(results, keep, axis=1)) for keep in chosen]
        strata = [
            np.unique(keys * len(self.counts) + stratum, return_inverse=True)[1] for keys in others
        ]
        found = np.zeros((len(chosen), np.max(strata) + 1, 3, len(every.results)))
        for counts, keep, own in zip(found, chosen, strata, strict=True):
            counts[own, :, every.find(results[:, keep])] = self.counts[stratum, :, pattern]
        return found, every
