"""The Laplace approximation to the hierarchical model's effects, at many scales at once.

The groups form a table of rows and columns: strata and patterns, with the more numerous as
the columns. Each interaction is independent of the others given the rest, and so is each
column's effect once the interactions are summed out. Only the fixed effects and the rows'
effects are left for a dense matrix, which stays small however large the table.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy import special
from scipy.linalg import lapack

from bayespv.data.patterns import Array, split
from bayespv.methods.bayes.models.pooled_structure import JEFFREYS, PooledStructure
from bayespv.methods.bayes.samplers.independence import Values, packing

# The normal that stands in for Jeffreys' prior on the log odds has the same spread.
_JEFFREYS_SD = np.pi


class Regression:
    """A study's verified patients and the model's design, by row and column.

    Columns with nobody verified are left out, since their effects keep their prior.
    """

    def __init__(self, structure: PooledStructure, counts: Array) -> None:
        self.structure = structure
        self.turned = structure.strata > 2**structure.tests
        table = counts.T if self.turned else counts
        self.seen = table[:, :2].any(axis=(0, 1))
        diseased, healthy, _ = split(np.ascontiguousarray(table[..., self.seen], dtype=float))
        self.diseased, self.verified = diseased.copy(), diseased + healthy
        self._occupied = np.flatnonzero(self.verified)
        rows, columns = self.verified.shape
        linear = [sd * design for sd, design in structure.regressors().values()]
        fixed = np.vstack([*linear, _JEFFREYS_SD * structure.unanimous]).T
        self.fixed = fixed.shape[1]
        self.unanimous = slice(self.fixed - len(structure.unanimous), self.fixed)
        # A lone stratum has neither an effect of its own nor interactions.
        self.stratified = structure.strata > 1
        self.row_design = np.eye(rows, self.fixed + (rows if self.stratified else 0), self.fixed)
        self.column_design = np.zeros((columns, self.row_design.shape[1]))
        if self.turned:
            self.row_design[:, : self.fixed] = fixed
        else:
            self.column_design[:, : self.fixed] = fixed[self.seen]
        self.size = self.row_design.shape[1] + columns + (rows * columns if self.stratified else 0)

    def spreads(self, scales: Array) -> tuple[Array, Array, Array]:
        """Return the sds of the rows, columns and interactions, from the model's own."""
        pattern, stratum, interaction = (scales if self.stratified else scales * [1, 0, 0]).T
        return (pattern, stratum, interaction) if self.turned else (stratum, pattern, interaction)

    def log_likelihood(self, log_odds: Array) -> Array:
        flat = log_odds.reshape(len(log_odds), -1)[:, self._occupied]
        softplus = np.maximum(flat, 0) + np.log(1 + np.exp(-np.abs(flat)))
        return flat @ self.diseased.take(self._occupied) - softplus @ self.verified.take(
            self._occupied
        )

    def expansion(self, log_odds: Array) -> Array:
        """Return each group's Gaussian stand-in for its likelihood, averaged over a batch.

        The first row multiplies the log odds, and the second is their precision.
        """
        risk = rough_risk(log_odds).astype(float)
        precision = self.verified * (risk * rough_risk(-log_odds)).mean(axis=0)
        slope = self.diseased - self.verified * risk.mean(axis=0)
        return np.stack([slope + precision * log_odds.mean(axis=0), precision])

    def named(self, effects: Values, rng: np.random.Generator) -> tuple[Values, Array]:
        """Return the PyMC model's variables, and what this step adds to their log-density."""
        normals, dense = self.structure.normals(), effects["dense"]
        _, unpack = packing({name: normals[name][1] for name in self.structure.regressors()})
        values = {k: normals[k][0] * v for k, v in unpack(dense[:, : self.unanimous.start]).items()}
        values |= dict(zip(self.structure.scales(), effects["scales"].T, strict=True))
        known = effects["by_column"]
        unseen = rng.standard_normal((*known.shape[:2], np.count_nonzero(~self.seen)))
        order = np.argsort(np.argsort(~self.seen, kind="stable"))
        whole = np.concatenate([known, unseen], axis=2).take(order, axis=2)
        row, column, interaction = dense[:, self.fixed :], whole[:, 0], whole[:, 1:]
        values["pattern_effect"] = row if self.turned else column
        if self.stratified:
            values["stratum_effect"] = column if self.turned else row
            values["interaction_effect"] = (
                interaction.swapaxes(1, 2) if self.turned else interaction
            )
        log_odds = _JEFFREYS_SD * dense[:, self.unanimous]
        if log_odds.size:
            values["unanimous_risk"] = np.minimum(special.expit(log_odds), 1 - 1e-16)
        stretch = (special.log_expit(log_odds) + special.log_expit(-log_odds)).sum(axis=1)
        return values, -np.einsum("ijk,ijk->i", unseen, unseen) / 2 - stretch


def prior_excess(unanimous: Array) -> Array:
    """Return Jeffreys' log prior less its normal stand-in, at standardised effects."""
    log_odds = _JEFFREYS_SD * unanimous
    return (JEFFREYS * (log_odds - 2 * np.logaddexp(0, log_odds)) + unanimous**2 / 2).sum(axis=1)


def prior_excess_slope(unanimous: Array) -> Array:
    return unanimous - JEFFREYS * _JEFFREYS_SD * np.tanh(_JEFFREYS_SD * unanimous / 2)


def rough_risk(log_odds: Array) -> Array:
    """Return the risk in single precision, which is quicker and will do for proposing moves."""
    return 1 / (1 + np.exp(np.negative(log_odds, dtype=np.float32)))


