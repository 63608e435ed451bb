"""From draws of the disease model to the population's tables, and to completed studies."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, special

from bayespv.data.patterns import Array
from bayespv.inference.measures import COMPLEX_STEP, to_tables
from bayespv.methods.bayes.samplers.independence import Values
from bayespv.methods.frequentist.covariates.rows import Rows, summing
from bayespv.methods.untidy.covariates.structure import CovariateStructure, population

_AT_ONCE = 100_000  # draws times records
_EXTREME = 60  # log odds whose exponential still fits single precision


class Risks:
    """Draws of each group's log odds at the covariates' means, and of the covariates' effects."""

    def __init__(self, rows: Rows, values: Values) -> None:
        self._rows = rows
        log_odds = CovariateStructure.of(rows).pooled.log_odds(values)
        self._by_group = log_odds.reshape(len(log_odds), -1)
        self._slopes = values.get("covariate_effect", np.empty((len(log_odds), 0)))

    def _odds_against(self, group: Array, covariates: Array) -> Iterator[Array]:
        """Yield these records' odds of being healthy, as (draw, record), a few draws at a time."""
        by_group, slopes = -self._by_group.astype(np.float32), -self._slopes.astype(np.float32)
        across = covariates.T.astype(np.float32, order="C")
        size = max(_AT_ONCE // max(len(group), 1), 1)
        for i in range(0, len(slopes), size):
            log_odds = slopes[i : i + size] @ across
            log_odds += by_group[i : i + size].take(group, axis=1)
            yield np.exp(np.clip(log_odds, -_EXTREME, _EXTREME, out=log_odds), out=log_odds)

    def tables(self, rng: np.random.Generator) -> Array:
        """Average the risks over a Bayesian bootstrap of the patients, and allow for clusters."""
        rows, records = self._rows, population(self._rows)
        starts = np.searchsorted(records["group"] % rows.patterns, np.arange(rows.patterns))
        several = np.flatnonzero(records["patients"] != 1)
        blocks = []
        for odds in self._odds_against(records["group"], records["covariates"]):
            # One patient's gamma is an exponential, which is much quicker to draw.
            weights = rng.standard_exponential(odds.shape, np.float32)
            shapes = records["patients"][several]
            weights[:, several] = rng.standard_gamma(shapes, (len(odds), len(several)))
            weights /= 1 + odds
            sums = [np.add.reduceat(each, starts, axis=1) for each in (weights, weights * odds)]
            blocks.append(np.stack(sums, axis=1))
        cells = np.concatenate(blocks).astype(float) + np.finfo(np.float32).tiny
        tables = to_tables(cells / cells.sum(axis=(1, 2), keepdims=True))
        return tables if rows.cluster is None else self._widened(tables, rng)

    def _influence(self, tables: Array) -> Array:
        """Return how one more patient of each record would move the mean of `_logits`."""
        rows, mean = self._rows, tables.mean(axis=0) * self._rows.patients.sum()
        by_group, slopes = self._by_group.mean(axis=0), self._slopes.mean(axis=0)
        risk = special.expit(by_group[rows.group] + rows.covariates @ slopes)
        steps = COMPLEX_STEP * 1j * np.eye(mean.size).reshape(-1, *mean.shape)
        averaging = rows.in_tables(risk, 1 - risk) @ (_logits(mean + steps).imag / COMPLEX_STEP)
        # A patient moves a posterior mean by its covariance with their log-likelihood.
        logits = _logits(tables)
        departures = (logits - logits.mean(axis=0)) / len(logits)
        moved = (self._by_group.T @ departures)[rows.group]
        moved += rows.covariates @ (self._slopes.T @ departures)
        influence = averaging + (rows.verified * (rows.diseased - risk))[:, None] * moved
        return influence - np.average(influence, axis=0, weights=rows.patients)

    def _widened(self, tables: Array, rng: np.random.Generator) -> Array:
        """Add the variance by which the clusters' sandwich exceeds that of independent rows.

        Nothing is taken away where it falls short, since a sandwich is too sure at a zero count.
        """
        rows, influence = self._rows, self._influence(tables)
        independent = rows.independent_covariance(influence)
        metric = independent + (1e-10 * independent.trace() + 1e-30) * np.eye(len(independent))
        excess, axes = linalg.eigh(rows.covariance(influence) - independent, metric)
        root = metric @ axes * np.sqrt(np.maximum(excess, 0))
        noise = rng.standard_normal((len(tables), len(root))) @ root.T
        # The sandwich is itself estimated from so many clusters, so the noise is Student's.
        noise /= np.sqrt(rng.chisquare(rows.layout.df, (len(tables), 1)) / rows.layout.df)
        return _from_logits(np.clip(_logits(tables) + noise, -_EXTREME, _EXTREME))

    def completed(self, rng: np.random.Generator) -> Array:
        """Draw the unverified's status; returns tables as (draw, stratum, 2, pattern)."""
        rows, unknown = self._rows, ~self._rows.verified
        group, patients = rows.group[unknown], rows.patients[unknown].astype(np.int64)
        by_group, several = summing(group, rows.groups), patients > 1
        blocks = []
        for odds in self._odds_against(group, rows.covariates[unknown]):
            risk = 1 / (1 + odds.astype(float))
            drawn = (rng.random(risk.shape) < risk).astype(float)
            drawn[:, several] = rng.binomial(patients[several], risk[:, several])
            blocks.append((by_group @ drawn.T).T)
        diseased = rows.counts[:, 0] + np.concatenate(blocks).reshape(
            -1, rows.strata, rows.patterns
        )
        return np.stack([diseased, rows.counts.sum(axis=1) - diseased], axis=2).astype(np.int64)


def _logits(tables: Array) -> Array:
    """Return the log odds of the prevalence, the sensitivities and the specificities."""
    tp, fn, fp, tn = tables.swapaxes(0, 1)
    return np.log(np.hstack([((tp + fn) / (fp + tn))[:, :1], tp / fn, tn / fp]))


def _from_logits(logits: Array) -> Array:
    prevalence, (sensitivity, specificity) = logits[:, :1], np.split(logits[:, 1:], 2, axis=1)
    status = np.stack([prevalence, prevalence, -prevalence, -prevalence], axis=1)
    result = np.stack([sensitivity, -sensitivity, -specificity, specificity], axis=1)
    return special.expit(status) * special.expit(result)
