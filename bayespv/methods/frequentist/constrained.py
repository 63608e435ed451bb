"""The maximum-likelihood cells when all tests share one sensitivity and one specificity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayespv.data.patterns import Array, positives, share, split, times

_STEPS = 35
_LEAST_BARRIER = 1e-9
_DAMPING = 1e-6


@dataclass(frozen=True)
class Curvature:
    """Minus the Hessian of the log-likelihood, which has a 2x2 block for each pattern."""

    own: Array  # of each cell
    shared: Array  # of each pattern, from its unverified patients

    @classmethod
    def at(cls, cells: Array, dual: Array, unverified: Array) -> "Curvature":
        """`dual` stands for each cell's verified patients, with the barrier, over the cell."""
        # The likelihood is flat along empty cells; a little damping keeps the system solvable.
        return cls((dual + _DAMPING) / cells, unverified / cells.sum(axis=-2) ** 2)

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


def margin_contrasts(tests: int, strata: int) -> Array:
    """Return a (stratum * pattern, tests - 1) matrix that the cells of either status must annul."""
    return np.tile(positives(tests)[:, :1] - positives(tests)[:, 1:], (strata, 1))


def null_cells(counts: Array, contrasts: Array) -> Array:
    """Fit counts of shape (3, pattern); returns expected counts as (2, pattern).

    Strata are more patterns. The likelihood is concave and the constraints are linear, but the
    fit often lies on the boundary, and may put patients in cells that the study left empty. A
    primal-dual interior-point method handles both, and steps a whole batch at once.
    """
    diseased, healthy, unverified = split(counts)
    if counts.shape[-1] == 4 and not unverified.any():
        return (counts[..., :2, :] + counts[..., :2, [0, 2, 1, 3]]) / 2
    observed = np.stack([diseased, healthy], axis=-2).astype(float)
    total = counts.sum(axis=(-2, -1))[..., None, None]
    cells = np.ones_like(observed) * total / (2 * counts.shape[-1])
    dual = np.ones_like(cells)
    least = _LEAST_BARRIER * np.maximum(total / 1000, 1)
    for _ in range(_STEPS):
        barrier = np.maximum(0.15 * (cells * dual).mean(axis=(-2, -1), keepdims=True), least)
        slope = (observed + barrier) / cells + (unverified / cells.sum(axis=-2))[..., None, :] - 1
        curvature = Curvature.at(cells, observed / cells + dual, unverified)
        move = _newton_step(cells, slope, curvature, contrasts)
        dual_move = barrier / cells - dual - dual * move / cells
        # A cell with patients in it must not be driven to the wall in one step.
        cells = cells + move * step_length(cells * np.where(observed > 0, 0.8, 0.99), move)
        dual = dual + dual_move * step_length(0.99 * dual, dual_move)
    return cells


def step_length(room: Array, move: Array) -> Array:
    """Return the share of a move that takes from no cell more than its room."""
    return 1 / np.maximum((-move / room).max(axis=(-2, -1), keepdims=True), 1)


def _newton_step(cells: Array, slope: Array, curvature: Curvature, contrasts: Array) -> Array:
    """Solve the Newton system under the constraints."""
    batch, size = cells.shape[:-2], contrasts.shape[1]
    products = np.einsum("ti,tj->tij", contrasts, contrasts).reshape(len(contrasts), -1)
    schur = times(curvature.inverse, products).reshape(*batch, 2, 2, size, size)
    schur = np.swapaxes(schur, -3, -2).reshape(*batch, 2 * size, 2 * size)
    target = times(curvature.solve(slope) + cells, contrasts).reshape(*batch, 2 * size, 1)
    multipliers = np.linalg.solve(schur * (1 + 1e-14 * np.eye(2 * size)), target)
    return curvature.solve(slope - times(multipliers.reshape(*batch, 2, size), contrasts.T))


def degrees_of_freedom(counts: Array, cells: Array, contrasts: Array) -> Array:
    """Count the constraints that the data can test at this fit.

    One is lost where the fit leaves its cells empty, or where the unknown disease rate of a
    pattern with nobody verified can absorb it.
    """
    diseased, healthy, _ = split(counts)
    active = cells > 1e-3 * np.maximum(counts.sum(axis=(-2, -1))[..., None, None] / 1e6, 1)
    free = (diseased + healthy == 0) & active.all(axis=-2)

    def rank(patterns: Array) -> Array:
        gram = np.einsum("...t,ti,tj->...ij", patterns.astype(float), contrasts, contrasts)
        return (np.linalg.eigvalsh(gram) > 1e-8).sum(axis=-1)

    return rank(active).sum(axis=-1) - rank(free)


def fitted_counts(counts: Array, cells: Array) -> tuple[Array, Array]:
    """Return observed and fitted counts for the two likelihood factors that matter."""
    diseased, healthy, _ = split(counts)
    pattern = cells.sum(axis=-2, keepdims=True)
    verified = share(cells, pattern) * (diseased + healthy)[..., None, :]
    observed = np.concatenate([counts.sum(axis=-2, keepdims=True), counts[..., :2, :]], axis=-2)
    return observed, np.concatenate([pattern, verified], axis=-2)
