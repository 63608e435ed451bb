"""Draws of the covariate model's parameters in NumPy, from many short chains in step.

As in the plain hierarchical model, each chain holds the noise that a Laplace approximation maps
to the effects. Hamiltonian moves change the noise, and Metropolis moves the scales.
"""

import math

import numpy as np

from bayespv.data.patterns import Array
from bayespv.methods.bayes.samplers.independence import Values, end_to_end, tempered_weights
from bayespv.methods.bayes.samplers.pooled_sampler import Run
from bayespv.methods.frequentist.covariates.rows import Rows
from bayespv.methods.untidy.covariates.laplace import Effects, Laplace, Regression
from bayespv.methods.untidy.covariates.structure import CovariateStructure
from bayespv.support.errors import UnsupportedError

MOST_PATTERNS_AND_STRATA = 300
_CHAINS = 40
_NEWTON_STEPS, _SEARCHES = 15, 4
_ROUNDS, _REFITS, _ROUND = 6, 2, 3
_MOST_STEPS = 24


class _Chains:
    """The chains' state. Scales move as their square roots, which are close to normal."""

    def __init__(self, regression: Regression, priors: Array, rng: np.random.Generator) -> None:
        self.regression, self.priors, self.rng, self.steps = regression, priors, rng, 2
        self.centre, self.width = 0.85 * np.sqrt(priors), 0.4 * np.sqrt(priors)
        dense, groups = regression.design.shape
        self.noise = np.zeros((_CHAINS, dense + groups))
        mode = Effects(
            *(np.zeros((1, n)) for n in (dense, groups, groups, regression.slopes.sum()))
        )
        for _ in range(_NEWTON_STEPS):
            self.expansion = regression.expansion(mode)
            mode = Laplace(regression, self.expansion, priors[None]).effects(self.noise[:1])
        for _ in range(_SEARCHES):
            roots = np.abs(rng.normal(self.centre, self.width, (_CHAINS, len(priors))))
            self._start(roots**2)
            weights, _ = tempered_weights(self._weight(self.laplace, self.density), 0.4)
            self.centre = weights @ roots
            self.width = 1.3 * np.sqrt(weights @ (roots - self.centre) ** 2)
        self._start(rng.choice(roots, _CHAINS, p=weights) ** 2)

    def _start(self, scales: Array) -> None:
        self.noise[:] = 0
        self.laplace = Laplace(self.regression, self.expansion, scales)
        self.density = self._density(self.laplace, self.noise)

    def _density(self, laplace: Laplace, noise: Array) -> Array:
        """Return the joint log-density of the scales and the standardised effects."""
        prior = ((laplace.scales / self.priors) ** 2).sum(axis=1) / 2
        return self.regression.log_density(laplace.effects(noise)) - prior

    def _weight(self, laplace: Laplace, density: Array) -> Array:
        """Return the log-density of the scales' roots at fixed noise, less their proposal's."""
        roots = np.sqrt(laplace.scales)
        own = np.log(roots) + ((roots - self.centre) / self.width) ** 2 / 2
        return density + laplace.log_volume() + own.sum(axis=1)

    def _accept(self, gain: Array, density: Array) -> Array:
        chosen = gain + self.rng.standard_exponential(_CHAINS) > 0
        self.density[chosen] = density[chosen]
        return chosen

    def move_effects(self) -> Array:
        """Follow about a quarter of an orbit, after which a normal target forgets its start."""
        step = self.rng.uniform(0.7, 1.3, (_CHAINS, 1)) * np.pi / 2 / self.steps
        cos, sin = np.cos(step / 2), np.sin(step / 2)
        noise, start = self.noise, self.rng.standard_normal(self.noise.shape)
        momentum = start
        for _ in range(self.steps):
            noise, momentum = cos * noise + sin * momentum, cos * momentum - sin * noise
            momentum = momentum + step * self.laplace.force(noise)
            noise, momentum = cos * noise + sin * momentum, cos * momentum - sin * noise
        density = self._density(self.laplace, noise)
        gain = density - self.density + np.sum(start**2 - momentum**2, axis=1) / 2
        chosen = self._accept(gain, density)
        self.noise[chosen] = noise[chosen]
        return chosen

    def move_scales(self) -> Array:
        """Propose part of the way, or all of it, to a fresh draw of the scales."""
        angle = np.minimum(self.rng.uniform(0.2, 2.2, (_CHAINS, 1)), np.pi / 2)
        offset = np.sqrt(self.laplace.scales) - self.centre
        fresh = self.rng.normal(0, self.width, offset.shape)
        roots = self.centre + np.cos(angle) * offset + np.sin(angle) * fresh
        proposed = Laplace(self.regression, self.expansion, roots**2)
        density = self._density(proposed, self.noise)
        gain = self._weight(proposed, density) - self._weight(self.laplace, self.density)
        chosen = self._accept(np.where((roots > 0).all(axis=1), gain, -np.inf), density)
        self.laplace.adopt(proposed, chosen)
        return chosen

    def warm_up(self) -> None:
        """Tune the moves, and refit the approximation to the chains' own draws."""
        for done in range(_ROUNDS):
            visited, roots = [], []
            for _ in range(_ROUND):
                if self.move_effects().mean() < 0.75:
                    self.steps = min(self.steps + 1 + self.steps // 4, _MOST_STEPS)
                self.move_scales()
                visited.append(self.laplace.effects(self.noise))
                roots.append(np.sqrt(self.laplace.scales))
            self.centre, self.width = np.mean(roots, axis=(0, 1)), 1.3 * np.std(roots, axis=(0, 1))
            if done < _REFITS:
                batch = Effects(*map(np.concatenate, zip(*visited, strict=True)))
                self.expansion = self.regression.expansion(batch)
                self._start(self.laplace.scales)

    def state(self) -> Values:
        effects = self.laplace.effects(self.noise)
        return {
            "dense": effects.dense,
            "interactions": effects.interactions,
            "scales": self.laplace.scales.copy(),
            "density": self.density.copy(),
        }


@np.errstate(all="ignore")
def run_chains(rows: Rows, spread: float, draws: int, rng: np.random.Generator) -> Run:
    """Sample the posterior of the disease model, taking the rows as independent."""
    if rows.patterns + rows.strata > MOST_PATTERNS_AND_STRATA:
        raise UnsupportedError(
            f"With covariates, the hierarchical model takes at most {MOST_PATTERNS_AND_STRATA} "
            f"patterns and strata together, and this study has {rows.patterns:,} and "
            f"{rows.strata:,}. Compare fewer tests, merge strata, or use ml."
        )
    structure = CovariateStructure.of(rows)
    regression = Regression(structure, rows)
    chains = _Chains(regression, np.array(list(structure.pooled.scales(spread).values())), rng)
    chains.warm_up()
    kept, on_effects, on_scales = [], [], []
    for step in range(math.ceil(draws / _CHAINS)):
        if step % 2 == 0:  # new scales cost a factoring, and matter less to the figures
            on_scales.append(chains.move_scales())
        on_effects.append(chains.move_effects())
        kept.append(chains.state())
    drawn = end_to_end(kept, draws)
    values, change = regression.named(drawn)
    acceptance = float(min(np.mean(on_effects), np.mean(on_scales)))
    return Run(values, drawn["density"] + change, acceptance)
