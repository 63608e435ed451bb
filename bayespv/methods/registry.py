"""The methods by name. A new method needs its own module, and one entry in `METHODS`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from bayespv.data.patterns import Array, count_tests
from bayespv.data.study import Study
from bayespv.inference.assumptions import Assumptions
from bayespv.inference.interface import Inference
from bayespv.inference.results import Result
from bayespv.methods.bayes import batched, sample
from bayespv.methods.bayes.models.hierarchical import Hierarchical
from bayespv.methods.bayes.models.latent import TorranceRynard, Vacek
from bayespv.methods.bayes.models.saturated import Saturated
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.frequentist import bootstrap as resampling
from bayespv.methods.frequentist import em
from bayespv.methods.frequentist.delta import Delta
from bayespv.methods.frequentist.em_sem import em_sem, em_sem_inference
from bayespv.methods.frequentist.likelihood import (
    at_fixed_point,
    likelihood_tests,
    maximum_likelihood,
)
from bayespv.methods.frequentist.paired import Paired, global_test_names, paired
from bayespv.methods.frequentist.score import score
from bayespv.methods.frequentist.score_intervals import Score
from bayespv.methods.imputation import imputed
from bayespv.methods.imputation.impute import impute, multiple_imputation
from bayespv.methods.imputation.pooling import Pooled
from bayespv.support.errors import UnsupportedError, listing


@dataclass(frozen=True)
class Batch:
    """Simulated studies, and the sizes that the random methods use on them."""

    counts: Array
    assumptions: Assumptions
    rng: np.random.Generator
    draws: int
    imputations: int
    variant: str | None = None


@dataclass(frozen=True)
class Saved:
    """What a saved file holds of one result."""

    method: str
    study: Study
    assumptions: Assumptions
    settings: dict[str, Any]
    seed: int | None
    arrays: dict[str, Array]
    groups: dict[str, xr.Dataset]


def _keywords(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]


def _pick(options: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in names}


@dataclass(frozen=True)
class Method:
    """How the commands, the simulations, the report and saved files reach one method."""

    label: str
    call: Any  # a function of a study, or a model class
    batch: Callable[[Batch], Inference]
    tests: Callable[[int], Sequence[str]]  # the global tests, for a number of diagnostic tests
    description: str
    sources: tuple[str, ...] = ()  # keys of the report's citations
    rebuild: Callable[[Saved], Result] | None = None  # None: run it again
    drawn: str | None = None  # the field of Batch that multiplies its memory

    @property
    def bayesian(self) -> bool:
        return isinstance(self.call, type)

    @property
    def options(self) -> list[str]:
        return _keywords(self.call) + (_keywords(self.call.fit) if self.bayesian else [])

    def run(self, study: Study, **options: Any) -> Any:
        """Run with those of the options that the method takes."""
        made = self.call(study, **_pick(options, _keywords(self.call)))
        return made.fit(**_pick(options, _keywords(made.fit))) if self.bayesian else made

    def restore(self, saved: Saved) -> Result:
        if self.rebuild is not None:
            return self.rebuild(saved)
        return self.run(saved.study, **saved.settings, **saved.assumptions.as_options())


def _likelihood_batch(batch: Batch) -> Inference:
    batch.assumptions.require_fixed("ml")
    if batch.assumptions.reference is None:
        return Delta.from_counts(batch.counts, batch.assumptions.fixed_odds)
    run = em.run_em(batch.counts, batch.assumptions, 1e-6, 5000)
    return at_fixed_point(batch.counts, run, batch.assumptions)


def _score_batch(batch: Batch) -> Inference:
    if batch.assumptions.departures:
        raise UnsupportedError(f"score cannot honour {listing(batch.assumptions.departures)}.")
    return Score(batch.counts)


def _em_batch(batch: Batch) -> Inference:
    batch.assumptions.require_fixed("em-sem")
    if batch.assumptions.reference is not None:
        return _likelihood_batch(batch)
    return em_sem_inference(batch.counts, batch.assumptions)[0]


def _bootstrap_batch(batch: Batch) -> Inference:
    batch.assumptions.require_fixed("bootstrap")
    replicates = resampling.resample(batch.counts, batch.draws, batch.rng)
    return resampling.Bootstrap(batch.counts, replicates, batch.assumptions)


def _imputation_batch(batch: Batch) -> Inference:
    batch.assumptions.require_perfect_reference("mi")
    tables = impute(batch.counts, batch.imputations, batch.rng, batch.assumptions)
    return Pooled(tables.sum(axis=-3), withhold=batched.withholding(batch.counts))


def _saturated_batch(batch: Batch) -> Inference:
    batch.assumptions.require_perfect_reference("saturated")
    return batched.saturated(batch.counts, batch.draws, batch.rng, batch.assumptions)


def fit_each(run: Callable[..., Posterior], batch: Batch) -> Inference:
    """Fit the studies of a batch in turn."""
    fit = partial(run, tune=400, progress=False, **batch.assumptions.as_options())
    return batched.one_by_one(batch.counts, batch.draws, batch.rng, fit)


def _vacek_batch(batch: Batch) -> Inference:
    if batch.assumptions.reference is None and count_tests(batch.counts) == 2:
        return batched.free_vacek(batch.counts, batch.draws, batch.rng, batch.assumptions)
    return fit_each(METHODS["vacek"].run, batch)


def _torrance_rynard_batch(batch: Batch) -> Inference:
    if batch.assumptions.standard and batch.counts.shape[-3:] == (1, 3, 8):
        return batched.torrance_rynard(batch.counts, batch.draws, batch.rng, batch.assumptions)
    return fit_each(METHODS["torrance-rynard"].run, batch)


def _hierarchical_batch(batch: Batch) -> Inference:
    batch.assumptions.require_perfect_reference("hierarchical")
    return batched.hierarchical(batch.counts, batch.draws, batch.rng, batch.assumptions)


def _posterior(saved: Saved) -> Result:
    options = {"assumptions": saved.assumptions, "settings": saved.settings, "seed": saved.seed}
    return Posterior(saved.method, saved.study, saved.groups, **options)  # type: ignore[arg-type]


def _model(
    label: str, model: type, batch: Callable[[Batch], Inference], text: str, *sources: str
) -> Method:
    tests = sample.GLOBAL_TESTS
    return Method(label, model, batch, lambda _: tests, text, sources, _posterior, "draws")


METHODS: dict[str, Method] = {
    "vacek": _model(
        "Vacek",
        Vacek,
        _vacek_batch,
        "a Bayesian model with Vacek's likelihood and the unknown disease statuses latent",
        "vacek",
        "pymc",
    ),
    "torrance-rynard": _model(
        "Torrance-Rynard",
        TorranceRynard,
        _torrance_rynard_batch,
        "a Bayesian model with Torrance-Rynard's likelihood and the unknown "
        "disease statuses latent",
        "torrance-rynard",
        "pymc",
    ),
    "saturated": _model(
        "Saturated",
        Saturated,
        _saturated_batch,
        "the exact posterior under a Dirichlet prior on the cells of the table",
    ),
    "hierarchical": _model(
        "Hierarchical",
        Hierarchical,
        _hierarchical_batch,
        "a Bayesian logistic model that partly pools the disease rates of the test patterns",
        "pymc",
    ),
    "ml": Method(
        "ML (delta)",
        maximum_likelihood,
        _likelihood_batch,
        likelihood_tests,
        "maximum likelihood with standard errors by the delta method",
        ("multiple-tests",),
    ),
    "score": Method(
        "Score",
        score,
        _score_batch,
        lambda tests: likelihood_tests(tests)[1:],
        "maximum likelihood with score intervals and score tests",
        ("tango",),
    ),
    "em-sem": Method(
        "EM-SEM",
        em_sem,
        _em_batch,
        likelihood_tests,
        "the EM algorithm with supplemented-EM standard errors",
        ("em-sem",),
    ),
    "bootstrap": Method(
        "Bootstrap",
        resampling.bootstrap,
        _bootstrap_batch,
        lambda _: ["wald"],
        "the bootstrap, with percentile intervals",
        ("multiple-tests",),
        lambda s: resampling.from_replicates(
            s.study, s.arrays["replicates"], s.assumptions, s.seed
        ),
        "draws",
    ),
    "mi": Method(
        "Imputation",
        multiple_imputation,
        _imputation_batch,
        lambda _: imputed.GLOBAL_TESTS,
        "multiple imputation by data augmentation, pooled by Rubin's rules",
        ("em-sem", "rubin"),
        lambda s: imputed.Imputed(s.study, s.arrays, s.assumptions, s.settings, s.seed),
        "imputations",
    ),
    "paired": Method(
        "Paired",
        paired,
        lambda batch: Paired(batch.counts.sum(axis=-3)[..., :2, :].astype(float), batch.variant),
        global_test_names,
        "the paired-samples methods for fully verified studies",
        ("paired-samples",),
    ),
}
