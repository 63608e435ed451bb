"""Draws of the hierarchical model's parameters in NumPy, from many short chains in step.

Proposing all effects at once from the Laplace approximation fails when there are hundreds, or
when a zero count skews one. So each chain holds the standard normal noise that the
approximation maps to the effects. Hamiltonian moves, which are exact for a normal target,
change the noise; Metropolis moves change the scales, and the effects follow them.
"""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from scipy import special

from bayespv.data.patterns import Array
from bayespv.methods.bayes.models.pooled_structure import PooledStructure
from bayespv.methods.bayes.samplers.independence import Values, end_to_end, tempered_weights
from bayespv.methods.bayes.samplers.laplace import (
    Laplace,
    Regression,
    prior_excess,
    prior_excess_slope,
    rough_risk,
)

_SEARCHES = 20
_WARM_UP_ROUND = 3
_REFITS = 3
_MOST_STEPS = 16
# Arrays of chains by groups should stay within the processor's cache.
_GROUPS_IN_STEP = 16_000


@dataclass
class Run:
    """Draws with the chains end to end, and their log-density up to a constant."""

    values: Values
    log_density: Array
    acceptance: float  # of the kind of move that was accepted least


class _Chains:
    """The chains' state. Scales move as their square roots, which are close to normal."""

    def __init__(
        self, regression: Regression, priors: Array, size: int, rng: np.random.Generator
    ) -> None:
        self.regression, self.priors, self.size, self.rng = regression, priors, size, rng
        self.steps = 3
        self.centre, self.width = 0.85 * np.sqrt(priors), 0.4 * np.sqrt(priors)
        diseased, verified = regression.diseased, regression.verified
        self.expansion = regression.expansion(
            special.logit((diseased + 0.5) / (verified + 1))[None]
        )
        self.noise = np.zeros((size, regression.size))
        self._start(self._search())

    def _log_prior(self, scales: Array) -> Array:
        """Return the log-density of the scales' square roots."""
        return (np.log(scales) - (scales / self.priors) ** 2).sum(axis=1) / 2

    def _log_proposal(self, scales: Array) -> Array:
        return -(((np.sqrt(scales) - self.centre) / self.width) ** 2).sum(axis=1) / 2

    def _search(self) -> Array:
        """Find the mode by Newton's method, and the scales by their marginal likelihood."""
        settled = 0
        for _ in range(_SEARCHES):
            for _ in range(2):
                middle = Laplace.of(self.regression, self.expansion, self.centre[None] ** 2)
                mode, _ = middle.predict(self.regression, self.noise[:1])
                self.expansion = self.regression.expansion(mode)
            roots = np.abs(self.rng.normal(self.centre, self.width, (self.size, len(self.priors))))
            scales = roots**2
            evidence = Laplace.of(self.regression, self.expansion, scales).log_evidence
            log_weights = evidence + self._log_prior(scales) - self._log_proposal(scales)
            weights, power = tempered_weights(log_weights, 0.3)
            self.centre = weights @ roots
            self.width = 1.25 * np.sqrt(weights @ (roots - self.centre) ** 2)
            settled += power > 0.6
            if settled == 2:
                break
        return self.rng.choice(scales, self.size, p=weights)

    def _start(self, scales: Array) -> None:
        self.laplace = Laplace.of(self.regression, self.expansion, scales)
        self.log_odds, self.unanimous = self.laplace.predict(self.regression, self.noise)
        self.excess = self._excess(self.log_odds, self.unanimous)

    def _excess(self, log_odds: Array, unanimous: Array) -> Array:
        """Return the effects' log-density less its Gaussian stand-in."""
        flat, (pull, precision) = log_odds.reshape(self.size, -1), self.expansion.reshape(2, -1)
        stand_in = flat @ pull - flat**2 @ precision / 2
        return self.regression.log_likelihood(log_odds) - stand_in + prior_excess(unanimous)

    def _force(self, log_odds: Array, unanimous: Array) -> Array:
        """Return the gradient of the excess in the noise."""
        slope = self.expansion[1] * log_odds + (self.regression.diseased - self.expansion[0])
        slope -= self.regression.verified * rough_risk(log_odds)
        return self.laplace.gradient(self.regression, slope, prior_excess_slope(unanimous))

    def _accept(self, gain: Array, log_odds: Array, unanimous: Array) -> Array:
        excess = self._excess(log_odds, unanimous)
        chosen = gain + excess - self.excess + self.rng.standard_exponential(self.size) > 0
        self.log_odds[chosen], self.unanimous[chosen] = log_odds[chosen], unanimous[chosen]
        self.excess[chosen] = excess[chosen]
        return chosen

    def move_effects(self) -> float:
        """Follow about a quarter of an orbit, after which a normal target forgets its start."""
        step = self.rng.uniform(0.7, 1.2, (self.size, 1)) * np.pi / 2 / self.steps
        cos, sin = np.cos(step), np.sin(step)
        noise = self.noise
        momentum: Array = np.asarray(self.rng.standard_normal(noise.shape))
        before = _squares(noise) + _squares(momentum)
        momentum += step / 2 * self._force(self.log_odds, self.unanimous)
        for left in reversed(range(self.steps)):
            noise, momentum = cos * noise + sin * momentum, cos * momentum - sin * noise
            predicted = self.laplace.predict(self.regression, noise)
            momentum += (step if left else step / 2) * self._force(*predicted)
        gain = (before - _squares(noise) - _squares(momentum)) / 2
        chosen = self._accept(gain, *predicted)
        self.noise[chosen] = noise[chosen]
        return float(chosen.mean())

    def move_scales(self) -> float:
        """Propose part of the way, or all of it, to a fresh draw of the scales."""
        angle = np.minimum(self.rng.uniform(0.2, 2.2, (self.size, 1)), np.pi / 2)
        offset = np.sqrt(self.laplace.scales) - self.centre
        fresh = self.width * self.rng.standard_normal(offset.shape)
        roots = self.centre + np.cos(angle) * offset + np.sin(angle) * fresh
        proposed = Laplace.of(self.regression, self.expansion, roots**2)
        predicted = proposed.predict(self.regression, self.noise)
        new, old = (
            each.log_evidence + self._log_prior(each.scales) - self._log_proposal(each.scales)
            for each in (proposed, self.laplace)
        )
        gain = np.where((roots > 0).all(axis=1), new - old, -np.inf)
        chosen = self._accept(gain, *predicted)
        self.laplace.adopt(proposed, chosen)
        return float(chosen.mean())

    def warm_up(self, rounds: int) -> None:
        """Tune the moves, and refit the approximation to the chains' own draws."""
        for left in reversed(range(rounds)):
            log_odds, roots = [], []
            for _ in range(_WARM_UP_ROUND):
                accepted = self.move_effects()
                if accepted < 0.65:
                    self.steps = min(self.steps + 1 + self.steps // 4, _MOST_STEPS)
                elif accepted > 0.9:
                    self.steps = max(self.steps - 1, 2)
                self.move_scales()
                log_odds.append(self.log_odds.copy())
                roots.append(np.sqrt(self.laplace.scales))
            self.centre, self.width = np.mean(roots, axis=(0, 1)), 1.2 * np.std(roots, axis=(0, 1))
            # A new approximation displaces the chains, so the last rounds leave it alone.
            if rounds - left <= min(rounds // 2, _REFITS):
                self.expansion = self.regression.expansion(np.concatenate(log_odds))
                self.noise[:] = 0
                self._start(self.laplace.scales)

    def log_density(self) -> Array:
        """Return the joint density of the scales and the standardised effects."""
        laplace = self.laplace
        squares = _squares(laplace.scales / self.priors) + _squares(self.noise)
        return laplace.log_evidence + self.excess - squares / 2 - laplace.log_volume


def _squares(rows: Array) -> Array:
    return np.einsum("ij,ij->i", rows, rows)


@np.errstate(all="ignore")
def run_chains(
    structure: PooledStructure,
    counts: Array,
    scales: dict[str, float],
    draws: int,
    rng: np.random.Generator,
    *,
    warm_up: int,
) -> Run:
    """Sample the posterior, after `warm_up` rounds of tuning; `scales` are the priors'."""
    regression = Regression(structure, counts)
    size = int(np.clip(_GROUPS_IN_STEP // regression.size, 16, max(draws // 50, 48)))
    chains = _Chains(regression, np.array(list(scales.values())), size, rng)
    chains.warm_up(warm_up)
    kept, on_effects, on_scales = [], [], []
    for step in range(math.ceil(draws / size)):
        if step % 2 == 0:  # new scales cost a factoring, and matter less to the figures
            on_scales.append(chains.move_scales())
        on_effects.append(chains.move_effects())
        effects = chains.laplace.effects(regression, chains.expansion, chains.noise)
        kept.append(effects | {"density": chains.log_density()})
    drawn = end_to_end(kept, draws)
    values, density = regression.named(drawn, rng)
    return Run(values, drawn["density"] + density, min(fmean(on_effects), fmean(on_scales)))
