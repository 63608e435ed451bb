"""Whether a prior has made a posterior's intervals narrower than the data alone allow.

The yardstick is the score interval, which has no prior.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayespv.data.patterns import Array
from bayespv.inference.interface import Inference
from bayespv.inference.measures import MAIN_MEASURES, Quantity
from bayespv.methods.frequentist.score_intervals import Score
from bayespv.support.errors import listing

# These were tuned with benchmarks/random_designs.py, on its seed 1.
_LEAST_KEPT = 0.65
_LEAST_KEPT_AT_A_ZERO = 0.75  # there, the far end of a credible interval is all prior
_MOST_RETREAT = 1.3
_LEVEL = 0.95


def watched(tests: int, prevalence: float | None = None) -> list[Quantity]:
    """Return the figures that are held against the yardstick."""
    scales = [None] if tests == 1 else [None, "difference"]
    return [Quantity(name, scale, prevalence) for scale in scales for name in MAIN_MEASURES]


@np.errstate(all="ignore")
def kept_share(credible: Array, score: Array) -> Array:
    """Return the share of each score interval that the credible interval holds too.

    Unlike a ratio of widths, it also falls when the prior moves the interval aside.
    """
    both = np.minimum(credible[1], score[1]) - np.maximum(credible[0], score[0])
    return both / (score[1] - score[0])


@np.errstate(all="ignore")
def _retreat(credible: Array, score: Array) -> Array:
    """Return the factor by which the odds of a credible end fall short, towards 0 or 1.

    A prior adds errors to a nearly perfect test. That shuts out the best values while it hardly
    changes the interval's width.
    """
    below, above = special.logit(credible) - special.logit(score)
    return np.exp(np.where(score.sum(axis=0) > 1, -above, below))


def _at_a_zero(score: Score, quantity: Quantity) -> Array:
    """Mark the values whose doubt comes mostly from a zero count, which standard errors miss."""
    lower, upper = score.interval(quantity, _LEVEL)
    return ~(upper - lower < 8 * score.delta.estimate(quantity)[1])  # twice a Wald interval


def narrowed(
    posterior: Inference, score: Score, prevalence: float | None = None
) -> dict[Quantity, Array]:
    """Mark, for each watched figure, the studies in which some interval clearly falls short."""
    marks: dict[Quantity, Array] = {}
    for quantity in watched(score.delta.tables.shape[-1], prevalence):
        least = np.where(_at_a_zero(score, quantity), _LEAST_KEPT_AT_A_ZERO, _LEAST_KEPT)
        both = posterior.interval(quantity, _LEVEL), score.interval(quantity, _LEVEL)
        short = kept_share(*both) < least
        if quantity.scale is None:
            short |= _retreat(*both) > _MOST_RETREAT
        marks[quantity] = np.asarray(short.any(axis=-1))
    return marks


def any_marked(marks: dict[Quantity, Array]) -> Array:
    """Mark the studies in which any figure is marked."""
    return np.any(list(marks.values()), axis=0)


def in_words(figures: Sequence[Quantity]) -> str:
    """Name narrowed figures, as in "the NPVs, sensitivities and differences of NPV"."""
    names = [quantity.measure.plural for quantity in figures if quantity.scale is None]
    if contrasted := [quantity.measure.word for quantity in figures if quantity.scale is not None]:
        names.append(f"differences of {listing(contrasted)}")
    return f"the {listing(names)}"
