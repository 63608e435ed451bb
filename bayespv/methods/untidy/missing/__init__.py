"""Missing test results, taken as missing at random, with a perfect reference.

Each function takes records whose results are positive, negative or missing, and the names of
the tests.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayespv.data.patterns import Array
from bayespv.data.records import Records
from bayespv.inference.measures import to_tables
from bayespv.methods.bayes.models.latent_structure import LatentStructure
from bayespv.methods.bayes.samplers import independence, nuts
from bayespv.methods.bayes.samplers.independence import Values
from bayespv.methods.bayes.structure import Data
from bayespv.methods.frequentist.em import TOLERANCE
from bayespv.methods.untidy.missing import em, goodness, identification, latent
from bayespv.methods.untidy.missing import sampler as missing_sampler
from bayespv.methods.untidy.missing import warnings as missing_warnings
from bayespv.methods.untidy.missing.table import Table, by_status
from bayespv.methods.untidy.tables import Estimate, Notes
from bayespv.support.errors import BayesPVWarning

MAX_ITERATIONS = 500
_REPLICATE_TOLERANCE = 1e-7
_BLOCK_ENTRIES = 4_000_000
_SLOW_MEMORY = 0.5
_ON_PRIOR = "A posterior of any such figure rests on the prior, and can be confidently wrong."


@dataclass(frozen=True)
class _Maximum:
    """The likelihood's maximum, and what it leaves open."""

    table: Table
    fit: em.Fit
    directions: Array
    probes: Array | None

    @classmethod
    def of(
        cls, table: Table, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS
    ) -> "_Maximum":
        fit = em.maximise(table.fits, table.counts, tolerance, max_iterations)
        directions = identification.open_directions(table.fits, table.counts, fit.cells)
        return cls(table, fit, directions, identification.probes(fit.cells, directions))

    def warnings(self, names: tuple[str, ...], consequence: str) -> list[BayesPVWarning]:
        return missing_warnings.identification_warnings(
            self.table, names, self.directions, self.probes, consequence
        )


def estimate(
    records: Records,
    names: tuple[str, ...],
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    supplemented: bool = False,
) -> tuple[Estimate, Notes]:
    """Return the maximum likelihood tables, as expected counts, with their covariance.

    It comes from the observed information or, if `supplemented`, from the rate of EM.
    """
    table = Table.of(records)
    found = _Maximum.of(table, tolerance, max_iterations)
    cells, converged = found.fit.cells, bool(found.fit.converged.all())
    if supplemented:
        information = em.supplemented_information(table.fits, table.counts, cells)
    else:
        information = em.observed_information(table.fits, table.counts, cells)
    covariance = em.covariance(information, cells, found.directions).sum(axis=0)
    carry = to_tables(by_status(np.eye(len(covariance)))).reshape(len(covariance), -1)
    tables = to_tables(by_status(cells.sum(axis=0)))

    warnings = found.warnings(names, "No such figure has an estimate.")
    warnings += missing_warnings.boundary_warnings(cells)
    if not converged:
        warnings.append(missing_warnings.convergence_warning(found.fit.iterations))
    remarks = ["Each EM step was followed by a Newton step, which speeds it up."]
    notes = Notes(warnings, remarks, {"iterations": found.fit.iterations, "converged": converged})
    estimated = Estimate(tables, carry.T @ covariance @ carry, found.probes)
    return estimated, notes


def saturated_draws(
    records: Records,
    names: tuple[str, ...],
    size: int,
    rng: np.random.Generator,
    concentration: Array | float | None = None,
) -> tuple[Array, Notes]:
    """Return posterior cells under a Dirichlet prior, as (size, stratum, 2, pattern).

    `concentration` is the prior weight of each cell, which the strata share.
    """
    table = Table.of(records)
    weights = missing_sampler.default_weights(table) if concentration is None else concentration
    sampler = missing_sampler.Sampler(table, weights, rng)
    warnings = _Maximum.of(table).warnings(names, _ON_PRIOR)
    if sampler.memory > _SLOW_MEMORY:
        warnings.append(missing_warnings.mixing_warning(sampler.memory))
    details: dict[str, Any] = {
        "sampler": "exact" if sampler.exact else "augmentation",
        "thinning": sampler.thinning,
        "autocorrelation": sampler.memory,
        "concentration": np.broadcast_to(weights, (1, 2**records.tests))[0].tolist(),
    }
    remarks = []
    if not sampler.exact:
        remarks.append(
            f"The draws come from {missing_sampler.CHAINS} chains that alternate data "
            "augmentation with Hamiltonian steps."
        )
    return sampler.draw(size), Notes(warnings, remarks, details)


def impute(
    records: Records,
    names: tuple[str, ...],
    size: int,
    rng: np.random.Generator,
    cells: Array | None = None,
) -> Array:
    """Return tables with every result and status filled in, as (size, stratum, 2, pattern).

    Each follows one of the posterior draws in `cells`, by default the saturated model's.
    """
    if cells is None:
        cells = saturated_draws(records, names, size, rng)[0]
    elif len(cells) != size:
        cells = cells[np.arange(size) * len(cells) // size]
    return by_status(Table.of(records).complete(cells.reshape(size, records.strata, -1), rng))


def pymc_model(
    records: Records, structure: LatentStructure, data: Data, coords: Mapping[str, Any] | None
) -> Any:
    """Return the `pm.Model`, given the plain model of the patients with every result."""
    whole, all_data = latent.extend(Table.of(records), structure, data)
    return whole.build(all_data, coords=coords)


def latent_draws(
    records: Records,
    names: tuple[str, ...],
    structure: LatentStructure,
    data: Data,
    betas: Values,
    settings: nuts.Settings,
    sampler: str,
    rng: np.random.Generator,
) -> tuple[Array, str, Values, Notes]:
    """Sample the Vacek or Torrance-Rynard model.

    `structure`, `data` and `betas` are the plain model's, of the patients with every result.
    Returns the cells as (draw, stratum, 2, pattern), with the chains end to end, the sampler
    that ran, its statistics, and the notes.
    """
    table, run = Table.of(records), None
    whole, all_data = latent.extend(table, structure, data)
    if sampler == "pymc":
        run = nuts.sample_pymc(whole, all_data, settings, rng, explicit=False)
    elif sampler != "nuts":
        run = latent.without_compiling(table, structure, data, betas, settings, rng)
        independence.require_run(sampler, run)
    run = run or nuts.sample_nutpie(whole, all_data, settings, rng)
    cells = run.values.get("cells")
    if cells is None:
        cells = structure.forward(run.values).stratum_cells()

    found = _Maximum.of(table)
    mean_cells = cells.mean(axis=0).reshape(records.strata, -1)
    misfit = goodness.fit_warnings(
        table, structure, run.values, mean_cells, found.fit.cells, found.directions
    )
    notes = Notes(found.warnings(names, _ON_PRIOR) + misfit, details={"misfit": bool(misfit)})
    return cells, run.sampler, run.statistics, notes
