"""The Laplace approximation to the hierarchical model's effects, at many scales at once.

The groups form a table of rows and columns: strata and patterns, with the more numerous as
the columns. Each interaction is independent of the others given the rest, and so is each
column's effect once the interactions are summed out. Only the fixed effects and the rows'
effects are left for a dense matrix, which stays small however large the table.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from bayespv.bayes.independence import Values, packing
from bayespv.bayes.pooled_structure import PooledStructure
from bayespv.patterns import Array, split


class Regression:
    """A study's verified patients and the model's design, by row and column."""

    def __init__(self, structure: PooledStructure, counts: Array) -> None:
        self.structure = structure
        self.turned = structure.strata > 2**structure.tests
        diseased, healthy, _ = split(counts.T if self.turned else counts)
        self.diseased, self.verified = diseased.astype(float), (diseased + healthy).astype(float)
        rows, columns = self.verified.shape
        regressors = structure.regressors().values()
        fixed = np.vstack([sd * design for sd, design in regressors]).T
        self.fixed = fixed.shape[1]
        self.row_design = np.hstack([np.zeros((rows, self.fixed)), np.eye(rows)])
        self.column_design = np.zeros((columns, self.fixed + rows))
        (self.row_design if self.turned else self.column_design)[:, : self.fixed] = fixed
        self.size = self.fixed + rows + columns + rows * columns

    def spreads(self, scales: Array) -> tuple[Array, Array, Array]:
        """Return the sds of the rows, columns and interactions, from the model's own."""
        pattern, stratum, interaction = np.pad(scales, [(0, 0), (0, 3 - scales.shape[1])]).T
        return (pattern, stratum, interaction) if self.turned else (stratum, pattern, interaction)

    def log_likelihood(self, log_odds: Array) -> Array:
        flat = log_odds.reshape(len(log_odds), -1)
        softplus = np.maximum(flat, 0) + np.log(1 + np.exp(-np.abs(flat)))
        return flat @ self.diseased.ravel() - softplus @ self.verified.ravel()

    def expansion(self, log_odds: Array) -> Array:
        """Return each group's Gaussian stand-in for its likelihood, averaged over a batch.

        The first row multiplies the log odds, and the second is their precision.
        """
        risk = 1 / (1 + np.exp(-log_odds))
        precision = self.verified * (risk * (1 - risk)).mean(axis=0)
        slope = self.diseased - self.verified * risk.mean(axis=0)
        return np.stack([slope + precision * log_odds.mean(axis=0), precision])

    def named(self, scales: Array, dense: Array, column: Array, interaction: Array) -> Values:
        """Return standardised effects as the PyMC model's variables."""
        normals = self.structure.normals()
        _, unpack = packing({name: normals[name][1] for name in self.structure.regressors()})
        values = {k: normals[k][0] * v for k, v in unpack(dense[:, : self.fixed]).items()}
        row = dense[:, self.fixed :]
        values |= {
            "pattern_effect": row if self.turned else column,
            "stratum_effect": column if self.turned else row,
            "interaction_effect": interaction.swapaxes(1, 2) if self.turned else interaction,
        }
        sds = dict(zip(self.structure.scales(), scales.T, strict=True))
        return {name: values[name] for name in normals} | sds


def _apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


@dataclass
class Laplace:
    """For each of a batch of scales, a linear map from standard normal noise to the effects."""

    scales: Array
    log_evidence: Array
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
        evidence = (np.log(kept) + group_mean * expansion[0]).sum(axis=(1, 2))
        # ... then the columns' effects ...
        column_pull, column_precision = pull.sum(axis=1), precision.sum(axis=1)
        column_kept = 1 / (1 + column_sd**2 * column_precision)
        variance = column_sd**2 * column_kept
        evidence += (np.log(column_kept) + variance * column_pull**2).sum(axis=1)
        cross = precision.swapaxes(1, 2) @ by_row + column_precision[..., None] * by_column
        slope = variance[..., None] * cross
        # ... and factor what is left.
        matrix = by_row.T @ (precision.sum(axis=2)[..., None] * by_row + precision @ by_column)
        matrix += (by_column - slope).swapaxes(1, 2) @ cross
        vector = pull.sum(axis=2) @ by_row + _apply((by_column - slope).swapaxes(1, 2), column_pull)
        sd = np.where(np.arange(by_row.shape[1]) < regression.fixed, 1, row_sd[:, None])
        lower = np.linalg.cholesky(matrix * sd[:, None] * sd[..., None] + np.eye(sd.shape[1]))
        inverse = np.linalg.inv(lower)
        root, white = inverse.swapaxes(1, 2), _apply(inverse, sd * vector)
        evidence += (white**2 - 2 * np.log(np.diagonal(lower, axis1=1, axis2=2))).sum(axis=1)
        return cls(
            scales,
            evidence / 2,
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
        return dense, column, additive, noise[:, last:].reshape(additive.shape)

    def log_odds(self, regression: Regression, noise: Array) -> Array:
        _, _, additive, own = self._effects(regression, noise)
        return self.kept * additive + self.group_mean + self.group_root * own

    def gradient(self, regression: Regression, slope: Array) -> Array:
        """Carry a gradient in the log odds back to the noise."""
        shared = self.kept * slope
        column = shared.sum(axis=1)
        dense = shared.sum(axis=2) @ regression.row_design + column @ regression.column_design
        dense -= _apply(self.column_slope.swapaxes(1, 2), column)
        dense = _apply(self.dense_root.swapaxes(1, 2), self.dense_sd * dense)
        own = (self.group_root * slope).reshape(len(slope), -1)
        return np.hstack([dense, self.column_root * column, own])

    def values(self, regression: Regression, expansion: Array, noise: Array) -> Values:
        """Return the PyMC model's variables."""
        dense, column, additive, own = self._effects(regression, noise)
        root = np.sqrt(self.kept)
        interaction = root * (own + self.group_root * (expansion[0] - expansion[1] * additive))
        return regression.named(self.scales.copy(), dense, column / self.column_sd, interaction)
