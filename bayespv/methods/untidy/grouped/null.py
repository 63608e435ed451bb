"""The likeliest cells at which all tests have one PPV and one NPV.

With indeterminate results that is no linear constraint, so each step of a primal-dual
interior-point method takes the constraint's tangent anew.
"""

import numpy as np

from bayespv.data.patterns import Array
from bayespv.inference.measures import GlobalContrast
from bayespv.methods.frequentist.constrained import Curvature, step_length
from bayespv.methods.untidy.grouped.counts import Patterns

_LEAST_BARRIER = 1e-10
# Steps allowed, and the drag on each. Drag stops a fit from swinging between tangents, but makes
# it crawl where nobody was verified and the likelihood is flat.
_PACES = ((60, 0.02), (60, 1e-4), (200, 0.5), (600, 4.0))


def equal_value_cells(counts: Array, patterns: Patterns) -> Array | None:
    """Fit counts of shape (3, pattern); returns (2, pattern), or None if no fit was found."""
    fits = (_iterate(counts, patterns, steps, drag) for steps, drag in _PACES)
    return next((cells for cells in fits if cells is not None), None)


def _iterate(counts: Array, patterns: Patterns, steps: int, drag: float) -> Array | None:
    contrast, observed, unverified = GlobalContrast(), counts[:2], counts[2]
    empty = observed == 0
    barrier = 1 / empty.sum() if empty.any() else 0.0
    weight = observed + barrier * empty
    cells = weight * (1 + unverified / weight.sum(axis=0))
    dual = weight / cells
    for _ in range(steps):
        weight, tables = observed + barrier * empty, patterns.tables(cells)
        slope = weight / cells + unverified / cells.sum(axis=0) - 1
        curvature = Curvature.at(cells, dual + drag, unverified)
        gaps = contrast.values(tables)
        normals = (contrast.gradient(tables) @ patterns.flat.T).reshape(-1, *cells.shape)
        free, pulls = curvature.solve(slope), curvature.solve(normals)
        schur, missed = np.tensordot(normals, pulls, ([1, 2], [1, 2])), np.tensordot(normals, free)
        if not np.isfinite(schur).all():
            return None
        move = free - np.tensordot(np.linalg.lstsq(schur, gaps + missed, 1e-14)[0], pulls, 1)
        progress = (move * curvature.times(move)).sum() + barrier
        if progress < 1e-8 and np.abs(gaps).max() < 1e-7:
            return cells
        move *= step_length(0.9 * cells, move)
        dual = np.maximum((weight - dual * move) / cells, 0.1 * dual)
        cells = cells + move
        if empty.any():
            aim = min(0.3 * (cells * dual)[empty].mean(), barrier)
            # The barrier must not fall far ahead of the fit, or empty cells stick to the wall.
            barrier = max(aim, min(barrier, 0.01 * progress / empty.sum()), _LEAST_BARRIER)
    return None
