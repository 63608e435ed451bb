"""Whether a model that is not saturated fits the table."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayespv.frequentist.constrained import fitted_counts
from bayespv.frequentist.score import deviance
from bayespv.patterns import Array


def least_deviance(counts: Array, cells_at: Callable[[Array], Array], start: Array) -> float:
    """Minimise the deviance over parameters in the unit cube; `cells_at` takes a batch."""
    from scipy import optimize

    step = 1e-6
    offsets = step * np.vstack([np.zeros(len(start)), np.eye(len(start)), -np.eye(len(start))])

    @np.errstate(all="ignore")
    def objective(point: Array) -> tuple[float, Array]:
        cells = cells_at(special.expit(point + offsets)) * counts.sum()
        values = deviance(
            *fitted_counts(np.broadcast_to(counts, (len(cells), *counts.shape)), cells)
        )
        above, below = values[1:].reshape(2, -1)
        return float(values[0]), (above - below) / (2 * step)

    point = np.clip(special.logit(start), -12, 12)
    found = optimize.minimize(
        objective, point, jac=True, method="L-BFGS-B", bounds=[(-14, 14)] * len(start)
    )
    return float(found.fun)
