"""The variance between clusters, and how many times that of independent rows it is."""

from functools import cached_property

import numpy as np
from scipy import sparse, special

from bayespv.data.layout import blocks
from bayespv.data.patterns import Array
from bayespv.inference.interface import Statistic, f_test
from bayespv.inference.measures import MAIN_MEASURES, Quantity
from bayespv.methods.frequentist.delta import Delta


def sandwich(by_cluster: sparse.csr_array, influence: Array) -> Array:
    """Return the covariance of a sum to which each patient adds their record's `influence`.

    It needs no centring: no figure has any slope along the tables themselves.
    """
    clusters, total = by_cluster.shape[0], np.zeros((influence.shape[1],) * 2)
    for block in blocks(clusters, len(total)):
        parts = by_cluster[block] @ influence
        total += parts.T @ parts
    return total * clusters / (clusters - 1)


class DesignEffects:
    """Compares a clustered estimate with the one that takes the rows as independent.

    No effect counts as less than 1. Such a value is mostly the noise of a few clusters, and
    would make an interval shorter than that of independent rows.
    """

    def __init__(self, clustered: Delta, independent: Delta, clusters: int) -> None:
        self.clustered, self.independent, self.clusters = clustered, independent, clusters

    def of(self, quantity: Quantity) -> Array:
        effects = self._measured(quantity)
        return np.maximum(np.where(np.isnan(effects), self.largest, effects), 1)

    def _measured(self, quantity: Quantity) -> Array:
        return (self.clustered.estimate(quantity)[1] / self.independent.estimate(quantity)[1]) ** 2

    @cached_property
    def largest(self) -> float:
        """The effect of a figure that shows none, as at 0% or 100%.

        It is the largest that the main figures show or, if none does, the mean size of a
        cluster, as if the rows of each were copies.
        """
        quantities = [Quantity(name) for name in (*MAIN_MEASURES, "prevalence")]
        effects = np.concatenate([self._measured(quantity) for quantity in quantities])
        if np.isnan(effects).all():
            return float(self.independent.tables[:, 0].sum() / self.clusters)
        return float(np.nanmax(effects))

    def corrected(self, test: Statistic, gradient: Array) -> Statistic:
        """Apply Rao and Scott's second-order correction, in its F form, to a chi-squared test.

        `gradient` holds the derivatives, in the flattened tables, of what the test finds zero.
        """
        if np.isnan(test.p_value):
            return test
        independent = self.independent.covariance
        sizes, axes = np.linalg.eigh(gradient @ independent @ gradient.T)
        varies = sizes > 1e-12 * (gradient**2 @ np.diag(independent)).max() + 1e-28
        whitened = (axes[:, varies] / np.sqrt(sizes[varies])).T @ gradient
        effects = np.linalg.eigvalsh(whitened @ self.clustered.covariance @ whitened.T)
        effects = effects[effects > 1e-9]
        df = int(test.df)
        effects = np.append(effects, np.full(max(df - len(effects), 0), self.largest))
        # Unequal effects fatten the tail, as fewer degrees of freedom would.
        left = max(df * effects.mean() ** 2 / np.mean(effects**2), 1)
        value = test.value / (df * max(effects.mean(), 1))
        p_value = f_test(value, left, np.array(left * self.clustered.df)).p_value
        # Shown as the F with the same p-value on whole degrees of freedom.
        denominator = df * self.clustered.df
        if p_value > 1e-100:
            value = 1 / special.fdtri(denominator, df, p_value)
        return Statistic(np.asarray(value), df, p_value, denominator)
