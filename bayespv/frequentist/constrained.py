"""The maximum-likelihood cells when all tests share one sensitivity and one specificity."""

import numpy as np

from bayespv.patterns import Array, count_tests, positives, share, split, times

_STEPS = 35
_LEAST_BARRIER = 1e-9
_DAMPING = 1e-6


def margin_contrasts(tests: int) -> Array:
    """Return a (pattern, tests - 1) matrix that the cells of either status must annul."""
    return positives(tests)[:, :1] - positives(tests)[:, 1:]


def null_cells(counts: Array) -> Array:
    """Fit counts of shape (3, pattern); returns expected counts as (2, pattern).

    The likelihood is concave and the constraints are linear, but the fit often lies on
    the boundary, and may put patients in cells that the study left empty. A primal-dual
    interior-point method handles both, and steps a whole batch at once.
    """
    diseased, healthy, unverified = split(counts)
    if count_tests(counts) == 2 and not unverified.any():
        return (counts[..., :2, :] + counts[..., :2, [0, 2, 1, 3]]) / 2
    observed = np.stack([diseased, healthy], axis=-2).astype(float)
    contrasts = margin_contrasts(count_tests(counts))
    total = counts.sum(axis=(-2, -1))[..., None, None]
    cells = np.ones_like(observed) * total / (2 * counts.shape[-1])
    dual = np.ones_like(cells)
    least = _LEAST_BARRIER * np.maximum(total / 1000, 1)
    for _ in range(_STEPS):
        barrier = np.maximum(0.15 * (cells * dual).mean(axis=(-2, -1), keepdims=True), least)
        pattern = cells.sum(axis=-2)
        slope = (observed + barrier) / cells + (unverified / pattern)[..., None, :] - 1
        # The likelihood is flat along empty cells; a little damping keeps the system solvable.
        curvature = observed / cells**2 + (dual + _DAMPING) / cells
        move = _newton_step(cells, slope, curvature, unverified / pattern**2, contrasts)
        dual_move = barrier / cells - dual - dual * move / cells
        # A cell with patients in it must not be driven to the wall in one step.
        cells = cells + move * _step_length(cells * np.where(observed > 0, 0.8, 0.99), move)
        dual = dual + dual_move * _step_length(0.99 * dual, dual_move)
    return cells


def _step_length(room: Array, move: Array) -> Array:
    return 1 / np.maximum((-move / room).max(axis=(-2, -1), keepdims=True), 1)


def _newton_step(
    cells: Array, slope: Array, curvature: Array, shared: Array, contrasts: Array
) -> Array:
    """Solve the constrained Newton system, whose Hessian has a 2x2 block for each pattern."""
    first, second = curvature[..., 0, :], curvature[..., 1, :]
    determinant = first * second + shared * (first + second)
    inverse = np.stack([second + shared, -shared, -shared, first + shared], axis=-2)
    inverse = (inverse / determinant[..., None, :]).reshape(*shared.shape[:-1], 2, 2, -1)
    batch, size = shared.shape[:-1], contrasts.shape[1]
    products = np.einsum("ti,tj->tij", contrasts, contrasts).reshape(len(contrasts), -1)
    schur = np.swapaxes(times(inverse, products).reshape(*batch, 2, 2, size, size), -3, -2)
    schur = schur.reshape(*batch, 2 * size, 2 * size) * (1 + 1e-14 * np.eye(2 * size))

    def solve(vector: Array) -> Array:
        return (inverse * vector[..., None, :, :]).sum(axis=-2)

    target = times(solve(slope) + cells, contrasts).reshape(*batch, 2 * size, 1)
    multipliers = np.linalg.solve(schur, target).reshape(*batch, 2, size)
    return solve(slope - times(multipliers, contrasts.T))


def degrees_of_freedom(counts: Array, cells: Array) -> Array:
    """Count the constraints that the data can test at this fit.

    One is lost where the fit leaves its cells empty, or where the unknown disease rate of a
    pattern with nobody verified can absorb it.
    """
    diseased, healthy, _ = split(counts)
    contrasts = margin_contrasts(count_tests(counts))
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
