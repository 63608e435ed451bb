"""How the columns behind the rules enter a logistic regression of disease.

A column enters as the normal score of its rank, so that units, skew and outliers do not matter.
A spline of that score, or an effect for each grade, and the product of each two measurements'
scores let the risk bend. Those terms are scaled down, so that one prior shrinks them more.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from bayespv.data.basis import Source
from bayespv.data.layout import Layout
from bayespv.data.patterns import Array

EFFECT_SD, BEND_SD = 2.5, 0.5
_KNOTS = (0.05, 0.35, 0.65, 0.95)


def _normal_scores(values: Array, patients: Array) -> Array:
    """Return the normal score of each value's mid-rank; 0 where there is no value."""
    known, scores = ~np.isnan(values), np.zeros(len(values))
    own = np.unique(values[known], return_inverse=True)[1]
    sizes = np.bincount(own, patients[known])
    scores[known] = ndtri((sizes.cumsum() - sizes / 2) / sizes.sum())[own]
    return scores


def _spline(score: Array, patients: Array) -> Iterator[Array]:
    """Yield what a natural cubic spline adds to a straight line, each part with an sd of one."""
    knots = np.unique(np.quantile(score, _KNOTS, weights=patients, method="inverted_cdf"))
    if len(knots) < 3:
        return
    cubes = np.maximum(score[:, None] - knots, 0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    root = np.sqrt(patients / patients.sum())[:, None]
    design = np.column_stack([np.ones(len(score)), score, slopes[:, :-1] - slopes[:, -1:]])
    orthogonal, sizes = np.linalg.qr(root * design)
    yield from (orthogonal * np.sign(np.diag(sizes)) / root).T[2:]


def source_terms(sources: Sequence[Source], values: Array, patients: Array) -> dict[str, Array]:
    """Return the terms by name, centred, for rows of `values` as `Records` holds them."""
    scores, main, bends = (dict[str, Array]() for _ in range(3))
    for source, own in zip(sources, values.T, strict=True):
        name = source.name
        ranked = own if source.measured else np.where(own < source.ordered, own, np.nan)
        if not np.isnan(ranked).all():
            scores[name] = _normal_scores(ranked, patients)
        if source.measured:
            main[f"{name} blank"] = np.isnan(own)
            curves = enumerate(_spline(scores[name], patients), 1)
            bends |= {f"{name} spline {i}": curve for i, curve in curves}
            continue
        levels = {f"{name} {label}": own == i for i, label in enumerate(source.labels)}
        main |= dict([*levels.items()][source.ordered :])
        bends |= dict([*levels.items()][: source.ordered * (source.ordered > 2)])
    measured = [each.name for each in sources if each.measured]
    bends |= {f"{a} x {b}": scores[a] * scores[b] for a, b in combinations(measured, 2)}
    terms = scores | main | {name: BEND_SD / EFFECT_SD * each for name, each in bends.items()}
    return {
        name: each - np.average(each, weights=patients)
        for name, each in terms.items()
        if each.min() != each.max()
    }


def kind_terms(layout: Layout) -> dict[str, Array]:
    """Return the terms of each kind, if the kinds are made of grades or categories."""
    basis = layout.kinds.basis
    if basis is None or basis.levels is None or all(each.results for each in basis.sources):
        return {}
    patients = layout.counts.sum(axis=(0, 1))[: basis.kinds] + 1 / basis.kinds  # none is zero
    banded = [replace(each, measured=False) for each in basis.sources]
    return source_terms(banded, basis.levels[: basis.kinds], patients)
