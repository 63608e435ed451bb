"""The likeliest cells, free or under a constraint on the tests' tables.

The likelihood is concave, but its maximum often lies on the boundary, and may put patients in
cells that the study left empty. A primal-dual interior-point method handles both, and steps a
whole batch at once. Cells are expected counts, and the counts are taken as Poisson.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespv.data.layout import PERFECT_REFERENCE, Layout, blocks
from bayespv.data.patterns import Array, share, split, times
from bayespv.inference.likelihoods import expected_cells
from bayespv.inference.measures import GlobalContrast
from bayespv.methods.frequentist.em import NO_PATIENT, Run, starting_cells

_STEPS = 100
_TOLERANCE = 1e-9
# The likelihood is flat along empty cells; a little drag keeps the system solvable.
_DRAG = 1e-6
# With a curved constraint, more drag stops a fit from swinging between tangents, but makes it
# crawl where nobody was verified. These are the steps allowed, and the drag on each.
_PACES = ((80, 0.02), (80, 1e-4), (200, 0.5), (600, 4.0))


@dataclass(frozen=True)
class Curvature:
    """Minus the Hessian of the log-likelihood, which has a 2x2 block for each pattern."""

    own: Array  # of each cell
    shared: Array  # of each pattern, from its unverified patients

    @classmethod
    def at(cls, cells: Array, dual: Array, unverified: Array) -> "Curvature":
        """`dual` stands for each cell's verified patients, with the barrier, over the cell."""
        return cls((dual + _DRAG) / cells, unverified / cells.sum(axis=-2) ** 2)

    @cached_property
    def inverse(self) -> Array:
        """The inverse blocks, as (2, 2, pattern)."""
        first, second, shared = self.own[..., 0, :], self.own[..., 1, :], self.shared
        determinant = first * second + shared * (first + second)
        blocks = np.stack([second + shared, -shared, -shared, first + shared], axis=-2)
        return (blocks / determinant[..., None, :]).reshape(*shared.shape[:-1], 2, 2, -1)

    def times(self, move: Array) -> Array:
        return self.own * move + (self.shared * move.sum(axis=-2))[..., None, :]

    def solve(self, slope: Array) -> Array:
        first, second = self.inverse[..., 0, :], self.inverse[..., 1, :]
        return first * slope[..., :1, :] + second * slope[..., 1:, :]

    def along(self, normals: Array) -> Array:
        """Return the inverse, summed over strata, between normals of shape (normal, 2, kind)."""
        products = np.einsum("iak,jbk->abkij", normals, normals).reshape(-1, len(normals) ** 2)
        inverse = self.inverse.sum(axis=1).reshape(len(self.own), -1)
        return (inverse @ products).reshape(-1, len(normals), len(normals))


@dataclass(frozen=True)
class _DenseCurvature:
    """The same where a record fits several kinds, which leaves a block for each stratum."""

    matrix: Array  # (fit, stratum, cell, cell)

    def times(self, move: Array) -> Array:
        return (self.matrix @ move.reshape(*self.matrix.shape[:-1], 1)).reshape(move.shape)

    def solve(self, slope: Array) -> Array:
        column = slope.reshape(*self.matrix.shape[:-1], 1)
        return np.linalg.solve(self.matrix, column).reshape(slope.shape)

    def along(self, normals: Array) -> Array:
        flat = normals.reshape(len(normals), -1)
        return flat @ np.linalg.solve(self.matrix, flat.T).sum(axis=1)


def information(fits: Array, counts: Array, cells: Array) -> tuple[Array, Array]:
    """Return the factor by which EM multiplies each flattened cell, and minus the Hessian."""
    seen = counts.reshape(-1, len(fits)).any(axis=0)
    fits, counts = fits[seen], counts[..., seen]
    chances = times(cells, fits.T)
    weights = share(counts, chances**2)
    return times(weights * chances, fits), times(fits.T * weights[..., None, :], fits)


def _expand(
    counts: Array, fits: Array | None, cells: Array, dual: Array
) -> tuple[Array, Curvature | _DenseCurvature]:
    """Return the log-likelihood's slope and curvature; without `fits`, each pattern is a kind."""
    if fits is None:
        observed, unverified, patients = counts[..., :2, :], counts[..., 2, :], cells.sum(axis=-2)
        curvature = Curvature((observed / cells + dual) / cells, unverified / patients**2)
        return observed / cells + (unverified / patients)[..., None, :] - 1, curvature
    flat = (*cells.shape[:2], -1)
    growth, matrix = information(fits, counts.reshape(flat), cells.reshape(flat))
    np.einsum("...ii->...i", matrix)[...] += (dual / cells).reshape(flat)
    return growth.reshape(cells.shape) - 1, _DenseCurvature(matrix)


class EqualMargins:
    """The first test's true and false positives less each other's: a linear constraint."""

    def values(self, tables: Array) -> Array:
        return times(tables.reshape(*tables.shape[:-2], -1), self.gradient(tables).T)

    def gradient(self, tables: Array) -> Array:
        rows, tests = tables.shape[-2:]
        entries = np.eye(rows * tests).reshape(rows, tests, -1)
        return (entries[::2, :1] - entries[::2, 1:]).reshape(-1, rows * tests)


def _step_length(room: Array, move: Array) -> Array:
    """Return the share of a move that takes from no cell more than its room."""
    return 1 / np.maximum((-move / room).max(axis=(1, 2, 3), keepdims=True), 1)


