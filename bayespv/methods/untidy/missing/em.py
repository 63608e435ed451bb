"""Maximum likelihood with missing results, by EM with Louis's (1982) acceleration.

Cells are expected counts, and the counts are taken as Poisson, as in the delta method. The
strata then separate, and each has a concave log-likelihood.
"""

from dataclasses import dataclass

import numpy as np

from bayespv.data.patterns import Array, share, times
from bayespv.inference.measures import COMPLEX_STEP

_LEAST_CUSHION, _SHRINK = 1e-13, 0.03
_RIDGE = 1e-10
_NO_PATIENT = 1e-5
_BLOCK_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Fit:
    cells: Array
    iterations: int
    converged: Array  # for each row of the counts


def growth(fits: Array, counts: Array, cells: Array) -> Array:
    """Return the factor by which an EM step multiplies each cell."""
    return times(share(counts, times(cells, fits.T)), fits)


def em_step(fits: Array, counts: Array, cells: Array) -> Array:
    """Share each count among the cells that it fits."""
    return cells * growth(fits, counts, cells)


def observed_information(fits: Array, counts: Array, cells: Array) -> Array:
    """Return minus the Hessian of the log-likelihood, as (..., cell, cell)."""
    weights = share(counts, times(cells, fits.T) ** 2)
    size = fits.shape[1]
    return times(fits.T * weights[..., None, :], fits).reshape(*cells.shape, size)


def supplemented_information(fits: Array, counts: Array, cells: Array) -> Array:
    """Return the same by Meng and Rubin's SEM: the complete information times I - DM."""
    identity = np.eye(fits.shape[1])
    moved = cells[..., None, :] + 1j * COMPLEX_STEP * identity * (cells > 0)[..., None, :]
    rates = em_step(fits, counts[..., None, :], moved).imag / COMPLEX_STEP
    return share(identity - rates, cells[..., None, :])


def _newton_step(fits: Array, counts: Array, cells: Array, cushion: Array) -> Array:
    size = fits.shape[1]
    slope, root = growth(fits, counts, cells) - 1, np.sqrt(cells)
    curvature = observed_information(fits, counts, cells) * root[:, None] * root[..., None]
    # The first term lets a cell that is bound for zero keep pace with the cushion.
    curvature[:, range(size), range(size)] += np.maximum(-slope, cushion / cells) + _RIDGE
    gradient = root * (slope + cushion / cells)
    return root * np.linalg.solve(curvature, gradient[..., None])[..., 0]


def _iterate(fits: Array, counts: Array, cells: Array, tolerance: float, limit: int) -> Fit:
    """Follow each EM step with a Newton step, which no share of missing information slows.

    A shrinking pseudo-count in every cell keeps the steps off the boundary. So a cell ends at
    zero only if it is zero in every maximum.
    """
    cushion = np.ones((len(counts), 1))
    patients = np.maximum(counts.sum(axis=-1), 1)
    converged, iterations = np.zeros(len(counts), dtype=bool), 0
    while iterations < limit and not converged.all():
        iterations += 1
        rows = np.flatnonzero(~converged)
        own, pad = counts[rows], cushion[rows]
        start = em_step(fits, own, cells[rows]) + pad
        step = _newton_step(fits, own, start, pad)
        strain = np.maximum((-step / start).max(axis=-1, keepdims=True) / 0.99, 1)
        cells[rows] = start + step / strain
        change = np.abs((step @ fits.T) * (own > 0)).max(axis=-1) / patients[rows]
        # A cell near zero can still be on its way up, however little it moves.
        rising = growth(fits, own, cells[rows]).max(axis=-1) > 1 + max(tolerance, 1e-8)
        converged[rows] = (pad[:, 0] == _LEAST_CUSHION) & (change < tolerance) & ~rising
        cushion[rows] = np.maximum(pad * np.where(strain > 2, 0.5, _SHRINK), _LEAST_CUSHION)
    return Fit(np.where(cells < _NO_PATIENT, 0, cells), iterations, converged)


def maximise(fits: Array, counts: Array, tolerance: float, max_iterations: int) -> Fit:
    """Fit every row of counts, shaped (..., kind), on its own."""
    rows = counts.reshape(-1, counts.shape[-1]).astype(float)
    size = max(_BLOCK_ENTRIES // (fits.shape[1] * max(fits.shape)), 1)
    runs = []
    for first in range(0, len(rows), size):
        block = rows[first : first + size]
        start = em_step(fits, block, np.ones((len(block), fits.shape[1]))) + 1
        runs.append(_iterate(fits, block, start, tolerance, max_iterations))
    return Fit(
        np.concatenate([run.cells for run in runs]).reshape(*counts.shape[:-1], -1),
        max(run.iterations for run in runs),
        np.concatenate([run.converged for run in runs]).reshape(counts.shape[:-1]),
    )


def covariance(information: Array, cells: Array, open_directions: Array) -> Array:
    """Invert the information, holding fixed the zero cells and what the data leave open.

    `open_directions` projects on the latter. No identified figure depends on them.
    """
    free = (cells > 0)[..., None] & (cells > 0)[..., None, :]
    patients = np.maximum(cells.sum(axis=-1), 1)[..., None, None]
    padded = np.where(free, information + open_directions / patients, np.eye(cells.shape[-1]))
    return np.where(free, np.linalg.inv(padded) - open_directions * patients, 0)
