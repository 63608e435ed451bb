"""The bootstrap: resample the table of counts, and estimate again."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayespv.data.design import design_of
from bayespv.data.patterns import Array
from bayespv.data.study import Study
from bayespv.inference.assumptions import Assumptions, Reference, UnverifiedOdds
from bayespv.inference.identification import Identification
from bayespv.inference.interface import (
    Columns,
    Inference,
    Statistic,
    chi_squared,
    mahalanobis,
    moments,
    quantiles,
    upper_tail,
    z_among,
    z_test,
)
from bayespv.inference.likelihoods import expected_cells
from bayespv.inference.measures import MEASURES, GlobalContrast, Quantity, to_tables
from bayespv.inference.results import Result, core_of
from bayespv.inference.study_warnings import estimate_warnings
from bayespv.methods.frequentist import em
from bayespv.methods.frequentist.likelihood import em_warnings, entangled, fixed_assumptions
from bayespv.methods.registry import METHODS, Saved
from bayespv.support import validate
from bayespv.support.errors import BayesPVWarning, announced

_FEW_REPLICATES = 200


def resample(counts: Array, replicates: int, rng: np.random.Generator) -> Array:
    """Return tables of patients drawn with replacement, on a new first axis."""
    flat = counts.reshape(*counts.shape[:-3], -1)
    patients = flat.sum(axis=-1)
    drawn = rng.multinomial(patients, flat / patients[..., None], (replicates, *patients.shape))
    return drawn.reshape(replicates, *counts.shape)


@dataclass(frozen=True)
class Estimates:
    """The tables of one study or of many, and what they identify."""

    tables: Array
    identification: Identification

    @classmethod
    def of(cls, counts: Array, assumptions: Assumptions) -> "Estimates":
        if assumptions.reference is None:
            cells = expected_cells(counts, assumptions.fixed_odds)
        else:
            # For replicates, stop far within the sampling error, before the crawl to a boundary.
            limits = (1e-5, 5000) if counts.ndim > 3 else (em.TOLERANCE, em.MAX_ITERATIONS)
            cells = em.run_em(counts, assumptions, *limits).cells
        identification = Identification(counts, entangled=entangled(counts, assumptions))
        return cls(to_tables(cells.sum(axis=-3)), identification)

    def values(self, quantity: Quantity | GlobalContrast) -> Array:
        return self.identification.keep(quantity, quantity.values(self.tables))


class Bootstrap(Inference):
    """The study's own estimates, with the spread of its replicates."""

    def __init__(self, study: Estimates, replicates: Estimates) -> None:
        self._study, self.estimates = study, replicates

    @classmethod
    def from_counts(cls, counts: Array, replicates: Array, assumptions: Assumptions) -> "Bootstrap":
        return cls(Estimates.of(counts, assumptions), Estimates.of(replicates, assumptions))

    def _spread(self, quantity: Quantity) -> tuple[Array, Array, Array]:
        value, draws = self._study.values(quantity), self.estimates.values(quantity)
        variance = moments(draws[..., None])[1][..., 0, 0]
        # The few replicates that define a rare figure are no sample of its error.
        usable = np.isfinite(value) & (np.isnan(draws).mean(axis=0) < 0.5) & (variance > 0)
        return value, np.sqrt(np.where(usable, variance, np.nan)), draws

    def describe(self, quantity: Quantity, level: float) -> Columns:
        value, se, draws = self._spread(quantity)
        ends = quantiles(draws, [(1 - level) / 2, (1 + level) / 2])
        # The replicates of a tiny table can nearly all fall on one side of its estimate.
        ends = np.array([np.minimum(ends[0], value), np.maximum(ends[1], value)])
        lower, upper = quantity.natural(np.where(np.isnan(se), np.nan, ends))
        columns = {"estimate": quantity.natural(value), "se": se, "lower": lower, "upper": upper}
        if quantity.scale is not None:
            columns |= z_test(value / se)
        return columns | {"undefined": np.isnan(draws).sum(axis=0)}

    def interval_name(self, quantity: Quantity) -> str:
        return "percentile"

    def doubt_above(self, quantity: Quantity, bound: float) -> Array:
        """Return the share of replicates that do not exceed it, as the interval has it."""
        _, se, draws = self._spread(quantity)
        return upper_tail(z_among(draws, bound)) + 0 * se

    def test(self, name: str, prevalence: float | None = None) -> Statistic:
        contrast = GlobalContrast(prevalence)
        value, draws = self._study.values(contrast), self.estimates.values(contrast)
        usable = np.isnan(draws).any(axis=-1).mean(axis=0) < 0.5
        statistic = np.where(usable, mahalanobis(value, moments(draws)[1]), np.nan)
        return chi_squared(statistic, value.shape[-1])


