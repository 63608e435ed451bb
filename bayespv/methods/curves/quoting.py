"""Which of a curve's figures are quoted: at each cut-off, those that `compare` would quote."""

from dataclasses import dataclass

import numpy as np

from bayespv.data.layout import Layout
from bayespv.data.patterns import Array, nobody_verified
from bayespv.inference.likelihoods import expected_cells
from bayespv.inference.measures import Quantity
from bayespv.methods.curves.likelihood import Curves, by_kind
from bayespv.methods.curves.ranks import area_tables, ranked_tests
from bayespv.methods.quoting import Quoted


@dataclass(eq=False, kw_only=True)
class _QuotedAreas(Quoted):
    """An area has no score interval, so its bounds show what the unverified kinds leave open."""

    extremes: Array  # tables in which each kind with nobody verified is diseased, or healthy

    def left_open(self, quantity: Quantity) -> Array:
        values = quantity.values(self.extremes)
        return np.ptp(values, axis=0) > 2 * self.lead.describe(quantity, 0.95)["se"]


def _extremes(layout: Layout) -> Array:
    """Fill the kinds with nobody verified in the ways that most help and harm each marker."""
    cells, counts = expected_cells(layout.counts), layout.counts
    unknown = nobody_verified(counts) * counts[:, 2]
    known = (cells * (unknown == 0)[:, None]).sum(axis=0).T
    markers = [each for each in ranked_tests(layout.rows, by_kind=True) if each.marker]
    splits = [each.values[:, None] >= [-np.inf, *each.cutoffs, np.inf] for each in markers]
    diseased = np.hstack([*splits, *(~each for each in splits)])
    filled = unknown.sum(axis=0)[:, None, None] * np.stack([diseased, ~diseased], axis=1)
    return area_tables(np.column_stack([each.area(known[..., None] + filled) for each in markers]))


def quoted_curves(layout: Layout, lead: str, found: dict[str, Curves]) -> Curves:
    """Return the figures of `lead`, but for those on which a prior would have the last word."""
    own, pooled = found[lead], lead == "hierarchical"
    areas, cutoffs = Quoted(own.areas), [Quoted(each) for each in own.cutoffs]
    if lead in ("ml", "score") or not by_kind(layout) or layout.has_missing:
        return Curves(areas, cutoffs)
    if "score" in found:
        pairs = zip(own.cutoffs, found["score"].cutoffs, strict=True)
        cutoffs = [Quoted(drawn, score, score, pooled) for drawn, score in pairs]
    return Curves(_QuotedAreas(own.areas, pooled=pooled, extremes=_extremes(layout)), cutoffs)
