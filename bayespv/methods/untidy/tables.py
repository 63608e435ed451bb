"""What the untidy kernels hand back: each test's table, with its uncertainty.

Tables are (row, test). The rows are true positives, false negatives, false positives and true
negatives; with separate indeterminate results, two more hold the diseased and the healthy among
those. Any scale will do, and a covariance is that of the flattened table.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayespv.data.patterns import Array
from bayespv.data.rows.words import INDETERMINATE, NEGATIVE, POSITIVE
from bayespv.inference.identification import Identification
from bayespv.inference.interface import (
    Columns,
    Statistic,
    f_test,
    mahalanobis,
    upper_tail,
    wald_columns,
)
from bayespv.inference.measures import GlobalContrast, Quantity
from bayespv.methods.frequentist.delta import Delta
from bayespv.support.errors import BayesPVWarning


def cell_rows(patterns: Array, rows: int) -> Array:
    """Return a (2, pattern, row, test) matrix: where each diseased and healthy cell counts."""
    matrix = np.zeros((2, len(patterns), rows, patterns.shape[1]))
    for status in range(2):
        matrix[status, :, 2 * status] = patterns == POSITIVE
        matrix[status, :, 2 * status + 1] = patterns == NEGATIVE
        if rows > 4:
            matrix[status, :, 4 + status] = patterns == INDETERMINATE
    return matrix


@dataclass(frozen=True)
class Notes:
    """What a kernel has to say beside its figures."""

    warnings: list[BayesPVWarning] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # sentences on how it ran
    details: dict[str, Any] = field(default_factory=dict)  # its own JSON fields


class Estimate(Delta):
    """Large-sample inference from tables alone; `df` is finite with clusters."""

    def __init__(
        self, tables: Array, covariance: Array, probes: Array | None = None, df: float = np.inf
    ) -> None:
        """`probes` are as in `Identification.between`; None if the data identify everything."""
        self.tables, self.covariance, self.probes, self.df = tables, covariance, probes, df
        self.wilks: Statistic | None = None  # where the kernel has a likelihood-ratio test
        self.identification = Identification.between(probes)

    def describe(self, quantity: Quantity, level: float) -> Columns:
        return wald_columns(quantity, *self.estimate(quantity), level, self.df)

    def doubt_above(self, quantity: Quantity, bound: float) -> Array:
        return upper_tail(self.z_above(quantity, bound), self.df)

    def test(self, name: str, prevalence: float | None = None) -> Statistic:
        if name == "wilks" and self.wilks is not None:
            return self.wilks
        if np.isinf(self.df):
            return self.wald(GlobalContrast(prevalence))
        value, covariance = self.joint_moments(GlobalContrast(prevalence))
        # Hotelling's form, since the covariance is estimated from so many clusters.
        size = value.shape[-1]
        left = self.df - size + 1 if self.df >= size else np.nan
        return f_test(
            mahalanobis(value, covariance) * left / (size * self.df), size, np.array(left)
        )
