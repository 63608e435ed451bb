"""The Laplace approximation to the covariate model's effects, at many scales at once.

The interactions are independent given the other effects, so they are summed out. The others,
the covariates' among them, share one dense matrix.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from bayespv.data.patterns import Array
from bayespv.methods.bayes.samplers.independence import Values, packing
from bayespv.methods.bayes.samplers.laplace import prior_excess, prior_excess_slope, rough_risk
from bayespv.methods.frequentist.covariates.rows import Rows, summing
from bayespv.methods.untidy.covariates.structure import CovariateStructure

_JEFFREYS_SD = np.pi  # of the normal that `prior_excess` corrects
_RECORDS_AT_ONCE = 1000


class Effects(NamedTuple):
    """A batch of standardised effects, and what they make of the log odds."""

    dense: Array
    interactions: Array
    by_group: Array
    slopes: Array


class _Block:
    """Some verified records, few enough to stay in the processor's cache."""

    def __init__(self, rows: Rows, chosen: Array) -> None:
        self.group, self.covariates = rows.group[chosen], rows.covariates[chosen]
        self.verified = rows.patients[chosen]
        self.by_group = summing(self.group, rows.groups)

    def log_odds(self, effects: Effects, dtype: type = np.float64) -> Array:
        """Return the log odds as (record, batch)."""
        total: Array = self.covariates.astype(dtype) @ effects.slopes.T.astype(dtype)
        total += effects.by_group.T.astype(dtype, order="C").take(self.group, axis=0)
        return total


