"""Whether a model that is not saturated fits the table."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayespv.data.layout import layout_of
from bayespv.data.patterns import Array
from bayespv.methods.bayes.models import three_way
from bayespv.methods.bayes.models.latent_structure import LatentStructure
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.bayes.replication import table_fit
from bayespv.methods.bayes.samplers.chains import packing
from bayespv.methods.bayes.samplers.density import Data
from bayespv.methods.frequentist.constrained import fitted_counts
from bayespv.methods.frequentist.scores.statistics import deviance
from bayespv.support import display
from bayespv.support.errors import BayesPVWarning

_TORRANCE_RYNARD_PARAMETERS = 13


def _minimise(counts: Array, cells_at: Callable[[Array], Array], start: Array) -> float:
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


def _least_deviance(fit: Posterior, structure: LatentStructure, data: Data) -> float:
    if structure.tests == 3 and structure.dependence == "free":
        return float(_torrance_rynard_deviance(fit.study.counts)[0])
    drawn = fit._draws.values()
    pack, unpack = packing({name: each.shape[1:] for name, each in drawn.items()})
    return _minimise(
        fit.study.counts[0],
        lambda points: structure.forward(data | unpack(points)).cells(),
        pack(drawn).mean(axis=0),
    )


def _degrees_of_freedom(counts: Array, parameters: int) -> Array:
    verified_patterns = np.count_nonzero(counts[..., :2, :].sum(axis=-2), axis=-1)
    return counts.shape[-1] - 1 + verified_patterns - parameters


def _p_value(value: Array | float, df: Array) -> Array:
    return special.chdtrc(df, np.maximum(value, 0))


def _torrance_rynard_deviance(counts: Array) -> Array:
    cells = three_way.fitted_cells(counts)
    cells *= (counts.sum(axis=(1, 2)) / cells.sum(axis=(1, 2)))[:, None, None]
    return deviance(*fitted_counts(counts, cells))


def torrance_rynard_fit(counts: Array) -> Array:
    """Return the p-value of the free model's deviance, for counts of shape (study, 1, 3, 8).

    It is NaN where so few patterns have anyone verified that no degree of freedom is left.
    """
    df = _degrees_of_freedom(counts[:, 0], _TORRANCE_RYNARD_PARAMETERS)
    p_values, tested = np.full(len(counts), np.nan), df > 0
    if tested.any():
        p_values[tested] = _p_value(_torrance_rynard_deviance(counts[tested, 0]), df[tested])
    return p_values


def fit_warnings(fit: Posterior, structure: LatentStructure, data: Data) -> list[BayesPVWarning]:
    """Warn if the model does not fit."""
    counts, dependence = fit.study.counts[0], structure.dependence
    if structure.tests == 1 or (structure.tests == 2 and dependence == "free"):
        return []
    df = _degrees_of_freedom(counts, sum(data[f"{name}_alpha"].size for name in structure.betas))
    # Chi-squared holds for one table of independent patients, and only without inequalities.
    layout = layout_of(fit.study)
    one_table = layout.strata == 1 and not (layout.has_missing or layout.clusters)
    if (
        one_table
        and fit._core.assumptions.standard
        and fit.study.verified
        and dependence != "positive"
        and df > 0
    ):
        value = _least_deviance(fit, structure, data)
        p_value = float(_p_value(value, df))
        evidence = f"deviance {value:.2f} on {df} degrees of freedom"
    else:
        p_value, evidence = table_fit(fit, np.random.default_rng(fit.seed)), "predictive check"
    if p_value >= 0.05:
        return []
    cure = "the saturated model" if dependence == "free" else "dependence='free'"
    message = (
        f"The {fit.method} model with {dependence} dependence does not fit the table "
        f"({evidence}, p {display.p_relation(display.p_value(p_value))}), so its figures may be "
        f"biased. Use {cure}."
    )
    return [BayesPVWarning("poor-fit", message)]