def _mean(array: Array) -> Array:
    return array.reshape(len(array), -1).mean(axis=1).reshape(-1, 1, 1, 1)


def _iterate(
    layout: Layout,
    cells: Array,
    constraint: EqualMargins | GlobalContrast | None,
    *,
    least: float,
    steps: int = _STEPS,
    drag: float = _DRAG,
    reference: Array = PERFECT_REFERENCE,
) -> Run:
    """Step counts of shape (fit, stratum, 3, pattern) until the barrier is down to `least`.

    The fits share the constraint's tangent, so a curved one takes one fit at a time.
    """
    counts, size = layout.counts.astype(float), cells[0].size
    fits = layout.cell_fits(reference) if layout.has_missing or len(reference) > 3 else None
    final, iterations, active = cells.copy(), np.full(len(cells), steps), np.arange(len(cells))
    dual, barrier = 1 / cells, np.ones((len(cells), 1, 1, 1))
    for step in range(1, steps + 1):
        slope, curvature = _expand(counts, fits, cells, dual + drag)
        slope += barrier / cells
        move = curvature.solve(slope)
        if constraint is not None:
            tables = layout.tables(cells)
            normals = constraint.gradient(tables[0]) @ layout.kinds.flat.T
            schur = curvature.along(normals.reshape(len(normals), 2, -1))
            gaps = constraint.values(tables) + move.sum(axis=1).reshape(len(move), -1) @ normals.T
            multipliers = np.linalg.solve(
                schur * (1 + 1e-14 * np.eye(len(normals))), gaps[..., None]
            )
            move = curvature.solve(
                slope - (multipliers[..., 0] @ normals).reshape(len(move), 1, 2, -1)
            )
        progress = size * _mean(move * curvature.times(move))
        settled = ((progress < _TOLERANCE) & (barrier <= least)).ravel()
        dual_move = barrier / cells - dual - dual * move / cells
        cells = cells + move * _step_length(0.9 * cells, move)
        dual = dual + dual_move * _step_length(0.99 * dual, dual_move)
        # The barrier must not fall far ahead of the fit, or empty cells stick to the wall.
        aim = np.maximum(0.1 * _mean(cells * dual), 0.01 * progress / size)
        barrier = np.maximum(np.minimum(aim, barrier), least)
        final[active], iterations[active[settled]] = cells, step
        if settled.any():
            state = active, counts, cells, dual, barrier
            active, counts, cells, dual, barrier = (each[~settled] for each in state)
        if not len(active):
            break
    return Run(final, iterations, ~np.isin(np.arange(len(final)), active))


def free_cells(layout: Layout, reference: Array = PERFECT_REFERENCE) -> Run:
    """Maximise the likelihood. A cell ends at zero only if it is zero in every maximum.

    `reference` says how well each row of the tally fits each true status.
    """
    batch = layout.counts.shape[:-2]
    # With no constraint to join them, each stratum is a fit of its own.
    counts, runs = layout.tally.reshape(-1, 1, *layout.tally.shape[-2:]), []
    for block in blocks(len(counts), counts[0].size * len(layout.kinds)):
        part = layout.with_counts(counts[block])
        by_status = part.counts.reshape(*part.counts.shape[:2], 3, -1, len(layout.patterns))
        start = starting_cells(part.with_counts(by_status.sum(axis=-2))) + 1
        runs.append(_iterate(part, start, None, least=1e-13, drag=1e-10, reference=reference))
    cells = np.concatenate([run.cells for run in runs]).reshape(*batch, 2, -1)
    return Run(
        np.where(cells < NO_PATIENT, 0, cells),
        np.concatenate([run.iterations for run in runs]).reshape(batch).max(axis=-1),
        np.concatenate([run.converged for run in runs]).reshape(batch).min(axis=-1),
    )


def null_cells(layout: Layout) -> Array:
    """Fit equal predictive values; returns (..., stratum, 2, kind), NaN if no fit was found.

    With clear results that is to fit equal sensitivities and specificities. With indeterminate
    ones the constraint is curved, and each step takes its tangent anew.
    """
    counts = layout.counts
    if layout.is_two_tests and not counts[..., 2, :].any():
        return (counts[..., :2, :] + counts[..., :2, [0, 2, 1, 3]]) / 2
    shape = *counts.shape[:-2], 2, -1
    each = layout.with_counts(counts.reshape(-1, *counts.shape[-3:]))
    least = 1e-9 * max(each.counts[0].sum() / 1000, 1)
    start = (starting_cells(each) if each.has_missing else expected_cells(each.counts)) + 0.5
    if not layout.kinds.indeterminate:
        return _iterate(each, start, EqualMargins(), least=least).cells.reshape(shape)
    for steps, drag in _PACES:
        run = _iterate(each, start, GlobalContrast(), least=least, steps=steps, drag=drag)
        if run.converged:
            break
    return np.where(run.converged, run.cells, np.nan).reshape(shape)


def fitted_counts(counts: Array, cells: Array) -> tuple[Array, Array]:
    """Return observed and fitted counts for the two likelihood factors that matter."""
    diseased, healthy, _ = split(counts)
    pattern = cells.sum(axis=-2, keepdims=True)
    verified = share(cells, pattern) * (diseased + healthy)[..., None, :]
    observed = np.concatenate([counts.sum(axis=-2, keepdims=True), counts[..., :2, :]], axis=-2)
    return observed, np.concatenate([pattern, verified], axis=-2)
