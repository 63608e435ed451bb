"""The methods for studies in which verification also depends on covariates.

They assume missing at random given the tests, strata and covariates, a perfect reference, and a
clear result on every test.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayespv.data.patterns import STATUSES, Array, pattern_labels
from bayespv.data.records import Records
from bayespv.data.study import study_from_records
from bayespv.inference.study_warnings import unverified_warning
from bayespv.methods.bayes.models.pooled_structure import DEFAULT_SPREAD
from bayespv.methods.bayes.samplers import independence, nuts
from bayespv.methods.bayes.samplers.density import log_density
from bayespv.methods.frequentist.covariates.rows import Rows
from bayespv.methods.frequentist.covariates.verification import Verification
from bayespv.methods.untidy.covariates.population import Risks
from bayespv.methods.untidy.covariates.sampler import run_chains
from bayespv.methods.untidy.covariates.structure import CovariateStructure, population
from bayespv.methods.untidy.tables import Notes
from bayespv.support import validate
from bayespv.support.errors import UnsupportedError

__all__ = ["hierarchical_draws", "impute", "pymc_model"]

_SAMPLERS = ("auto", "independence", "nuts")
_LEAST_ACCEPTANCE = 0.1
_AT_ONCE = 200_000  # draws times records
_CLUSTERS = (
    "The posterior allows for the clusters by a sandwich adjustment of both the regression and "
    "the averaging over patients. It is never narrower than with independent rows."
)


def _study(rows: Rows) -> Any:
    names = [[str(i + 1) for i in range(size)] for size in (rows.tests, rows.strata)]
    return study_from_records(Records.from_counts(rows.counts), *names)


def _posterior_notes(rows: Rows, spread: float) -> Notes:
    notes = Verification(rows).notes()
    borrowed = (
        "Their disease rates are borrowed from the other patients, by the model and its prior."
    )
    return Notes(
        notes.warnings + unverified_warning(_study(rows), borrowed),
        notes.remarks if rows.cluster is None else [*notes.remarks, _CLUSTERS],
        notes.details | {"priors": CovariateStructure.of(rows).priors(spread)},
    )


def _without_compiling(
    rows: Rows, spread: float, size: int, rng: np.random.Generator
) -> independence.Chains | None:
    run = run_chains(rows, spread, size, rng)
    if run.acceptance < _LEAST_ACCEPTANCE:
        return None
    structure = CovariateStructure.of(rows)
    data = structure.data(rows, spread)
    block = max(_AT_ONCE // (len(data["group"]) + rows.groups), 1)
    density = [
        log_density(structure, data, {k: v[i : i + block] for k, v in run.values.items()})
        for i in range(0, size, block)
    ]
    return independence.corrected(
        "hamiltonian", run.values, np.concatenate(density) - run.log_density, rng
    )


def hierarchical_draws(
    records: Records,
    names: Sequence[str],
    settings: nuts.Settings,
    sampler: str,
    rng: np.random.Generator,
    spread: float = DEFAULT_SPREAD,
) -> tuple[Array, str, dict[str, Array], Notes]:
    """Return posterior tables as (draw, 4, test), the sampler that ran, its statistics, and notes.

    The chains lie end to end.
    """
    validate.choice(sampler, _SAMPLERS, "sampler")
    rows, run = Rows.of(records), None
    if sampler != "nuts":
        run = _without_compiling(rows, spread, settings.draws * settings.chains, rng)
        independence.require_run(sampler, run)
    structure = CovariateStructure.of(rows)
    run = run or nuts.sample_nutpie(structure, structure.data(rows, spread), settings, rng)
    tables = Risks(rows, run.values).tables(rng)
    return tables, run.sampler, run.statistics, _posterior_notes(rows, spread)


def pymc_model(records: Records, names: Sequence[str], spread: float = DEFAULT_SPREAD) -> Any:
    """Return a new `pm.Model`, with the cells and the predictive values."""
    if records.cluster is not None:
        raise UnsupportedError(
            "The hierarchical model allows for clusters after sampling, so its pm.Model cannot "
            "hold them. Build the model from the study without its clusters."
        )
    rows = Rows.of(records)
    structure = CovariateStructure.of(rows)
    everyone = {f"population_{name}": value for name, value in population(rows).items()}
    coords = {"test": list(names), "status": STATUSES[:2], "pattern": pattern_labels(rows.tests)}
    return structure.build(structure.data(rows, spread) | everyone, coords=coords)


def impute(
    records: Records, names: Sequence[str], size: int, rng: np.random.Generator
) -> tuple[Array, Notes]:
    """Return completed tables, as (imputation, stratum, 2, pattern).

    Each comes from its own draw of the hierarchical model, so the imputation is proper.
    """
    if records.cluster is not None:
        raise UnsupportedError("Imputation cannot allow for clusters. Use hierarchical or ml.")
    rows = Rows.of(records)
    # Every other draw, since Rubin's rules take the imputations as independent.
    run = run_chains(rows, DEFAULT_SPREAD, 2 * size, rng)
    if run.acceptance < _LEAST_ACCEPTANCE:
        raise UnsupportedError(
            "The sampler behind the imputations is too inefficient for this study. Use the "
            "hierarchical model, which can turn to NUTS."
        )
    risks = Risks(rows, {name: value[::2] for name, value in run.values.items()})
    notes = _posterior_notes(rows, DEFAULT_SPREAD)
    del notes.details["priors"]["population"]
    return risks.completed(rng), notes
