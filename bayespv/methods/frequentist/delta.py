"""Closed-form estimates of the cells, and the delta method that carries them to figures.

Every figure is unchanged when all cells are scaled together. So cells stay as expected
counts, and the counts may be treated as independent Poisson variables: the multinomial
correction to their covariance drops out of every figure's variance.
"""

from functools import cache, cached_property

import numpy as np

from bayespv.data.design import thin_strata
from bayespv.data.patterns import Array, count_tests, share, split, times
from bayespv.inference.identification import Identification
from bayespv.inference.interface import (
    Columns,
    Inference,
    Statistic,
    chi_squared,
    mahalanobis,
    upper_tail,
    wald_columns,
)
from bayespv.inference.likelihoods import expected_cells
from bayespv.inference.measures import GlobalContrast, Quantity, outcomes, to_tables
from bayespv.methods.frequentist import score_tests as score


def cell_covariance(counts: Array, odds: Array | float = 1.0) -> Array:
    """Return the covariance of `expected_cells` within each pattern, as (2, 2, pattern)."""
    diseased, healthy, unverified = split(counts)
    weighted = odds * diseased + healthy
    risk = share(odds * diseased, weighted, 0.5)
    lever = share(unverified, weighted)
    # How many more of the unverified one more verified patient makes diseased, or healthy.
    gain, loss = lever * odds * (1 - risk), lever * risk
    first = diseased * (1 + gain) ** 2 + healthy * loss**2 + unverified * risk**2
    second = diseased * gain**2 + healthy * (1 + loss) ** 2 + unverified * (1 - risk) ** 2
    cross = (
        unverified * risk * (1 - risk) - diseased * gain * (1 + gain) - healthy * loss * (1 + loss)
    )
    blocks = np.stack([first, cross, cross, second], axis=-2).sum(axis=-3)
    return blocks.reshape(*blocks.shape[:-2], 2, 2, blocks.shape[-1])


@cache
def _overlaps(tests: int) -> Array:
    return np.einsum("ti,tj->tij", outcomes(tests), outcomes(tests)).reshape(2**tests, -1)


def table_covariance(blocks: Array) -> Array:
    """Carry each pattern's covariance to the flattened tables."""
    tests, batch = count_tests(blocks), blocks.shape[:-3]
    products = times(blocks, _overlaps(tests)).reshape(*batch, 2, 2, 2 * tests, 2 * tests)
    return np.swapaxes(products, -3, -2).reshape(*batch, 4 * tests, 4 * tests)


class Delta(Inference):
    """Large-sample inference from estimated tables and their covariance."""

    def __init__(
        self, counts: Array, tables: Array, covariance: Array, *, entangled: bool = False
    ) -> None:
        self.counts = counts
        self.tables = tables
        self.covariance = covariance
        self.identification = Identification(counts, entangled=entangled)

    @classmethod
    def from_counts(cls, counts: Array, odds: Array | float = 1.0) -> "Delta":
        counts = np.asarray(counts, dtype=float)
        tables = to_tables(expected_cells(counts, odds).sum(axis=-3))
        return cls(counts, tables, table_covariance(cell_covariance(counts, odds)))

    @classmethod
    def from_complete(cls, cells: Array) -> "Delta":
        """Analyse tables in which everyone's status is known."""
        counts = np.concatenate([cells, np.zeros_like(cells[..., :1, :])], axis=-2)
        return cls.from_counts(counts[..., None, :, :])

    def moments(self, quantity: Quantity) -> tuple[Array, Array]:
        """Return a figure's working value and its variance."""
        value = self.identification.keep(quantity, quantity.values(self.tables))
        gradient = quantity.gradient(self.tables)
        variance = np.einsum("...ka,...ka->...k", gradient @ self.covariance, gradient)
        return value, np.where(np.isnan(value), np.nan, variance * self._varies(gradient, variance))

    def joint_moments(self, contrast: GlobalContrast) -> tuple[Array, Array]:
        """Return the global contrast and its covariance."""
        value = self.identification.keep(contrast, contrast.values(self.tables))
        gradient = contrast.gradient(self.tables)
        covariance = gradient @ self.covariance @ np.swapaxes(gradient, -1, -2)
        varies = self._varies(gradient, np.diagonal(covariance, axis1=-2, axis2=-1))
        return value, covariance * (varies[..., None] & varies[..., None, :])

    def _varies(self, gradient: Array, variance: Array) -> Array:
        # What is left when the terms of a variance cancel is rounding, not information.
        diagonal = np.diagonal(self.covariance, axis1=-2, axis2=-1)
        terms = np.einsum("...ka,...ka,...a->...k", gradient, gradient, diagonal)
        return variance > 1e-13 * terms + 1e-28

    def estimate(self, quantity: Quantity) -> tuple[Array, Array]:
        """Return the working value and its standard error, NaN where the variance collapses."""
        value, variance = self.moments(quantity)
        return value, np.sqrt(np.where(variance > 0, variance, np.nan))

    def describe(self, quantity: Quantity, level: float) -> Columns:
        return wald_columns(quantity, *self.estimate(quantity), level)

    def interval_name(self, quantity: Quantity) -> str:
        return wald_interval_name(quantity)

    def z_above(self, quantity: Quantity, bound: float) -> Array:
        value, se = self.estimate(quantity)
        return (value - bound) / se

    def doubt_above(self, quantity: Quantity, bound: float) -> Array:
        return upper_tail(self.z_above(quantity, bound))

    def wald(self, contrast: GlobalContrast) -> Statistic:
        value, covariance = self.joint_moments(contrast)
        return chi_squared(mahalanobis(value, covariance), value.shape[-1])

    @cached_property
    def _null_tests(self) -> dict[str, Statistic]:
        return score.constrained_tests(self.counts)

    def test(self, name: str, prevalence: float | None = None) -> Statistic:
        if name == "wald":
            return self.wald(GlobalContrast(prevalence))
        # Equal predictive values at one prevalence are equal at any, so these ignore it.
        if self.tables.shape[-1] == 2 and self.counts.shape[-3] == 1:
            return score.TWO_TESTS[name](self.counts[..., 0, :, :])
        value, df, p_value, _ = self._null_tests[name]
        return Statistic(value, df, np.where(thin_strata(self.counts), np.nan, p_value))


def wald_interval_name(quantity: Quantity) -> str:
    if quantity.log:
        return "Wald, log scale"
    return "Wald" if quantity.scale else "Wald, logit scale"