def _apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


@dataclass
class Laplace:
    """For each of a batch of scales, a linear map from standard normal noise to the effects."""

    scales: Array
    log_evidence: Array
    log_volume: Array  # of the map to the standardised effects
    dense_sd: Array  # the prior's
    dense_mean: Array
    dense_root: Array
    column_sd: Array
    column_mean: Array
    column_slope: Array  # on the dense effects
    column_root: Array
    kept: Array  # the share of a group's additive log odds that its own data leave standing
    group_mean: Array
    group_root: Array

    @classmethod
    def of(cls, regression: Regression, expansion: Array, scales: Array) -> Self:
        by_row, by_column = regression.row_design, regression.column_design
        row_sd, column_sd, group_sd = regression.spreads(scales)
        column_sd, group_sd = column_sd[:, None], group_sd[:, None, None]
        # Sum out the interactions ...
        kept = 1 / (1 + group_sd**2 * expansion[1])
        pull, precision = kept * expansion[0], kept * expansion[1]
        group_mean = group_sd**2 * pull
        volume = np.log(kept).sum(axis=(1, 2))
        evidence = np.tensordot(group_mean, expansion[0])
        # ... then the columns' effects ...
        column_pull, column_precision = pull.sum(axis=1), precision.sum(axis=1)
        column_kept = 1 / (1 + column_sd**2 * column_precision)
        variance = column_sd**2 * column_kept
        volume += np.log(column_kept).sum(axis=1)
        evidence += (variance * column_pull**2).sum(axis=1)
        cross = precision.swapaxes(1, 2) @ by_row
        cross += column_precision[..., None] * by_column
        slope = variance[..., None] * cross
        net = (by_column - slope).swapaxes(1, 2)
        # ... and factor what is left.
        matrix = by_row.T @ (precision.sum(axis=2)[..., None] * by_row + precision @ by_column)
        matrix += net @ cross
        vector = pull.sum(axis=2) @ by_row + _apply(net, column_pull)
        sd = np.where(np.arange(by_row.shape[1]) < regression.fixed, 1, row_sd[:, None])
        lower = np.linalg.cholesky(matrix * sd[:, None] * sd[..., None] + np.eye(sd.shape[1]))
        inverse = np.array([lapack.dtrtri(each, lower=True)[0] for each in lower])
        root, white = inverse.swapaxes(1, 2), _apply(inverse, sd * vector)
        volume = volume / 2 - np.log(np.diagonal(lower, axis1=1, axis2=2)).sum(axis=1)
        return cls(
            scales,
            (evidence + (white**2).sum(axis=1)) / 2 + volume,
            volume,
            sd,
            _apply(root, white),
            root,
            column_sd,
            variance * column_pull,
            slope,
            column_sd * np.sqrt(column_kept),
            kept,
            group_mean,
            group_sd * np.sqrt(kept),
        )

    def adopt(self, other: Self, chosen: Array) -> None:
        """Take the chosen members of another batch."""
        for each in fields(self):
            getattr(self, each.name)[chosen] = getattr(other, each.name)[chosen]

    def _effects(self, regression: Regression, noise: Array) -> tuple[Array, Array, Array, Array]:
        """Return the dense and column effects, their sum by group, and the groups' noise."""
        first = self.dense_sd.shape[1]
        last = first + self.column_mean.shape[1]
        dense = self.dense_mean + _apply(self.dense_root, noise[:, :first])
        scaled = self.dense_sd * dense
        column = self.column_mean - _apply(self.column_slope, scaled)
        column += self.column_root * noise[:, first:last]
        rows, columns = scaled @ regression.row_design.T, scaled @ regression.column_design.T
        additive = rows[..., None] + (columns + column)[:, None]
        return dense, column, additive, noise[:, last:].reshape(len(noise), -1, column.shape[1])

    def predict(self, regression: Regression, noise: Array) -> tuple[Array, Array]:
        """Return the log odds, and the standardised effects of the unanimous patterns."""
        dense, _, additive, own = self._effects(regression, noise)
        if regression.stratified:
            additive *= self.kept
            additive += self.group_mean
            additive += self.group_root * own
        return additive, dense[:, regression.unanimous]

    def gradient(self, regression: Regression, slope: Array, unanimous: Array) -> Array:
        """Carry a gradient in both results of `predict` back to the noise."""
        shared = self.kept * slope
        column = shared.sum(axis=1)
        dense = shared.sum(axis=2) @ regression.row_design + column @ regression.column_design
        dense -= _apply(self.column_slope.swapaxes(1, 2), column)
        dense *= self.dense_sd
        dense[:, regression.unanimous] += unanimous
        dense = _apply(self.dense_root.swapaxes(1, 2), dense)
        parts = [dense, self.column_root * column]
        if regression.stratified:
            parts.append((self.group_root * slope).reshape(len(slope), -1))
        return np.hstack(parts)

    def effects(self, regression: Regression, expansion: Array, noise: Array) -> Values:
        """Return the scales and the standardised effects, for `Regression.named`."""
        dense, column, additive, own = self._effects(regression, noise)
        if regression.stratified:
            pull = expansion[0] - expansion[1] * additive
            own = np.sqrt(self.kept) * (own + self.group_root * pull)
        by_column = np.concatenate([(column / self.column_sd)[:, None], own], axis=1)
        return {"scales": self.scales.copy(), "dense": dense, "by_column": by_column}
