"""Each method on a batch of simulated studies, under its default options."""

from collections.abc import Callable
from functools import partial

from bayespv.data.layout import Layout
from bayespv.inference.interface import Inference
from bayespv.methods.bayes import batched
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.frequentist.bootstrap import Bootstrap, resample
from bayespv.methods.frequentist.em_sem import em_sem_inference
from bayespv.methods.frequentist.estimation import Estimate
from bayespv.methods.frequentist.paired import Paired
from bayespv.methods.frequentist.scores.intervals import Score
from bayespv.methods.imputation.impute import impute, require_perfect_reference
from bayespv.methods.imputation.pooling import Pooled
from bayespv.methods.registry import METHODS, Batch


def likelihood(batch: Batch) -> Inference:
    return Estimate(Layout.of_counts(batch.counts * 1.0), batch.assumptions, (1e-6, 5000))


def em_sem(batch: Batch) -> Inference:
    if batch.assumptions.reference is not None:
        return likelihood(batch)
    return em_sem_inference(Layout.of_counts(batch.counts), batch.assumptions)


def score(batch: Batch) -> Inference:
    return Score(batch.counts)


def bootstrap(batch: Batch) -> Inference:
    replicates = resample(batch.counts, batch.draws, batch.rng)
    return Bootstrap.from_counts(batch.counts, replicates, batch.assumptions)


def paired(batch: Batch) -> Inference:
    return Paired(batch.counts.sum(axis=-3)[..., :2, :].astype(float), batch.variant)


def imputation(batch: Batch) -> Inference:
    require_perfect_reference(batch.assumptions)
    tables = impute(batch.counts, batch.imputations, batch.rng, batch.assumptions)
    return Pooled(tables.sum(axis=-3), withhold=batched.withholding(batch.counts))


def saturated(batch: Batch) -> Inference:
    return batched.saturated(batch.counts, batch.draws, batch.rng, batch.assumptions)


def hierarchical(batch: Batch) -> Inference:
    return batched.hierarchical(batch.counts, batch.draws, batch.rng, batch.assumptions)


def vacek(batch: Batch) -> Inference:
    if batch.assumptions.reference is None:
        return batched.free_vacek(batch.counts, batch.draws, batch.rng, batch.assumptions)
    return each_in_turn("vacek", batch)


def torrance_rynard(batch: Batch) -> Inference:
    if batch.assumptions.standard and batch.counts.shape[-3] == 1:
        return batched.torrance_rynard(batch.counts, batch.draws, batch.rng, batch.assumptions)
    return each_in_turn("torrance-rynard", batch)


def each_in_turn(name: str, batch: Batch) -> Inference:
    return fit_each(METHODS[name].run, batch)


def fit_each(run: Callable[..., Posterior], batch: Batch) -> Inference:
    """Fit the studies of a batch in turn."""
    fit = partial(run, tune=400, progress=False, **batch.assumptions.as_options())
    return batched.one_by_one(batch.counts, batch.draws, batch.rng, fit)
