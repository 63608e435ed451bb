"""Draws of a latent-status model's parameters in NumPy, by sequential Monte Carlo.

It serves one stratum, free dependence, a perfect reference and missing at random.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bayespv.data.patterns import Array, count_tests, positives
from bayespv.inference import likelihoods
from bayespv.inference.assumptions import Assumptions
from bayespv.methods.bayes import conjugate
from bayespv.methods.bayes.samplers import tempering
from bayespv.methods.bayes.samplers.independence import packing


def default_betas(tests: int) -> dict[str, Array]:
    """Return the Beta parameters of the default priors, as (2, ...)."""
    fractions = np.array(likelihoods.fraction_priors(tests, "free"), dtype=float).T
    return {
        "prevalence": np.ones(2),
        "sensitivity": np.ones((2, tests)),
        "specificity": np.ones((2, tests)),
        "dependence_diseased": fractions,
        "dependence_healthy": fractions,
    }


class Target:
    """The posterior on the probit scale; `betas` is laid out as in `default_betas`."""

    def __init__(self, counts: Array, betas: Mapping[str, Array]) -> None:
        self._counts, self._tests = counts, count_tests(counts)
        self._pack, self._unpack = packing({name: each.shape[1:] for name, each in betas.items()})
        self._exponents = self._pack(dict(betas)) - 1

    def values(self, points: Array) -> dict[str, Array]:
        return self._unpack(special.ndtr(points))

    def _cells(self, unit: Array) -> Array:
        """Return (pattern, status, point) from (parameter, point); both classes go at once."""
        tests = self._tests
        rates = np.stack([unit[1 : 1 + tests], 1 - unit[1 + tests : 1 + 2 * tests]], axis=1)
        fractions = np.stack(np.split(unit[1 + 2 * tests :], 2), axis=1)
        within = likelihoods.pattern_probabilities(list(rates), "free", list(fractions))
        return np.array(within) * np.array([unit[0], 1 - unit[0]])

    def cells(self, points: Array) -> Array:
        return self._cells(special.ndtr(points.T)).T

    @np.errstate(all="ignore")
    def log_density(self, points: Array) -> Array:
        unit = special.ndtr(np.ascontiguousarray(points.T))
        cells, table = self._cells(unit), self._counts[0]
        density = (
            _weighted_logs(table[:2].T.ravel(), cells.reshape(-1, len(points)))
            + _weighted_logs(table[2], cells[:, 0] + cells[:, 1])
            + _weighted_logs(self._exponents[0], unit)
            + _weighted_logs(self._exponents[1], 1 - unit)
            + log_stretch(points)
        )
        return np.where(np.isfinite(density), density, -np.inf)

    def sample(
        self, draws: int, effort: tempering.Effort, rng: np.random.Generator
    ) -> tuple[Array, bool]:
        """Return points, and whether the chains mixed."""
        rough = self._rough(effort.chains * effort.least_steps, rng)
        return tempering.sample(self.log_density, rough, draws, effort, rng)

    @np.errstate(all="ignore")
    def _rough(self, size: int, rng: np.random.Generator) -> Array:
        """Return points whose margins and pairwise dependence are near the saturated model's."""
        weight = conjugate.default_concentration(2**self._tests)
        cells = conjugate.saturated_draws(self._counts, size, rng, Assumptions(), weight).cells()
        classes = cells.sum(axis=-1)
        within = cells / classes[..., None]
        rates = within @ positives(self._tests)
        base = np.stack(likelihoods.independent(list(np.moveaxis(rates, -1, 0))), axis=-1)
        half = base.shape[-1] // 2
        raised = np.abs(within + within[..., ::-1] - np.abs(base - base[..., ::-1]))[..., :half]
        fractions = (raised / np.cumsum(raised[..., ::-1], axis=-1)[..., ::-1])[..., :-1]
        unit = np.hstack([classes[:, :1], rates[:, 0], 1 - rates[:, 1], *fractions.swapaxes(0, 1)])
        return special.ndtri(np.clip(np.nan_to_num(unit, nan=0.5), 1e-9, 1 - 1e-9))


def log_stretch(points: Array) -> Array:
    """Return the log Jacobian from the probit scale to the unit cube, up to a constant."""
    return -np.einsum("ij,ij->i", points, points) / 2


def _weighted_logs(weights: Array, rows: Array) -> Array:
    used = weights != 0
    return weights[used] @ np.log(rows[used])
