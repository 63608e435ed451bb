"""Score intervals and tests of every quantity, for one study or a batch."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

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
from bayespv.support.errors import BayesPVWarning

# Strata times patterns in one call of the solver, which then works within the cache.
_BLOCK = 16_000
_Solver = Callable[[Array, Array, profile.Layout], Array]


class Score(Inference):
    """Score inference under missing at random; each figure is solved when first asked for."""

    df = np.inf  # of the t distribution to which the signed roots are referred

    def __init__(
        self, counts: Array, delta: Delta | None = None, thin: Array | None = None
    ) -> None:
        """`delta` and `thin` follow from the counts, if those are all that there is to know."""
        self.counts = np.asarray(counts, dtype=float)
        self.delta = Delta.from_counts(self.counts) if delta is None else delta
        thin = thin_strata(self.counts) if thin is None else thin
        self.withheld = thin | ~self.counts[..., :2, :].any(axis=(-3, -2, -1))
        self._intervals: dict[tuple[Quantity, float], Array] = {}
        self._unsolved: dict[str, None] = {}
        self._roots: dict[tuple[Quantity, float], Array] = {}

    def interval(self, quantity: Quantity, level: float) -> Array:
        """Return the lower and the upper ends; an end that does not exist is infinite."""
        if (quantity, level) not in self._intervals:
            limit = float(critical_value(level, self.df)) ** 2

            def solve(counts: Array, effects: Array, layout: profile.Layout) -> Array:
                side = np.tile([-1.0, 1.0], len(counts))
                both = np.repeat(counts, 2, axis=0)
                return profile.furthest(both, quantity, side, limit * np.repeat(effects, 2), layout)

            ends = np.moveaxis(self._solved(quantity, solve, 2), -1, 0)
            self._intervals[quantity, level] = quantity.natural(ends)
        return self._intervals[quantity, level]

    def signed_root(self, quantity: Quantity, value: float) -> Array:
        """Return the score statistic, as a z or t, for the figure having this working value."""
        if (quantity, value) not in self._roots:

            def solve(counts: Array, effects: Array, layout: profile.Layout) -> Array:
                return profile.signed_root(counts, quantity, value, layout) / np.sqrt(effects)

            self._roots[quantity, value] = self._solved(quantity, solve, 1)[..., 0]
        return self._roots[quantity, value]

    def design_effect(self, quantity: Quantity) -> Array:
        """Return what each value's score statistic is divided by."""
        return np.ones(())

    def counts_of(self, chosen: list[tuple[int, ...]]) -> tuple[Array, profile.Layout]:
        """Return the counts of each chosen test or pair, with the other tests as strata."""
        return np.stack([as_strata(self.counts, keep) for keep in chosen], axis=-4), profile.CLEAR

    def _solved(self, quantity: Quantity, solve: _Solver, width: int) -> Array:
        """Solve for each study and each test or pair, giving `width` values for each."""
        tests = self.delta.tables.shape[-1]
        chosen: list[tuple[int, ...]] = [(j,) for j in range(tests)]
        chosen = list(pairs(tests)) if quantity.scale else chosen
        chosen = chosen if quantity.measure.per_test else chosen[:1]
        counts, layout = self.counts_of(chosen)
        wanted = self.has_patients(quantity) & ~self.withheld[..., None]
        found = np.full((*wanted.shape, width), np.nan)
        if wanted.any():
            fits = counts[wanted]
            step = max(_BLOCK // fits[0, :, 0].size, 1)
            effects = np.broadcast_to(self.design_effect(quantity), wanted.shape)[wanted]
            blocks = [slice(start, start + step) for start in range(0, len(fits), step)]
            parts = [solve(fits[block], effects[block], layout) for block in blocks]
            found[wanted] = np.concatenate(parts).reshape(-1, width)
            if np.isnan(found[wanted]).any():
                self._unsolved[quantity.measure.word] = None
        return found

    def late_warnings(self) -> list[BayesPVWarning]:
        message = (
            "A score limit or test of the {} could not be solved, and is left out. That happens "
            "in very sparse tables. Use a posterior's interval for that figure."
        )
        return [BayesPVWarning("unsolved-limit", message.format(word)) for word in self._unsolved]

    def has_patients(self, quantity: Quantity) -> Array:
        """Mark the values that some choice of statuses would define: not a PPV of no positives."""
        patients = self.counts.sum(axis=(-3, -2))
        results = positives(count_tests(self.counts))
        sides = np.stack([patients @ results, patients @ (1 - results)], axis=-2)
        return np.isfinite(quantity.values(np.concatenate([sides, sides], axis=-2)))

    def describe(self, quantity: Quantity, level: float) -> Columns:
        value, se = self.delta.estimate(quantity)
        lower, upper = self.interval(quantity, level)
        columns = {"estimate": quantity.natural(value), "se": se, "lower": lower, "upper": upper}
        if quantity.scale is None:
            return columns
        return columns | z_test(self.signed_root(quantity, 0), self.df)

    def interval_name(self, quantity: Quantity) -> str:
        return "score"

    def z_above(self, quantity: Quantity, bound: float) -> Array:
        return self.signed_root(quantity, bound)

    def doubt_above(self, quantity: Quantity, bound: float) -> Array:
        return upper_tail(self.signed_root(quantity, bound), self.df)

    def test(self, name: str, prevalence: float | None = None) -> Statistic:
        return self.delta.test(name, prevalence)


# Weak, so that a study's records go when the study does.
_SCORES: WeakKeyDictionary[Study, Score] = WeakKeyDictionary()


def score_of(study: Study) -> Score:
    """Return a study's score inference, which its posteriors share as their yardstick."""
    if study not in _SCORES:
        _SCORES[study] = Score(study.counts)
    return _SCORES[study]