def bootstrap(
    study: Study,
    *,
    unverified_odds: UnverifiedOdds = 1.0,
    reference: Reference | None = None,
    replicates: int = 2000,
    seed: int | None = None,
) -> Result:
    """Give the maximum-likelihood estimates with bootstrap errors and percentile intervals.

    Parameters
    ----------
    study, unverified_odds, reference
        As in `maximum_likelihood`.
    replicates : int
    seed : int, optional
        Picked and recorded if not given.

    Returns
    -------
    Result
        With the global test ``wald``. The column ``undefined`` of its tables counts the
        replicates in which a figure could not be estimated.

    References
    ----------
    Marín-Jiménez AE, Roldán-Nofuentes JA. Comparison of the predictive values of multiple binary
    diagnostic tests in the presence of ignorable missing data.

    Examples
    --------
    >>> import bayespv as bpv
    >>> result = bpv.bootstrap(bpv.datasets.dementia(), seed=1)
    >>> result.summary(measures=["ppv"])["se"].round(2).tolist()
    [0.06, 0.05]
    """
    assumptions = fixed_assumptions("bootstrap", study, unverified_odds, reference)
    seed = validate.seed(seed)
    size = validate.whole(replicates, "replicates", 2)
    if design_of(study).untidy:
        return METHODS["bootstrap"].untidy(study, size, seed)
    drawn = resample(study.counts, size, np.random.default_rng(seed))
    return announced(from_replicates(study, drawn, assumptions, seed))


def replicate_warnings(inference: Bootstrap) -> list[BayesPVWarning]:
    warnings, drawn = [], inference.estimates.tables
    values = [inference.estimates.values(Quantity(name)) for name in MEASURES]
    undefined = int(np.isnan(np.hstack(values)).any(axis=1).sum())
    if undefined:
        message = (
            f"In {undefined:,} of {len(drawn):,} replicates some figure is undefined, through "
            "a zero cell or a pattern with nobody verified. Each figure uses the replicates that "
            "define it, if most do (see the column 'undefined'), and its error may be too small."
        )
        warnings.append(BayesPVWarning("undefined-replicates", message))
    if len(drawn) < _FEW_REPLICATES:
        message = f"With {len(drawn)} replicates the intervals are noisy and too short. Use 2,000."
        warnings.append(BayesPVWarning("few-replicates", message))
    return warnings


def from_replicates(study: Study, drawn: Array, assumptions: Assumptions, seed: Any) -> Result:
    """Analyse replicates that were already drawn."""
    inference = Bootstrap.from_counts(study.counts, drawn, assumptions)
    warnings = estimate_warnings(study, assumptions)
    if assumptions.reference is not None:
        warnings += em_warnings(study, em.run_em(study.counts, assumptions), assumptions)
    warnings += replicate_warnings(inference)
    result = Result(
        "bootstrap",
        f"Bootstrap ({len(drawn):,} replicates)",
        study,
        inference,
        tests=["wald"],
        assumptions=assumptions,
        warnings=warnings,
        settings={"replicates": len(drawn)},
        seed=seed,
    )
    core_of(result).arrays["replicates"] = drawn
    return result


def rebuild_bootstrap(saved: Saved) -> Result:
    return from_replicates(saved.study, saved.arrays["replicates"], saved.assumptions, saved.seed)
