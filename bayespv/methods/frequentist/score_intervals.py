"""Score intervals and tests of every quantity, for one study or a batch."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from bayespv.data.design import thin_strata
from bayespv.data.patterns import Array, as_strata, count_tests, pairs, positives
from bayespv.data.study import Study
from bayespv.inference.interface import (
    Columns,
    Inference,
    Statistic,
    critical_value,
    upper_tail,
    z_test,
)
from bayespv.inference.measures import Quantity
from bayespv.methods.frequentist import profile
from bayespv.methods.frequentist.delta import Delta

# Strata times patterns in one call of the solver, which then works within the cache.
_BLOCK = 16_000


class Score(Inference):
    """Score inference under missing at random; each figure is solved when first asked for."""

    def __init__(self, counts: Array) -> None:
        self.counts = np.asarray(counts, dtype=float)
        self.delta = Delta.from_counts(self.counts)
        self.withheld = thin_strata(self.counts) | ~self.counts[..., :2, :].any(axis=(-3, -2, -1))
        self._intervals: dict[tuple[Quantity, float], Array] = {}
        self._roots: dict[tuple[Quantity, float], Array] = {}

    def interval(self, figure: Quantity, level: float) -> Array:
        """Return the lower and the upper ends; an end that does not exist is infinite."""
        if (figure, level) not in self._intervals:
            limit = float(critical_value(level)) ** 2

            def solve(counts: Array) -> Array:
                side = np.tile([-1.0, 1.0], len(counts))
                both = np.repeat(counts, 2, axis=0)
                return profile.furthest(both, figure, side, np.full(len(side), limit))

            ends = np.moveaxis(self._solved(figure, solve, 2), -1, 0)
            self._intervals[figure, level] = figure.natural(ends)
        return self._intervals[figure, level]

    def signed_root(self, figure: Quantity, value: float) -> Array:
        """Return the score statistic, as a z, for the figure having this working value."""
        if (figure, value) not in self._roots:
            roots = self._solved(figure, lambda c: profile.signed_root(c, figure, value), 1)
            self._roots[figure, value] = roots[..., 0]
        return self._roots[figure, value]

    def _solved(self, figure: Quantity, solve: Callable[[Array], Array], width: int) -> Array:
        """Solve for each study and each test or pair, giving `width` values for each."""
        tests = count_tests(self.counts)
        chosen: list[tuple[int, ...]] = [(j,) for j in range(tests)]
        chosen = list(pairs(tests)) if figure.scale else chosen
        chosen = chosen if figure.measure.per_test else chosen[:1]
        counts = np.stack([as_strata(self.counts, keep) for keep in chosen], axis=-4)
        wanted = self._has_patients(figure) & ~self.withheld[..., None]
        found = np.full((*wanted.shape, width), np.nan)
        if wanted.any():
            fits = counts[wanted]
            step = max(_BLOCK // fits[0, :, 0].size, 1)
            parts = [solve(fits[start : start + step]) for start in range(0, len(fits), step)]
            found[wanted] = np.concatenate(parts).reshape(-1, width)
        return found

    def _has_patients(self, figure: Quantity) -> Array:
        """Mark the values that some choice of statuses would define: not a PPV of no positives."""
        patients = self.counts.sum(axis=(-3, -2))
        results = positives(count_tests(self.counts))
        sides = np.stack([patients @ results, patients @ (1 - results)], axis=-2)
        return np.isfinite(figure.values(np.concatenate([sides, sides], axis=-2)))

    def describe(self, figure: Quantity, level: float) -> Columns:
        value, se = self.delta.estimate(figure)
        lower, upper = self.interval(figure, level)
        columns = {"estimate": figure.natural(value), "se": se, "lower": lower, "upper": upper}
        return columns if figure.scale is None else columns | z_test(self.signed_root(figure, 0))

    def interval_name(self, figure: Quantity) -> str:
        return "score"

    def z_above(self, figure: Quantity, bound: float) -> Array:
        return self.signed_root(figure, bound)

    def doubt_above(self, figure: Quantity, bound: float) -> Array:
        return upper_tail(self.signed_root(figure, bound))

    def test(self, name: str, prevalence: float | None = None) -> Statistic:
        return self.delta.test(name, prevalence)


@lru_cache(maxsize=4)
def score_of(study: Study) -> Score:
    """Return a study's score inference, which its posteriors share as their yardstick."""
    return Score(study.counts)
