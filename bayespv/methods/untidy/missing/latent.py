"""The Vacek and Torrance-Rynard models of a study with missing results, and their samplers."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from bayespv.data.patterns import Array
from bayespv.data.rows.words import MISSING, NEGATIVE, POSITIVE
from bayespv.inference import likelihoods
from bayespv.inference.measures import Quantity, to_tables
from bayespv.methods.bayes import compat, conjugate
from bayespv.methods.bayes.models.latent_priors import PER_TEST
from bayespv.methods.bayes.models.latent_structure import LatentStructure
from bayespv.methods.bayes.samplers import independence, nuts, tempering
from bayespv.methods.bayes.samplers.density import log_density
from bayespv.methods.bayes.samplers.independence import Chains, Values
from bayespv.methods.bayes.samplers.latent_sampler import log_stretch
from bayespv.methods.bayes.structure import Data, count_data
from bayespv.methods.untidy.missing.sampler import Sampler
from bayespv.methods.untidy.missing.table import UNVERIFIED, Table, fitting_cells
from bayespv.support.errors import UnsupportedError

_EFFORT = tempering.Effort(
    chains=800, memory=0.3, renewals=3, least_steps=10, most_steps=200, settling=3
)
_MOST_MEMORY = 0.3
_LEAST_AXES = 6
_ROUGH_DRAWS, _ROUGH_USES = 1000, 8


@dataclass(frozen=True)
class MissingStructure(LatentStructure):
    """The plain model of the patients with every result, and a factor for the others."""

    def define(self, data: Mapping[str, Any], labelled: bool) -> tuple[Any, Any]:
        import pytensor.tensor as pt

        pm = compat.pymc()
        pooled, unverified_risk = super().define(data, labelled)
        cells = pooled
        if self.strata > 1:
            cells = pooled * pt.moveaxis(pm.modelcontext(None)["stratum_share"], -1, 0)
        cells = cells.reshape((self.strata, 2 ** (self.tests + 1)))
        chances = (cells[:, None, :] * data["incomplete_fits"]).sum(axis=-1).flatten()
        patients = data["incomplete_patients"].flatten()
        pm.Multinomial("incomplete", patients.sum(), chances / chances.sum(), observed=patients)
        return pooled, unverified_risk


def extend(table: Table, structure: LatentStructure, data: Data) -> tuple[LatentStructure, Data]:
    """Add the patients with a missing result to a model of those with none."""
    if structure.reference or structure.odds is not None:
        raise UnsupportedError(
            "Missing results can be modelled only under missing at random and with a perfect "
            "reference. Drop the reference and the unverified odds."
        )
    gaps = np.column_stack([table.results == MISSING, table.status == UNVERIFIED])
    designs = np.unique(gaps[gaps[:, :-1].any(axis=1)], axis=0)
    if not len(designs):
        return structure, data
    # With every record that each set of gaps allows, the chances have a constant sum.
    kinds = []
    for *missing, unverified in designs:
        results = [[MISSING] if gap else [POSITIVE, NEGATIVE] for gap in missing]
        kinds += list(product(*results, [UNVERIFIED] if unverified else [0, 1]))
    every = np.array(kinds)
    same = (np.column_stack([table.results, table.status])[:, None] == every).all(axis=-1)
    more = {
        "incomplete_fits": fitting_cells(every[:, :-1], every[:, -1]),
        "incomplete_patients": table.counts @ same.astype(float),
    }
    return MissingStructure(**asdict(structure)), data | more


def _reweighted(
    saturated: Sampler,
    structure: LatentStructure,
    data: Data,
    settings: nuts.Settings,
    rng: np.random.Generator,
) -> Chains | None:
    """Propose saturated draws. The likelihoods cancel, which leaves the PyMC model's prior."""
    pooled = replace(structure, strata=1)
    prior_data = {k: v for k, v in data.items() if k.endswith(("_alpha", "_beta"))}
    prior_data |= count_data(np.zeros((1, 3, 2**structure.tests)))

    @np.errstate(all="ignore")
    def propose(size: int) -> tuple[Values, Array]:
        cells = saturated.draw(size, by_chain=False)
        patterns = cells.sum(axis=-2)
        risk = cells[..., 0, :] / patterns
        own = conjugate.saturated_log_prior(conjugate.Draws(patterns, risk, risk, risk))
        values, jacobian = likelihoods.vacek_parameters(cells.sum(axis=1), structure.dependence)
        weights = log_density(pooled, prior_data, values, prior_only=True) - jacobian - own
        return values | {"cells": cells}, np.where(np.isfinite(weights), weights, -np.inf)

    return independence.sample(propose, settings.draws, settings.chains, rng)


def _sequential(
    table: Table,
    rough_cells: Array,
    structure: LatentStructure,
    data: Data,
    betas: Values,
    size: int,
    rng: np.random.Generator,
) -> Chains | None:
    """Draw by sequential Monte Carlo on the probit scale, then check against the PyMC model."""
    pack, unpack = independence.packing({name: each.shape[1:] for name, each in betas.items()})
    alpha, beta = pack(betas)

    @np.errstate(all="ignore")
    def own(unit: Array) -> Array:
        cells = structure.forward(unpack(np.asfortranarray(unit))).cells()
        density = table.log_likelihood(cells.reshape(len(unit), 1, -1))
        density += np.log(unit) @ (alpha - 1) + np.log1p(-unit) @ (beta - 1)
        return np.where(np.isfinite(density), density, -np.inf)

    tables = to_tables(rough_cells.sum(axis=1))
    start = unpack(rng.beta(alpha, beta, (len(tables), len(alpha))))
    start |= {name: Quantity(name).values(tables) for name in (*PER_TEST, "prevalence")}
    rough = special.ndtri(np.clip(pack(start), 1e-9, 1 - 1e-9))
    # The sampler bends along six axes, so the smallest model gets an idle normal coordinate.
    idle = rng.standard_normal((len(rough), max(_LEAST_AXES - len(alpha), 0)))

    def target(points: Array) -> Array:
        return own(special.ndtr(points[:, : len(alpha)])) + log_stretch(points)

    points, mixed = tempering.sample(target, np.hstack([rough, idle]), size, _EFFORT, rng)
    if not mixed:
        return None
    unit = special.ndtr(points[:, : len(alpha)])
    gaps = log_density(*extend(table, structure, data), unpack(unit)) - own(unit)
    return independence.corrected("tempering", unpack(unit), gaps, rng)


def without_compiling(
    table: Table,
    structure: LatentStructure,
    data: Data,
    betas: Values,
    settings: nuts.Settings,
    rng: np.random.Generator,
) -> Chains | None:
    """Sample the plain `structure` with the table's likelihood; None if that is inefficient."""
    like_saturated = structure.tests == 2 and structure.dependence != "independent"
    if structure.better_than_chance or not (like_saturated or structure.plain):
        return None
    saturated = Sampler(table, conjugate.default_concentration(2**structure.tests), rng)
    run = None
    if like_saturated and saturated.memory < _MOST_MEMORY:
        run = _reweighted(saturated, structure, data, settings, rng)
    if run is None and structure.plain:
        rough = np.tile(saturated.draw(_ROUGH_DRAWS), (_ROUGH_USES, 1, 1, 1))
        size = settings.draws * settings.chains
        run = _sequential(table, rough, structure, data, betas, size, rng)
    return run
