"""Proposals with which the independence sampler can fit the latent-status models."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bayespv import likelihoods
from bayespv.assumptions import Assumptions
from bayespv.bayes import conjugate
from bayespv.bayes.density import log_density
from bayespv.bayes.independence import Proposal, Values, adapted_proposal
from bayespv.bayes.latent_priors import PER_TEST
from bayespv.bayes.latent_structure import LatentStructure
from bayespv.bayes.structure import Data, count_data
from bayespv.measures import Figure, to_tables
from bayespv.patterns import Array, nobody_verified

_ROUGH_DRAWS = 500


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
    if dependent and not structure.reference and counts[:, :2].any():
        yield _saturated(structure, data, counts, assumptions, rng)
    # A fitted t will do only where the data give the posterior a single mode.
    if structure.plain and not nobody_verified(counts).any():
        tables = to_tables(
            conjugate.saturated_draws(counts, _ROUGH_DRAWS, rng, Assumptions()).cells()
        )
        start = draw_prior(_ROUGH_DRAWS, rng)
        if not structure.reference:
            start |= {name: Figure(name).values(tables) for name in PER_TEST}
            start["prevalence"] = Figure("prevalence").values(tables)[:, 0]
        yield adapted_proposal(lambda values: log_density(structure, data, values), start, rng)


def _saturated(
    structure: LatentStructure,
    data: Data,
    counts: Array,
    assumptions: Assumptions,
    rng: np.random.Generator,
) -> Proposal:
    """Propose from the saturated posterior, whose likelihood is the free model's own."""
    # The likelihoods cancel, which leaves the PyMC model's prior on the pooled cells.
    pooled = replace(structure, strata=1, odds=None)
    prior_data = {k: v for k, v in data.items() if k.endswith(("_alpha", "_beta"))}
    prior_data |= count_data(counts[:1])

    def propose(size: int) -> tuple[Values, Array]:
        drawn = conjugate.saturated_draws(counts, size, rng, assumptions)
        parameters, jacobian = likelihoods.vacek_parameters(drawn.cells(), structure.dependence)
        prior = log_density(pooled, prior_data, parameters, prior_only=True)
        with np.errstate(invalid="ignore"):
            weights = prior - jacobian - conjugate.saturated_log_prior(drawn)
        names = ("patterns", "risk", "unverified_risk", "positive_rate", "verification")
        values = {k: v for k in names if (v := getattr(drawn, k)) is not None}
        return values | drawn.extras, np.where(np.isfinite(weights), weights, -np.inf)

    return propose
