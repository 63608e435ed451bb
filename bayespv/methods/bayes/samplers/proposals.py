"""Proposals with which the independence sampler can fit the latent-status models."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from bayespv.data.patterns import Array, nobody_verified
from bayespv.inference import likelihoods
from bayespv.inference.assumptions import Assumptions
from bayespv.inference.measures import Quantity, to_tables
from bayespv.methods.bayes import conjugate
from bayespv.methods.bayes.conjugate import Draws
from bayespv.methods.bayes.models.latent_priors import PER_TEST
from bayespv.methods.bayes.models.latent_structure import LatentStructure
from bayespv.methods.bayes.samplers.density import log_density
from bayespv.methods.bayes.samplers.independence import (
    Chains,
    Proposal,
    Values,
    adapted_proposal,
    corrected,
)
from bayespv.methods.bayes.samplers.latent_sampler import Target, log_stretch
from bayespv.methods.bayes.samplers.tempering import Effort
from bayespv.methods.bayes.structure import Data, count_data

_ROUGH_DRAWS = 500
_MIXTURE_ROUNDS, _MIXTURE_PILOT = 4, 2000
_EFFORT = Effort(chains=800, memory=0.3, renewals=3, least_steps=10, most_steps=200, settling=3)


def proposals(
    structure: LatentStructure,
    data: Data,
    counts: Array,
    assumptions: Assumptions,
    draw_prior: Callable[[int, np.random.Generator], Values],
    rng: np.random.Generator,
) -> Iterator[Proposal]:
    """Yield the proposals that suit this model, the cheapest first."""
    dependent = structure.tests == 2 and structure.dependence != "independent"
    like_saturated = dependent and not structure.reference and counts[:, :2].any()
    weigh = partial(_weigh, structure, data)
    if like_saturated:
        yield lambda size: weigh(conjugate.saturated_draws(counts, size, rng, assumptions))
    # A fitted t will do only where the data give the posterior a single mode.
    if structure.plain and not nobody_verified(counts).any():
        weight = conjugate.default_concentration(counts.shape[-1])
        rough = conjugate.saturated_draws(counts, _ROUGH_DRAWS, rng, Assumptions(), weight)
        tables = to_tables(rough.cells())
        start = draw_prior(_ROUGH_DRAWS, rng)
        if not structure.reference:
            start |= {name: Quantity(name).values(tables) for name in PER_TEST}
            start["prevalence"] = Quantity("prevalence").values(tables)[:, 0]
        yield adapted_proposal(lambda values: log_density(structure, data, values), start, rng)
    if like_saturated:
        yield _tilted(weigh, counts, assumptions, rng)


def sequential(
    structure: LatentStructure,
    data: Data,
    counts: Array,
    betas: Values,
    size: int,
    rng: np.random.Generator,
) -> Chains | None:
    """Draw by sequential Monte Carlo; None if it does not suit the model, or does not mix."""
    if not structure.plain or structure.reference or structure.dependence != "free":
        return None
    target = Target(counts, betas)
    points, mixed = target.sample(size, _EFFORT, rng)
    if not mixed:
        return None
    values = target.values(points)
    own = target.log_density(points) - log_stretch(points)
    return corrected("tempering", values, log_density(structure, data, values) - own, rng)


def _weigh(structure: LatentStructure, data: Data, drawn: Draws) -> tuple[Values, Array]:
    """Weigh draws from the saturated posterior, whose likelihood is the free model's own."""
    # The likelihoods cancel, which leaves the PyMC model's prior on the pooled cells.
    pooled = replace(structure, strata=1, odds=None)
    prior_data = {k: v for k, v in data.items() if k.endswith(("_alpha", "_beta"))}
    prior_data |= count_data(np.zeros((1, 3, 2**structure.tests)))
    parameters, jacobian = likelihoods.vacek_parameters(drawn.cells(), structure.dependence)
    prior = log_density(pooled, prior_data, parameters, prior_only=True)
    with np.errstate(invalid="ignore"):
        weights = prior - jacobian - conjugate.saturated_log_prior(drawn)
    names = ("patterns", "risk", "unverified_risk", "positive_rate", "verification")
    values = {k: v for k in names if (v := getattr(drawn, k)) is not None}
    return values | drawn.extras, np.where(np.isfinite(weights), weights, -np.inf)


def _tilted(
    weigh: Callable[[Draws], tuple[Values, Array]],
    counts: Array,
    assumptions: Assumptions,
    rng: np.random.Generator,
) -> Proposal:
    """Propose from a mixture of saturated posteriors, pulled towards extreme prevalences.

    Next to the saturated prior, Vacek's favours a class with few patients. That matters where
    a large pattern is hardly verified. Each component takes some more of the unverified as
    healthy, or as diseased, and pilot runs choose the mixture.
    """
    weight = conjugate.default_concentration(counts.shape[-1])
    shapes = np.moveaxis(counts[:, :2], 1, 0) + weight / len(counts)
    patients = 3.0 ** np.arange(np.log(counts.sum()) / np.log(3))
    pulls = np.vstack([[0, 0], *(np.outer(patients, status) for status in np.eye(2))])
    extra = pulls[..., None, None] * counts[:, 2] / counts.sum()
    constants = special.betaln(*shapes) - special.betaln(*np.moveaxis(shapes + extra, 1, 0))
    mixture = np.full(len(pulls), 1 / len(pulls))

    def draw(size: int) -> tuple[Values, Array, Array]:
        chosen = shapes + extra[rng.choice(len(mixture), size, p=mixture)]
        risk = rng.beta(chosen[:, 0], chosen[:, 1])
        logs = np.log(np.maximum(np.stack([risk, 1 - risk], axis=1), np.finfo(float).tiny))
        parts = np.tensordot(logs, extra, ([1, 2, 3], [1, 2, 3])) + constants.sum(axis=(1, 2))
        parts += np.log(mixture)
        patterns = conjugate.draw_patterns(counts, size, rng, weight)
        values, weights = weigh(
            conjugate.from_verified_risk(counts, patterns, risk, assumptions, rng)
        )
        return values, weights - special.logsumexp(parts, axis=1), parts

    for _ in range(_MIXTURE_ROUNDS):
        _, weights, parts = draw(_MIXTURE_PILOT)
        if not np.isfinite(weights.max()):
            break
        mixture = special.softmax(weights) @ special.softmax(parts, axis=1)
        # Every component keeps a share, in case the pilot missed a tail.
        mixture = 0.9 * mixture / mixture.sum() + 0.1 / len(mixture)
    return lambda size: draw(size)[:2]
