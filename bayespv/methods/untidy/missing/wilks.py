"""The likelihood-ratio test of equal predictive values, with missing results.

Wald's test, and a posterior's contour, reject too often when few patients have both a
discordant pattern and a known status.
"""

import numpy as np
from scipy import special

from bayespv.data.patterns import Array, share, times
from bayespv.inference.interface import Statistic, chi_squared, mahalanobis
from bayespv.inference.measures import GlobalContrast, Quantity
from bayespv.methods.frequentist.constrained import margin_contrasts
from bayespv.methods.untidy.missing import em
from bayespv.methods.untidy.missing.table import Table
from bayespv.methods.untidy.tables import Estimate

_STEPS = 45
_LEAST_BARRIER = 1e-9
_DAMPING = 1e-6


def _null_cells(table: Table) -> Array:
    """Fit equal sensitivities and specificities, by a primal-dual interior-point method."""
    fits, counts = table.fits, table.counts
    contrasts = np.kron(np.eye(2), margin_contrasts(table.results.shape[1], 1))
    cells = np.full((len(counts), len(contrasts)), counts.sum() / (len(counts) * len(contrasts)))
    dual, diagonal = np.ones_like(cells), np.arange(len(contrasts))
    for _ in range(_STEPS):
        barrier = max(0.15 * (cells * dual).mean(), _LEAST_BARRIER)
        curvature = em.observed_information(fits, counts, cells)
        curvature[:, diagonal, diagonal] += (dual + _DAMPING) / cells
        slope = em.growth(fits, counts, cells) - 1 + barrier / cells
        free = np.linalg.solve(curvature, slope[..., None])[..., 0]
        pulls = np.linalg.solve(curvature, contrasts)
        schur = contrasts.T @ pulls.sum(axis=0)
        move = free - pulls @ np.linalg.lstsq(schur, (cells + free).sum(axis=0) @ contrasts)[0]
        dual_move = barrier / cells - dual - dual * move / cells
        cells = cells + move / max((-move / cells).max() / 0.9, 1)
        dual = dual + dual_move / max((-dual_move / dual).max() / 0.99, 1)
    return cells


def _informative_p(estimate: Estimate) -> float:
    """Test that every test's PPV and NPV sum to one, as they do when it tells nothing."""
    sides = [Quantity("ppv"), Quantity("npv")]
    excess = np.sum([side.values(estimate.tables) for side in sides], axis=0) - 1
    gradient = np.sum([side.gradient(estimate.tables) for side in sides], axis=0)
    value = mahalanobis(excess, gradient @ estimate.covariance @ gradient.T)
    return float(chi_squared(value, len(excess)).p_value)


def wilks_test(table: Table, cells: Array, estimate: Estimate) -> Statistic:
    """Return the test, given the free fit; it is undefined where a predictive value is."""
    values = estimate.joint_moments(GlobalContrast())[0]
    if not len(values) or np.isnan(values).any():
        return Statistic(np.array(np.nan), 0, np.array(np.nan))
    null = _null_cells(table)
    ratio = share(times(cells, table.fits.T), times(null, table.fits.T))
    value = 2 * (special.xlogy(table.counts, ratio).sum() - cells.sum() + null.sum())
    test = chi_squared(np.maximum(value, 0), len(values))
    # Equal margins are equal predictive values only if some test is informative.
    return test._replace(p_value=np.maximum(test.p_value, _informative_p(estimate)))
