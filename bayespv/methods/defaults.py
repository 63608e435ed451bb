"""Which model and which global test a study gets when the user names none.

The rule for the quoted posterior has three steps. Strata or patterns with too few verified
patients are pooled. Otherwise Vacek or Torrance-Rynard is fitted, if the study suits one. It
gives way to the saturated model if it fits badly, or is clearly narrower than the score intervals.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayespv.data.design import needs_pooling
from bayespv.data.patterns import Array, count_tests
from bayespv.data.study import Study
from bayespv.inference.assumptions import Assumptions
from bayespv.inference.study_warnings import is_sparse
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.bayes.posterior_warnings import misfit
from bayespv.methods.frequentist.score_tests import unequally_verified
from bayespv.methods.registry import METHODS
from bayespv.support.errors import UnsupportedError

STRUCTURED = {2: "vacek", 3: "torrance-rynard"}
_LATENT_ONLY = ("priors", "dependence", "latent", "sampler")


def unpooled_model(tests: int, strata: int) -> str:
    """Name the first model of a study that needs no pooling."""
    # With strata, Torrance-Rynard can be sampled only by compiling it.
    return "saturated" if tests == 3 and strata > 1 else STRUCTURED.get(tests, "saturated")


def default_model(study: Study, assumptions: Assumptions, options: Mapping[str, Any]) -> str | None:
    """Name the model to fit first; None if no model can honour the assumptions."""
    tests = len(study.tests)
    if assumptions.reference is not None:
        return STRUCTURED.get(max(tests, 2))
    if tests in STRUCTURED and (not study.verified or any(o in options for o in _LATENT_ONLY)):
        return STRUCTURED[tests]
    unpooled = unpooled_model(tests, len(study.strata))
    asked_for = unpooled == "saturated" and "concentration" in options
    return "hierarchical" if needs_pooling(study.counts) and not asked_for else unpooled


def fit_default(study: Study, **options: Any) -> dict[str, Posterior]:
    """Fit the default model, and the saturated one too if that is the better one to quote."""
    assumptions = Assumptions.of(study, options["unverified_odds"], options["reference"])
    name = default_model(study, assumptions, options)
    if name is None:
        raise UnsupportedError("No model of over three tests allows for an imperfect reference.")
    fits = {name: METHODS[name].run(study, **options)}
    if set_aside(fits[name]) and assumptions.reference is None and study.verified:
        fits["saturated"] = METHODS["saturated"].run(study, **options)
    return fits


def set_aside(result: Any) -> bool:
    """Whether a result has a fault that makes another posterior the better one to quote."""
    unchosen = result.method in STRUCTURED.values() and not result.settings["informative"]
    return misfit(result) or (unchosen and bool(result._narrowed))


def recommended_test(counts: Array) -> Array:
    """Name the global test to trust in each study, given missing at random."""
    if count_tests(counts) != 2 or counts.shape[-3] > 1:
        return np.full(counts.shape[:-3], "score")
    complete = ~counts[..., 2, :].any(axis=(-2, -1)) & ~is_sparse(counts)
    skewed = unequally_verified(counts[..., 0, :, :])
    return np.where(complete, "R", np.where(skewed, "score-exact", "score"))
