"""Which model and which global test a study gets when the user names none."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayespv.assumptions import Assumptions
from bayespv.bayes.doubts import misfit
from bayespv.bayes.posterior import Posterior
from bayespv.cautions import is_sparse
from bayespv.frequentist.score import unequally_verified
from bayespv.identification import is_screen_positive
from bayespv.methods import METHODS
from bayespv.patterns import Array, count_tests, nobody_verified
from bayespv.study import Study

_LATENT = {2: "vacek", 3: "torrance-rynard"}
_LATENT_ONLY = ("priors", "dependence", "latent", "sampler")


def needs_pooling(counts: Array) -> Array:
    """Mark the studies whose many tests or strata leave patterns with nobody verified."""
    unknown = nobody_verified(counts)
    # What a screen-positive design leaves out on purpose is withheld, not extrapolated.
    unknown[..., -1] &= ~is_screen_positive(counts)[..., None]
    many = counts.shape[-3] > 1 or count_tests(counts) > 3
    return np.asarray(unknown.any(axis=(-2, -1)) & many)


def default_model(study: Study, assumptions: Assumptions, options: Mapping[str, Any]) -> str:
    tests = len(study.tests)
    if assumptions.reference is not None:
        return _LATENT.get(max(tests, 2), "saturated")
    if not study.verified or any(name in options for name in _LATENT_ONLY):
        return _LATENT.get(tests, "saturated")
    if needs_pooling(study.counts):
        return "hierarchical"
    return "saturated" if tests == 3 and len(study.strata) > 1 else _LATENT.get(tests, "saturated")


def fit_default(study: Study, **options: Any) -> dict[str, Posterior]:
    """Fit the default model, and the saturated one too if that is the better one to quote."""
    assumptions = Assumptions.of(study, options["unverified_odds"], options["reference"])
    name = default_model(study, assumptions, options)
    fits = {name: METHODS[name].run(study, **options)}
    if set_aside(fits[name]) and assumptions.reference is None and study.verified:
        fits["saturated"] = METHODS["saturated"].run(study, **options)
    return fits


def set_aside(result: Any) -> bool:
    """Whether a result has a fault that makes another posterior the better one to quote."""
    return misfit(result) or any(warning.code == "few-negatives" for warning in result.warnings)


def recommended_test(counts: Array) -> Array:
    """Name the global test to trust in each study, given one stratum and missing at random."""
    if count_tests(counts) != 2:
        return np.full(counts.shape[:-3], "score")
    complete = ~counts[..., 2, :].any(axis=(-2, -1)) & ~is_sparse(counts)
    skewed = unequally_verified(counts[..., 0, :, :])
    return np.where(complete, "R", np.where(skewed, "score-exact", "score"))