class Regression:
    """A study's verified patients, and the design of the dense effects by group."""

    def __init__(self, structure: CovariateStructure, rows: Rows) -> None:
        self.structure, pooled = structure, structure.pooled
        seen = np.flatnonzero(rows.verified)
        parts = np.array_split(seen, -(-len(seen) // _RECORDS_AT_ONCE))
        self._blocks = [_Block(rows, part) for part in parts]
        diseased = rows.patients * rows.diseased
        self._diseased, self._diseased_sums = rows.by_group @ diseased, diseased @ rows.covariates
        by_pattern = {name: design for name, (_, design) in pooled.regressors().items()}
        by_pattern |= {"unanimous": pooled.unanimous, "pattern_effect": np.eye(rows.patterns)}
        designs = {name: np.tile(design, rows.strata) for name, design in by_pattern.items()}
        if rows.strata > 1:
            designs["stratum_effect"] = np.repeat(np.eye(rows.strata), rows.patterns, axis=1)
        designs["covariate_effect"] = np.zeros((structure.terms, rows.groups))
        self.design = np.vstack(list(designs.values()))
        self._unpack = packing({name: each.shape[:-1] for name, each in designs.items()})[1]
        self._owner = np.concatenate([[k] * len(np.atleast_2d(v)) for k, v in designs.items()])
        self.unanimous, self.slopes = self._owner == "unanimous", self._owner == "covariate_effect"
        sds = {name: sd for name, (sd, _) in structure.normals().items()}
        self._sd = np.array([(sds | {"unanimous": _JEFFREYS_SD})[name] for name in self._owner])

    def spreads(self, scales: Array) -> tuple[Array, Array]:
        """Return the prior sds of the dense effects and of the interactions."""
        pattern, stratum, interaction = np.pad(scales, [(0, 0), (0, 3 - scales.shape[1])]).T
        sd = np.where(self._owner == "pattern_effect", pattern[:, None], self._sd)
        return np.where(self._owner == "stratum_effect", stratum[:, None], sd), interaction[:, None]

    def log_density(self, effects: Effects) -> Array:
        """Return the likelihood and the standardised effects' prior, up to a constant."""
        total = effects.by_group @ self._diseased + effects.slopes @ self._diseased_sums
        for block in self._blocks:
            total -= block.verified @ np.log1p(np.exp(block.log_odds(effects)))
        squares = (effects.dense**2).sum(axis=1) + (effects.interactions**2).sum(axis=1)
        return total - squares / 2 + prior_excess(effects.dense[:, self.unanimous])

    def score(self, effects: Effects) -> tuple[Array, Array]:
        """Return the likelihood's rough gradient in the groups' log odds and in the slopes."""
        by_group, slopes = self._diseased[:, None], self._diseased_sums[:, None]
        for block in self._blocks:
            expected = rough_risk(block.log_odds(effects, np.float32))
            expected *= block.verified.astype(np.float32)[:, None]
            by_group = by_group - block.by_group @ expected
            slopes = slopes - block.covariates.T.astype(np.float32) @ expected
        return by_group.T, slopes.T

    def expansion(self, effects: Effects) -> "Expansion":
        """Return a Gaussian stand-in for the likelihood, averaged over a batch."""
        pull, own_pull = self._diseased.copy(), self._diseased_sums.copy()
        precision, cross = np.zeros_like(pull), np.zeros((len(pull), len(own_pull)))
        own = np.zeros((len(own_pull), len(own_pull)))
        for block in self._blocks:
            log_odds = block.log_odds(effects)
            risk = special.expit(log_odds)
            weights = block.verified * (risk * (1 - risk)).mean(axis=1)
            working = weights * log_odds.mean(axis=1) - block.verified * risk.mean(axis=1)
            pull += block.by_group @ working
            own_pull += working @ block.covariates
            precision += block.by_group @ weights
            cross += block.by_group @ (weights[:, None] * block.covariates)
            own += block.covariates.T @ (weights[:, None] * block.covariates)
        place = np.eye(len(self.design))[self.slopes]
        coupling = precision[:, None] * self.design.T + cross @ place
        matrix = self.design @ coupling + place.T @ (cross.T @ self.design.T + own @ place)
        return Expansion(pull, precision, coupling, self.design @ pull + own_pull @ place, matrix)

    def named(self, drawn: Values) -> tuple[Values, Array]:
        """Return the PyMC model's variables, and what this step adds to their log-density."""
        values, pooled = self._unpack(drawn["dense"] * self._sd), self.structure.pooled
        log_odds = values.pop("unanimous")
        change = -(special.log_expit(log_odds) + special.log_expit(-log_odds)).sum(axis=1)
        if pooled.tests > 1:
            values["unanimous_risk"] = np.minimum(special.expit(log_odds), 1 - 1e-16)
        if not self.structure.terms:
            del values["covariate_effect"]
        interactions = drawn["interactions"]
        if pooled.strata > 1:
            values["interaction_effect"] = interactions.reshape(len(change), pooled.strata, -1)
        else:
            change += (interactions**2).sum(axis=1) / 2
        return values | dict(zip(pooled.scales(), drawn["scales"].T, strict=True)), change


@dataclass(frozen=True)
class Expansion:
    """The linear and quadratic terms of the stand-in, in the groups and in the dense effects."""

    pull: Array
    precision: Array
    coupling: Array  # (group, dense effect)
    dense_pull: Array
    dense_precision: Array


class Laplace:
    """For each of a batch of scales, a linear map from standard normal noise to the effects."""

    def __init__(self, regression: Regression, expansion: Expansion, scales: Array) -> None:
        self._regression, self._expansion, self.scales = regression, expansion, scales
        self._sd, self._group_sd = regression.spreads(scales)
        self._kept = 1 / (1 + self._group_sd**2 * expansion.precision)
        coupling, size = expansion.coupling, self._sd.shape[1]
        variance = self._group_sd**2 * self._kept
        self._root = np.empty((len(scales), size, size))
        for i, sd in enumerate(self._sd):
            matrix = expansion.dense_precision - (coupling.T * variance[i]) @ coupling
            lower = lapack.dpotrf(matrix * sd * sd[:, None] + np.eye(size), lower=True)[0]
            self._root[i] = lapack.dtrtri(lower, lower=True)[0]
        pull = self._sd * (expansion.dense_pull - (variance * expansion.pull) @ coupling)
        self._centre = (self._root @ pull[..., None])[..., 0]

    def log_volume(self) -> Array:
        dense = np.log(np.diagonal(self._root, axis1=1, axis2=2)).sum(axis=1)
        return dense + np.log(self._kept).sum(axis=1) / 2

    def adopt(self, other: "Laplace", chosen: Array) -> None:
        """Take the chosen members of another batch."""
        for name in ("scales", "_sd", "_group_sd", "_kept", "_root", "_centre"):
            getattr(self, name)[chosen] = getattr(other, name)[chosen]

    def effects(self, noise: Array) -> Effects:
        first, second = np.split(noise, [self._sd.shape[1]], axis=1)
        dense = ((self._centre + first)[:, None] @ self._root)[:, 0]
        scaled = self._sd * dense
        pull = self._expansion.pull - scaled @ self._expansion.coupling.T
        interactions = self._group_sd * self._kept * pull + np.sqrt(self._kept) * second
        by_group = scaled @ self._regression.design + self._group_sd * interactions
        return Effects(dense, interactions, by_group, scaled[:, self._regression.slopes])

    def force(self, noise: Array) -> Array:
        """Return the gradient in the noise of the log-density, less that of a standard normal."""
        regression, effects = self._regression, self.effects(noise)
        by_group, slopes = regression.score(effects)
        interactions = self._group_sd * by_group - effects.interactions
        dense = by_group @ regression.design.T
        dense -= (self._group_sd * self._kept * interactions) @ self._expansion.coupling
        dense[:, regression.slopes] += slopes
        dense = self._sd * dense - effects.dense
        dense[:, regression.unanimous] += prior_excess_slope(effects.dense[:, regression.unanimous])
        first = (self._root @ dense[..., None])[..., 0]
        return np.hstack([first, np.sqrt(self._kept) * interactions]) + noise
