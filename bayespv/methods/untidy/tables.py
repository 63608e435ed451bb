"""What the untidy kernels hand back: each test's table, with its uncertainty.

Tables are (row, test). The rows are true positives, false negatives, false positives and true
negatives; with separate indeterminate results, two more hold the diseased and the healthy among
those. Any scale will do, and a covariance is that of the flattened table.
"""

import numpy as np

from bayespv.data.patterns import Array
from bayespv.data.rows.words import INDETERMINATE, NEGATIVE, POSITIVE
from bayespv.inference.core import Notes
from bayespv.inference.identification import Identification
from bayespv.methods.frequentist.delta import Delta


def cell_rows(patterns: Array, rows: int) -> Array:
    """Return a (2, pattern, row, test) matrix: where each diseased and healthy cell counts."""
    matrix = np.zeros((2, len(patterns), rows, patterns.shape[1]))
    for status in range(2):
        matrix[status, :, 2 * status] = patterns == POSITIVE
        matrix[status, :, 2 * status + 1] = patterns == NEGATIVE
        if rows > 4:
            matrix[status, :, 4 + status] = patterns == INDETERMINATE
    return matrix


class Estimate(Delta):
    def __init__(
        self, tables: Array, covariance: Array, probes: Array | None = None, df: float = np.inf
    ) -> None:
        super().__init__(tables, covariance, Identification.between(probes))
        self.probes, self.df = probes, df


__all__ = ["Estimate", "Notes", "cell_rows"]
