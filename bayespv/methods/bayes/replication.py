"""Whole studies replicated from a posterior, verification included."""

import numpy as np

from bayespv.data.patterns import Array
from bayespv.inference.likelihoods import observed_table
from bayespv.methods.bayes.posterior import Posterior, draws_of
from bayespv.methods.frequentist.score_tests import pearson


def table_probabilities(fit: Posterior) -> Array:
    """Return each draw's probabilities of the observed table, as (draw, stratum, 3, pattern)."""
    return observed_table(*draws_of(fit).probabilities())


def replicate(fit: Posterior, rng: np.random.Generator) -> Array:
    """Draw one study of the same size from each posterior draw."""
    table = table_probabilities(fit)
    return rng.multinomial(fit.study.patients, table.reshape(len(table), -1)).reshape(table.shape)


def discrepancies(fit: Posterior, replicates: Array) -> tuple[Array, Array]:
    """Return Pearson's statistic at each draw, for the study and for its replicate."""
    expected = fit.study.patients * table_probabilities(fit)
    return pearson(fit.study.counts, expected).sum(-1), pearson(replicates, expected).sum(-1)


def table_fit(fit: Posterior, rng: np.random.Generator) -> float:
    """Return the predictive p-value of the table's fit."""
    observed, replicated = discrepancies(fit, replicate(fit, rng))
    return float((replicated >= observed).mean())
