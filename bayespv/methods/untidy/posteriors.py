"""The Bayesian models on an untidy study: run the kernel, and lay its draws out for ArviZ."""

from typing import Any

import numpy as np

from bayespv.data.design import design_of
from bayespv.data.patterns import Array
from bayespv.data.study import Study
from bayespv.inference.assumptions import Assumptions
from bayespv.inference.measures import MAIN_MEASURES, Quantity, to_tables
from bayespv.inference.results import core_of
from bayespv.inference.study_warnings import study_warnings
from bayespv.methods.bayes import groups, posterior_warnings
from bayespv.methods.bayes.models.latent_structure import LatentStructure
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.bayes.samplers import nuts
from bayespv.methods.bayes.samplers.independence import Values
from bayespv.methods.bayes.structure import Data
from bayespv.methods.registry import Saved
from bayespv.methods.untidy import covariates, grouped, missing, results
from bayespv.methods.untidy.tables import Notes
from bayespv.support.errors import BayesPVWarning, listing


def saturated(
    method: str, study: Study, settings: dict[str, Any], seed: int, concentration: float | None
) -> Posterior:
    size, rng = settings["draws"] * settings["chains"], np.random.default_rng(seed)
    about = results.rows_of(study), study.tests, size, rng, concentration
    if design_of(study).missing_results:
        cells, notes = missing.saturated_draws(*about)
        tables, sampler = to_tables(cells.sum(axis=-3)), notes.details.pop("sampler")
    else:
        tables, notes = grouped.saturated_draws(*about)
        sampler = "Bayesian bootstrap" if design_of(study).clusters else "exact"
    return _finish(method, study, tables, settings | {"sampler": sampler}, seed, {}, notes)


def latent(
    method: str,
    study: Study,
    settings: dict[str, Any],
    seed: int,
    run: nuts.Settings,
    structure: LatentStructure,
    data: Data,
    betas: Values,
) -> Posterior:
    """Fit Vacek or Torrance-Rynard."""
    records, rng = results.rows_of(study), np.random.default_rng(seed)
    cells, sampler, statistics, notes = missing.latent_draws(
        records, study.tests, structure, data, betas, run, settings["sampler"], rng
    )
    tables = to_tables(cells.sum(axis=-3))
    return _finish(method, study, tables, settings | {"sampler": sampler}, seed, statistics, notes)


def hierarchical(
    method: str, study: Study, settings: dict[str, Any], seed: int, run: nuts.Settings
) -> Posterior:
    records, rng = results.rows_of(study), np.random.default_rng(seed)
    tables, sampler, statistics, notes = covariates.hierarchical_draws(
        records, study.tests, run, settings["sampler"], rng, settings["spread"]
    )
    settings = settings | {"sampler": sampler, "priors": notes.details.pop("priors")}
    return _finish(method, study, tables, settings, seed, statistics, notes)


def _finish(
    method: str,
    study: Study,
    tables: Array,
    settings: dict[str, Any],
    seed: int,
    statistics: dict[str, Array],
    notes: Notes,
) -> Posterior:
    estimate = results.plain_estimate(study)[0]
    withheld = None if settings.get("informative") else results.withheld_probes(study, estimate)
    laid_out = groups.table_groups(study, tables, settings["chains"], statistics)
    arrays = results.as_arrays(estimate, withheld=withheld)
    fit = rebuild(Saved(method, study, Assumptions(), settings, seed, arrays, laid_out))
    if notes.details.pop("misfit", False):
        core_of(fit).misfit = notes.warnings[-1:]
    results.keep_notes(fit, notes)
    found = [*study_warnings(study, Assumptions()), *notes.warnings, *_prior_warnings(fit)]
    found += posterior_warnings.narrowing_warnings(fit) + posterior_warnings.sampling_warnings(fit)
    fit.warnings = tuple(dict.fromkeys(found))
    return fit


def _prior_warnings(fit: Posterior) -> list[BayesPVWarning]:
    """Name the figures that the data leave open."""
    design, withheld = design_of(fit.study), "withheld" in core_of(fit).arrays
    if not (withheld or design.missing_results or design.covariates):
        return []  # the kernel says where the prior matters
    identification = results.from_arrays(core_of(fit).arrays).identification
    open_ones = [
        f"the {quantity.measure.word} of {fit.study.tests[j]}"
        for quantity in map(Quantity, MAIN_MEASURES)
        for j in np.flatnonzero(identification.lacking(quantity))
    ]
    if not open_ones:
        return []
    consequence = "They rest partly on the prior"
    if withheld:
        consequence = "Under the default priors they are withheld"
    message = (
        f"The data alone do not determine {listing(open_ones, 8)}, since some kind of patient was "
        f"never verified or never given a test. {consequence}."
    )
    return [BayesPVWarning("rests-on-prior", message)]


def rebuild(saved: Saved) -> Posterior:
    about: Any = {"assumptions": saved.assumptions, "settings": saved.settings, "seed": saved.seed}
    fit = Posterior(saved.method, saved.study, saved.groups, arrays=saved.arrays, **about)
    core_of(fit).score = results.score_from(saved.study, saved.arrays)
    return fit
