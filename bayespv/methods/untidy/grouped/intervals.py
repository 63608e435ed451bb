"""Score intervals and tests for any set of patterns, corrected for clusters."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from bayespv.data.patterns import Array
from bayespv.data.records import Records
from bayespv.inference.interface import Statistic, chi_squared, upper_tail
from bayespv.inference.measures import PREDICTIVE_VALUES, GlobalContrast, Quantity
from bayespv.methods.frequentist.delta import Delta
from bayespv.methods.frequentist.informative import informative_test
from bayespv.methods.frequentist.profile import Layout, pearson_at
from bayespv.methods.frequentist.score_intervals import Score
from bayespv.methods.untidy.grouped.counts import Groups, Patterns
from bayespv.methods.untidy.grouped.effects import DesignEffects
from bayespv.methods.untidy.grouped.likelihood import independent_estimate
from bayespv.methods.untidy.grouped.null import equal_value_cells
from bayespv.methods.untidy.grouped.warnings import has_thin_strata
from bayespv.methods.untidy.tables import Estimate

_UNDEFINED = Statistic(np.array(np.nan), np.nan, np.array(np.nan))


def score(records: Records, names: Sequence[str], estimate: Estimate) -> "GroupedScore":
    """Return score inference. All that it knows of clusters comes from `estimate`."""
    return GroupedScore(Groups.of(records.added_up()), estimate)


class GroupedScore(Score):
    """Each figure's score statistic over its design effect, referred to t."""

    tests: tuple[str, ...] = ("score",)

    def __init__(self, groups: Groups, estimate: Estimate) -> None:
        super().__init__(groups.counts, estimate, has_thin_strata(groups))
        self.groups, self.df = groups, estimate.df
        self._effects = None
        if np.isfinite(self.df):
            self._effects = DesignEffects(estimate, independent_estimate(groups))

    def design_effect(self, quantity: Quantity) -> Array:
        return (
            super().design_effect(quantity) if self._effects is None else self._effects.of(quantity)
        )

    def counts_of(self, chosen: list[tuple[int, ...]]) -> tuple[Array, Layout]:
        return self.groups.as_strata(chosen)

    def has_patients(self, quantity: Quantity) -> Array:
        patients = self.counts.sum(axis=(0, 1))
        return np.isfinite(quantity.values(self.groups.patterns.tables(np.stack([patients] * 2))))

    def z_above(self, quantity: Quantity, bound: float) -> Array:
        root = self.signed_root(quantity, bound)
        size = -special.ndtri(upper_tail(np.abs(root), self.df))
        return np.sign(root) * np.minimum(size, np.abs(root))  # finite where the tail underflows

    def test(self, name: str, prevalence: float | None = None) -> Statistic:
        # Equal predictive values at one prevalence are equal at any.
        return self._global if name == "score" else self.delta.test(name, prevalence)

    @cached_property
    def _global(self) -> Statistic:
        if self.withheld or self.groups.patterns.tests == 1:
            return _UNDEFINED
        return self._equal_values() if self.groups.patterns.rows > 4 else self._equal_margins()

    def _corrected(self, test: Statistic, gradient: Array) -> Statistic:
        return test if self._effects is None else self._effects.corrected(test, gradient)

    def _equal_margins(self) -> Statistic:
        """Return the weaker of two rejections: of equal margins, and of no informative test."""
        tables = self.delta.tables
        entries = np.eye(tables.size).reshape(*tables.shape, -1)
        # The true and the false positives of the first test less each other's, as shares of all.
        gaps = (entries[::2, :1] - entries[::2, 1:]).reshape(-1, tables.size)
        gaps -= np.outer(gaps @ tables.ravel(), entries[:, 0].sum(axis=0)) / tables[:, 0].sum()
        margins = self._corrected(Delta.from_counts(self.counts).test("score"), gaps)
        # A test is uninformative where its PPV and NPV add up to one.
        ppv, npv = (Quantity(name).gradient(tables) for name in PREDICTIVE_VALUES)
        informative = self._corrected(informative_test(self.counts), ppv + npv)
        if np.isnan(informative.p_value):
            return _UNDEFINED
        return informative if informative.p_value > margins.p_value else margins

    def _equal_values(self) -> Statistic:
        """Return Pearson's statistic at the likeliest cells with equal predictive values."""
        differences = [Quantity(name, "difference") for name in PREDICTIVE_VALUES]
        if not all(self.has_patients(difference).all() for difference in differences):
            return _UNDEFINED
        counts, patterns = self._side_by_side()
        cells = equal_value_cells(counts, patterns)
        if cells is None:
            # All the constraints together fit no better than any one of them.
            alone = GroupedScore(self.groups, independent_estimate(self.groups))
            value = np.fmax.reduce(np.hstack([alone.signed_root(d, 0) for d in differences]) ** 2)
        else:
            value = pearson_at(counts[None], cells[None])[0]
        gradient = GlobalContrast().gradient(self.delta.tables)
        return self._corrected(chi_squared(value, len(gradient)), gradient)

    def _side_by_side(self) -> tuple[Array, Patterns]:
        """Return the counts as (3, pattern), with each stratum's patterns as more patterns."""
        occupied = self.counts.sum(axis=1) > 0
        occupied[0] |= ~occupied.any(axis=0)  # an empty pattern needs only one place
        stratum, pattern = np.nonzero(occupied)
        patterns = self.groups.patterns
        return self.counts[stratum, :, pattern].T, Patterns(
            patterns.results[pattern], patterns.rows
        )
