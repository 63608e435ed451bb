"""The intervals and tests that `compare` would quote, for a batch of studies."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayespv.data.design import Design, design_of, needs_pooling
from bayespv.data.patterns import Array, count_tests
from bayespv.data.study import Study
from bayespv.inference.assumptions import Assumptions
from bayespv.inference.interface import Columns, Inference, Statistic
from bayespv.inference.measures import Quantity
from bayespv.methods.batches import fit_each
from bayespv.methods.bayes import yardstick
from bayespv.methods.bayes.batched import withholding
from bayespv.methods.bayes.models.goodness import torrance_rynard_fit
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.bayes.sample import Sample
from bayespv.methods.defaults import default_model, fit_quoted
from bayespv.methods.frequentist.score_intervals import Score
from bayespv.methods.registry import METHODS, Batch, Request
from bayespv.support.errors import UnsupportedError


def _request(counts: Array, given: Assumptions) -> Request:
    return Request(
        Design.of_shape(count_tests(counts), counts.shape[-3], fully_verified=False), given
    )


def _quoted_fit(given: Assumptions, study: Study, **options: Any) -> Posterior:
    request = Request(design_of(study), given)
    if (name := default_model(request)) is None:
        raise UnsupportedError("No model can honour these assumptions. Name a method, such as ml.")
    return [*fit_quoted(name, request, study, **options).values()][-1]


def default_inference(batch: Batch) -> Inference:
    """Follow the rule for the quoted posterior, in whole batches where the samplers allow."""
    given = batch.assumptions
    first = default_model(_request(batch.counts, given))
    if given.reference is not None or (first == "torrance-rynard" and not given.standard):
        return fit_each(partial(_quoted_fit, given), batch)
    quoted = Quoted(batch)
    return quoted if given.standard else quoted.posterior


class Quoted(Inference):
    """The default posterior, with score intervals where the conclusion would give them.

    `pooled`, `misfit` and `too_narrow` mark the studies by what decided their model.
    """

    def __init__(self, batch: Batch) -> None:
        counts = batch.counts
        tests, first = count_tests(counts), str(default_model(_request(counts, Assumptions())))
        self.score = Score(counts)
        self.pooled = needs_pooling(counts)
        self.misfit, self.too_narrow = np.zeros((2, len(counts)), dtype=bool)
        tables = np.full((batch.draws, len(counts), 4, tests), np.nan)

        def fill(chosen: Array, name: str, given: Assumptions) -> None:
            if chosen.any():
                run: Any = METHODS[name].batch
                part = replace(batch, counts=counts[chosen], assumptions=given)
                tables[:, chosen] = run(part).tables

        if first == "torrance-rynard":
            self.misfit = torrance_rynard_fit(counts) < 0.05
        kept = ~self.pooled & ~self.misfit
        # The yardstick holds under missing at random, so a model is judged there.
        fill(kept, first, Assumptions())
        if METHODS[first].structured:
            drawn = Sample(tables, withholding(counts))
            self.too_narrow = yardstick.any_marked(yardstick.narrowed(drawn, self.score))
        if not batch.assumptions.standard:
            fill(kept & ~self.too_narrow, first, batch.assumptions)
        fill(self.misfit | self.too_narrow, "saturated", batch.assumptions)
        fill(self.pooled, "hierarchical", batch.assumptions)
        self.posterior = Sample(tables, withholding(counts))

    @cached_property
    def narrowed(self) -> dict[Quantity, Array]:
        """Mark, for each watched figure, the studies that would draw ``prior-narrows``."""
        return yardstick.narrowed(self.posterior, self.score)

    def describe(self, quantity: Quantity, level: float) -> Columns:
        columns = self.posterior.describe(quantity, level)
        if quantity in self.narrowed:
            for end, own in zip(
                ("lower", "upper"), self.score.interval(quantity, level), strict=True
            ):
                replaced = self.narrowed[quantity][..., None] & np.isfinite(columns[end] + own)
                columns[end] = np.where(replaced, own, columns[end])
        return columns

    def interval_name(self, quantity: Quantity) -> str:
        return self.posterior.interval_name(quantity)

    def doubt_above(self, quantity: Quantity, bound: float) -> Array:
        return self.posterior.doubt_above(quantity, bound)

    def doubt_no_worse(self, quantity: Quantity, bound: float) -> Array:
        """Return the larger doubt, since the score test must agree to non-inferiority."""
        doubt = self.posterior.doubt_no_worse(quantity, bound)
        return np.maximum(doubt, self.score.doubt_no_worse(quantity, bound)) if bound else doubt

    def test(self, name: str, prevalence: float | None = None) -> Statistic:
        return self.posterior.test(name, prevalence)
