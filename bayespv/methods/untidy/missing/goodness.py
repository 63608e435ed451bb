"""Whether a model that is not saturated fits a study with missing results."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from bayespv.data.patterns import Array
from bayespv.methods.bayes.models.latent_structure import LatentStructure
from bayespv.methods.bayes.samplers.independence import Values, packing
from bayespv.methods.untidy.missing import em
from bayespv.methods.untidy.missing.table import Table
from bayespv.support import display
from bayespv.support.errors import BayesPVWarning

_STEP = 1e-6
# From the parameters' log-odds to the pooled cells, and their slopes as (parameter, cell).
_Model = Callable[[Array], tuple[Array, Array]]


def _model(structure: LatentStructure, values: Values) -> tuple[_Model, Array]:
    """Return the model of the pooled cells, and the posterior mean as a start."""
    pack, unpack = packing({name: values[name].shape[1:] for name in structure.betas})
    start = special.logit(pack(values).mean(axis=0))
    offsets = _STEP * np.vstack([np.zeros(len(start)), np.eye(len(start)), -np.eye(len(start))])
    pooled = replace(structure, strata=1)

    def cells_at(point: Array) -> tuple[Array, Array]:
        cells = pooled.forward(unpack(special.expit(point + offsets))).cells()
        cells = cells.reshape(len(offsets), -1)
        above, below = np.split(cells[1:], 2)
        return cells[0], (above - below) / (2 * _STEP)

    return cells_at, start


def _greatest_likelihood(table: Table, model: _Model, start: Array, cells: Array) -> float:
    """Maximise over the parameters, and over each cell's shares among the strata."""
    from scipy import optimize

    @np.errstate(all="ignore")
    def objective(point: Array) -> tuple[float, Array]:
        pooled, slopes = model(point[: len(start)])
        shares = special.softmax(point[len(start) :].reshape(cells.shape), axis=0)
        pulls = em.growth(table.fits, table.counts, pooled * shares) * shares
        pull = pulls.sum(axis=0)
        gradient = np.concatenate([slopes @ pull, (pooled * (pulls - shares * pull)).ravel()])
        return -float(table.log_likelihood(pooled * shares)), -gradient

    point = np.clip(np.concatenate([start, np.log(cells / cells.sum(axis=0)).ravel()]), -12, 12)
    bounds = [(-14, 14)] * len(point)
    return -float(
        optimize.minimize(objective, point, jac=True, method="L-BFGS-B", bounds=bounds).fun
    )


def fit_warnings(
    table: Table,
    structure: LatentStructure,
    values: Values,
    mean_cells: Array,
    saturated: Array,
    directions: Array,
) -> list[BayesPVWarning]:
    """Test the model's deviance from the `saturated` fit, whose open `directions` cost it nothing.

    Cells are (stratum, cell), and `values` are the posterior draws of the parameters.
    """
    dependence = structure.dependence
    if structure.tests == 2 and dependence == "free":
        return []
    model, start = _model(structure, values)
    slopes = model(start)[1]
    if dependence == "positive":
        # Chi-squared fails under inequalities. Counting as under independence is conservative.
        slopes = slopes[: 1 + 2 * structure.tests]
    slopes = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
    reached = np.linalg.matrix_rank(np.vstack([slopes, directions.sum(axis=0)]), tol=1e-6)
    df = int(saturated.shape[1] - 1 - reached)
    if df < 1:
        return []
    best = table.log_likelihood(saturated / saturated.sum())
    value = max(2 * (best - _greatest_likelihood(table, model, start, mean_cells)), 0)
    p_value = special.chdtrc(df, value)
    if p_value >= 0.05:
        return []
    method = "vacek" if structure.tests == 2 else "torrance-rynard"
    degrees = f"at most {df}" if dependence == "positive" else f"{df}"
    cure = "the saturated model" if dependence == "free" else "dependence='free'"
    message = (
        f"The {method} model with {dependence} dependence does not fit the table (deviance "
        f"{value:.2f} on {degrees} degrees of freedom, p "
        f"{display.p_relation(display.p_value(p_value))}), so its figures may be biased. "
        f"Use {cure}."
    )
    return [BayesPVWarning("poor-fit", message)]
