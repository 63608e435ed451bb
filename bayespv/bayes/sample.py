"""Inference from posterior draws, with the draws on the first axis."""

import numpy as np

from bayespv.identification import Identification
from bayespv.inference import (
    Columns,
    Inference,
    Statistic,
    chi_squared,
    mahalanobis,
    moments,
    quantiles,
)
from bayespv.measures import Figure, GlobalContrast
from bayespv.patterns import Array

GLOBAL_TESTS = ("posterior-wald", "contour")
_ONE_SD = [0.158655254, 0.5, 0.841344746]


class Sample(Inference):
    """Summaries of draws of the tables; figures that `withhold` does not identify are left out."""

    def __init__(self, tables: Array, withhold: Identification | None = None) -> None:
        self.tables = tables
        self._withhold = withhold

    def values(self, figure: Figure | GlobalContrast) -> Array:
        values = figure.values(self.tables)
        return values if self._withhold is None else self._withhold.keep(figure, values)

    @np.errstate(all="ignore")
    def describe(self, figure: Figure, level: float) -> Columns:
        values = self.values(figure)
        lower, upper, below, median, above = quantiles(
            values, [(1 - level) / 2, (1 + level) / 2, *_ONE_SD]
        )
        mean, variance = moments(values[..., None])
        estimate, se = mean[..., 0], np.sqrt(variance[..., 0, 0]) + 0 * median
        if figure.log:
            estimate = np.exp(median)
        elif not figure.measure.probability:
            # A difference of likelihood ratios may have no finite mean or variance.
            estimate, se = median, (above - below) / 2
        columns = {"estimate": estimate, "se": se}
        columns |= {"lower": figure.natural(lower), "upper": figure.natural(upper)}
        if figure.scale is not None:
            greater = self._chance(values, values > 0)
            tails = np.maximum(2 * np.minimum(greater, 1 - greater), 1 / len(values))
            columns |= {"prob_greater": greater, "p_value": tails}
        return columns

    def interval_name(self, figure: Figure) -> str:
        return "equal-tailed"

    @staticmethod
    @np.errstate(all="ignore")
    def _chance(values: Array, event: Array) -> Array:
        return event.sum(axis=0) / np.isfinite(values).sum(axis=0)

    def doubt_above(self, figure: Figure, bound: float) -> Array:
        values = self.values(figure)
        return self._chance(values, values <= bound)

    def doubt_within(self, figure: Figure, bound: float) -> Array:
        values = self.values(figure)
        return self._chance(values, np.abs(values) >= bound)

    def test(self, name: str, prevalence: float | None = None) -> Statistic:
        values = self.values(GlobalContrast(prevalence))
        mean, covariance = moments(values)
        statistic = chi_squared(mahalanobis(mean, covariance), values.shape[-1])
        if name == "posterior-wald":
            return statistic
        farther = (mahalanobis(values - mean, covariance) > statistic.value).mean(axis=0)
        return statistic._replace(p_value=np.where(np.isnan(statistic.value), np.nan, farther))
