"""The methods that come with bayespv. A new one needs its own module, and one entry here."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bayespv.data.patterns import MAX_TESTS
from bayespv.inference.interface import Inference
from bayespv.methods import batches
from bayespv.methods.bayes import sample
from bayespv.methods.bayes.models.hierarchical import Hierarchical
from bayespv.methods.bayes.models.latent import TorranceRynard, Vacek
from bayespv.methods.bayes.models.saturated import Saturated
from bayespv.methods.bayes.posterior import rebuild_posterior
from bayespv.methods.frequentist.bootstrap import bootstrap, rebuild_bootstrap
from bayespv.methods.frequentist.em_sem import em_sem, rebuild_em_sem
from bayespv.methods.frequentist.likelihood import (
    likelihood_tests,
    maximum_likelihood,
    rebuild_likelihood,
)
from bayespv.methods.frequentist.paired import global_test_names, paired
from bayespv.methods.frequentist.score import score
from bayespv.methods.imputation import imputed
from bayespv.methods.imputation.impute import multiple_imputation
from bayespv.methods.registry import Batch, Feature, Method, Request, register
from bayespv.methods.untidy import posteriors, results
from bayespv.methods.untidy.weighting import doubly_robust, ipw

USUAL = frozenset({Feature.UNVERIFIED, Feature.PREVALENCE})
_POSTERIOR = USUAL | {Feature.ODDS, Feature.PRIOR}
_LIKELIHOOD = USUAL | {Feature.NOBODY_VERIFIED, Feature.ODDS, Feature.REFERENCE}
_WEIGHTING = USUAL | {Feature.CLUSTERS, Feature.COVARIATES, Feature.CLUSTERED_COVARIATES}
_LATENT = _POSTERIOR | _LIKELIHOOD | {Feature.ODDS_AND_REFERENCE}


def register_model(
    name: str, batch: Callable[[Batch], Inference] | None = None, **declared: Any
) -> None:
    """Register a Bayesian model; without `batch`, simulations fit each study in turn."""
    register(
        Method(
            name=name,
            batch=batch or partial(batches.each_in_turn, name),
            global_tests=lambda _: sample.GLOBAL_TESTS,
            rebuild=rebuild_posterior,
            drawn="draws",
            **declared,
        )
    )


def _some_verified(request: Request) -> bool:
    return not request.design.nobody_verified


def _something_latent(request: Request) -> bool:
    latent = not request.design.fully_verified or request.assumptions.reference is not None
    return (latent or request.design.missing_results) and _some_verified(request)


def _weights_matter(request: Request) -> bool:
    return bool(request.design.covariates) and not request.design.fully_verified


register_model(
    "vacek",
    batches.vacek,
    label="Vacek",
    title="Vacek model",
    description="a Bayesian model with Vacek's likelihood and the unknown disease statuses latent",
    call=Vacek,
    supports=_LATENT | {Feature.MISSING},
    untidy=posteriors.latent,
    tests=[2],
    tests_with_reference=[1, 2],
    structured=True,
    sources=("vacek", "pymc"),
)
register_model(
    "torrance-rynard",
    batches.torrance_rynard,
    label="Torrance-Rynard",
    title="Torrance-Rynard model",
    description="a Bayesian model with Torrance-Rynard's likelihood and the unknown disease "
    "statuses latent",
    call=TorranceRynard,
    supports=_LATENT | {Feature.MISSING},
    untidy=posteriors.latent,
    tests=[3],
    structured=True,
    sources=("torrance-rynard", "pymc"),
)
register_model(
    "saturated",
    batches.saturated,
    label="Saturated",
    title="Saturated posterior",
    description="the exact posterior under a Dirichlet prior on the cells of the table",
    call=Saturated,
    supports=_POSTERIOR | {Feature.MISSING, Feature.INDETERMINATE, Feature.CLUSTERS},
    untidy=posteriors.saturated,
)
register_model(
    "hierarchical",
    batches.hierarchical,
    label="Hierarchical",
    title="Hierarchical model",
    description="a Bayesian logistic model that partly pools the disease rates of the "
    "test patterns",
    call=Hierarchical,
    supports=_POSTERIOR | {Feature.COVARIATES, Feature.CLUSTERED_COVARIATES},
    untidy=posteriors.hierarchical,
    sources=("pymc",),
)
register(
    Method(
        name="ml",
        label="ML (delta)",
        title="Maximum likelihood",
        description="maximum likelihood with standard errors by the delta method",
        call=maximum_likelihood,
        supports=_LIKELIHOOD | _WEIGHTING | {Feature.MISSING, Feature.INDETERMINATE},
        untidy=results.estimated,
        beside=_some_verified,
        sources=("multiple-tests",),
        rebuild=rebuild_likelihood,
        batch=batches.likelihood,
        global_tests=likelihood_tests,
    )
)
register(
    Method(
        name="em-sem",
        label="EM-SEM",
        title="EM-SEM",
        description="the EM algorithm with supplemented-EM standard errors",
        call=em_sem,
        supports=_LIKELIHOOD | {Feature.MISSING},
        untidy=results.em_sem,
        beside=_something_latent,
        sources=("em-sem",),
        rebuild=rebuild_em_sem,
        batch=batches.em_sem,
        global_tests=likelihood_tests,
    )
)
register(
    Method(
        name="bootstrap",
        label="Bootstrap",
        title="Bootstrap",
        description="the bootstrap, with percentile intervals",
        call=bootstrap,
        supports=_LIKELIHOOD | {Feature.MISSING, Feature.INDETERMINATE, Feature.CLUSTERS},
        untidy=results.bootstrap,
        sources=("multiple-tests",),
        rebuild=rebuild_bootstrap,
        batch=batches.bootstrap,
        drawn="draws",
    )
)
register(
    Method(
        name="mi",
        label="Imputation",
        title="Multiple imputation",
        description="multiple imputation by data augmentation, pooled by Rubin's rules",
        call=multiple_imputation,
        # It takes a reference, or nobody verified, only from a fit that is its source.
        supports=_LATENT | {Feature.MISSING, Feature.INDETERMINATE, Feature.COVARIATES},
        untidy=results.imputed,
        beside=lambda request: _something_latent(request) and not request.assumptions.reference,
        sources=("em-sem", "rubin"),
        rebuild=imputed.rebuild_imputed,
        batch=batches.imputation,
        global_tests=lambda _: imputed.GLOBAL_TESTS,
        drawn="imputations",
    )
)
register(
    Method(
        name="paired",
        label="Paired",
        title="Paired-samples methods",
        description="the paired-samples methods for fully verified studies",
        call=paired,
        supports=frozenset(),
        tests=range(2, MAX_TESTS + 1),
        beside=_some_verified,
        sources=("paired-samples",),
        batch=batches.paired,
        global_tests=global_test_names,
    )
)
register(
    Method(
        name="score",
        label="Score",
        title="Maximum likelihood with score intervals",
        description="maximum likelihood with score intervals and score tests",
        call=score,
        supports=USUAL | {Feature.INDETERMINATE, Feature.CLUSTERS},
        untidy=results.estimated,
        beside=lambda request: not request.design.thin_strata,
        sources=("tango",),
        batch=batches.score,
        global_tests=lambda tests: likelihood_tests(tests)[1:],
    )
)
register(
    Method(
        name="ipw",
        label="IPW",
        title="Inverse probability weighting",
        description="inverse probability weighting by a logistic model of verification",
        call=ipw,
        supports=_WEIGHTING,
        beside=_weights_matter,
        sources=("alonzo-pepe",),
        batch=batches.likelihood,  # the same, since a scenario has no covariates
    )
)
register(
    Method(
        name="doubly-robust",
        label="Doubly robust",
        title="Doubly robust estimation",
        description="doubly robust estimation from logistic models of disease and of verification",
        call=doubly_robust,
        supports=_WEIGHTING,
        beside=_weights_matter,
        sources=("alonzo-pepe",),
        batch=batches.likelihood,  # the same, since a scenario has no covariates
    )
)
