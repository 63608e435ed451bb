"""The counts of a study with missing results, and the cells that each count fits.

Cells are flattened here, the diseased first. Under missing at random the likelihood is a
product over the kinds of record, each to the power of its count, of the cells that it fits.
"""

from dataclasses import dataclass

import numpy as np

from bayespv.data.patterns import Array, positives, share, times
from bayespv.data.records import Records
from bayespv.data.rows.words import MISSING, POSITIVE
from bayespv.support.errors import UnsupportedError

MAX_TESTS = 6
UNVERIFIED = 2


def fitting_cells(results: Array, status: Array) -> Array:
    """Return a (kind, cell) matrix that is 1 where a kind of record fits a cell."""
    agree = (results == POSITIVE)[:, None] == positives(results.shape[1])
    patterns = (agree | (results == MISSING)[:, None]).all(axis=-1)
    statuses = (status[:, None] == np.arange(2)) | (status[:, None] == UNVERIFIED)
    return (statuses[:, :, None] & patterns[:, None]).reshape(len(status), -1).astype(float)


def by_status(cells: Array) -> Array:
    """Return flattened cells as (2, pattern)."""
    return cells.reshape(*cells.shape[:-1], 2, cells.shape[-1] // 2)


@dataclass(frozen=True)
class Table:
    """The kinds of record that occur, and their counts."""

    results: Array  # (kind, test)
    status: Array  # (kind,)
    fits: Array  # (kind, cell)
    counts: Array  # (stratum, kind)

    @classmethod
    def of(cls, records: Records) -> "Table":
        if records.has_indeterminate:
            raise UnsupportedError(
                "Missing results cannot be modelled beside separate indeterminate ones. Treat the "
                "indeterminate results as missing too."
            )
        if records.tests > MAX_TESTS:
            raise UnsupportedError(
                f"Missing results can be modelled for at most {MAX_TESTS} tests, and the study "
                f"has {records.tests}. Compare fewer tests at a time."
            )
        patterns, counts = records.table()
        status, pattern = np.nonzero(counts.any(axis=0))
        results = patterns[pattern]
        return cls(results, status, fitting_cells(results, status), counts[:, status, pattern])

    def log_likelihood(self, cells: Array) -> Array:
        """Return the log-likelihood of probabilities shaped (..., stratum, cell)."""
        chances = np.maximum(times(cells, self.fits.T), np.finfo(float).tiny)
        return (self.counts * np.log(chances)).sum(axis=(-2, -1))

    def complete(self, cells: Array, rng: np.random.Generator) -> Array:
        """Place every patient in a cell, once for each draw of (draw, stratum, cell)."""
        filled = np.zeros(cells.shape, dtype=np.int64)
        for fits, patients in zip(self.fits > 0, self.counts.T, strict=True):
            filled[..., fits] += share_out(patients, cells[..., fits], rng)
        return filled


def share_out(patients: Array, weights: Array, rng: np.random.Generator) -> Array:
    """Deal patients out at random, in proportion to the weights on the last axis."""
    chances = share(weights, weights.sum(axis=-1, keepdims=True), 1 / weights.shape[-1])
    return rng.multinomial(patients, chances)
