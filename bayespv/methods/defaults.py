"""Which methods and which global test a study gets when the user names none.

The rule for the quoted posterior has three steps. Strata or patterns with too few verified
patients are pooled. Otherwise Vacek or Torrance-Rynard is fitted, if the study suits one. It
gives way to the saturated model if it fits badly, or clearly falls short of the score intervals.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from bayespv.data.design import is_sparse
from bayespv.data.patterns import Array, count_tests
from bayespv.data.study import Study
from bayespv.inference.results import Result, core_of
from bayespv.methods.bayes.posterior import Posterior, narrowed_in
from bayespv.methods.frequentist.score_tests import unequally_verified
from bayespv.methods.registry import METHODS, Request, able


def default_model(request: Request, options: Collection[str] = ()) -> str | None:
    """Name the model to fit first; None if no model can serve the request."""
    design, models = request.design, [name for name in able(request) if METHODS[name].bayesian]
    structured = [name for name in models if METHODS[name].structured]
    # With strata, Torrance-Rynard can be sampled only by compiling it.
    slow = design.tests == 3 and design.strata > 1
    # With missing results there is no score interval to vouch for a structured model.
    preferred = (
        structured
        if structured and not (slow or design.missing_results)
        else ["saturated", *structured]
    )
    if design.needs_pooling:
        preferred = ["hierarchical", *preferred]
    candidates = [name for name in preferred if name in models] or models
    # An option that only a later candidate takes, such as priors, asks for that one.
    asked = {o for name in candidates for o in METHODS[name].options if o in options}
    takers = [name for name in candidates if asked <= set(METHODS[name].options)]
    return next(iter(takers or candidates), None)


def companions(request: Request) -> list[str]:
    """Name the methods that stand beside the posterior."""
    return [name for name in able(request) if (rule := METHODS[name].beside) and rule(request)]


def fit_quoted(name: str, request: Request, study: Study, **options: Any) -> dict[str, Posterior]:
    """Fit the default model, and the saturated one too if that is the better one to quote."""
    fits = {name: METHODS[name].run(study, **options)}
    if set_aside(fits[name]) and "saturated" in able(request):
        fits["saturated"] = METHODS["saturated"].run(study, **options)
    return fits


def set_aside(result: Result) -> bool:
    """Whether a result has a fault that makes another posterior the better one to quote."""
    if not isinstance(result, Posterior):
        return False
    unchosen = METHODS[result.method].structured and not result.settings.get("informative")
    return bool(core_of(result).misfit or (unchosen and narrowed_in(result)))


def recommended_test(counts: Array) -> Array:
    """Name the global test to trust in each study, given missing at random."""
    if count_tests(counts) != 2 or counts.shape[-3] > 1:
        return np.full(counts.shape[:-3], "score")
    complete = ~counts[..., 2, :].any(axis=(-2, -1)) & ~is_sparse(counts)
    skewed = unequally_verified(counts[..., 0, :, :])
    return np.where(complete, "R", np.where(skewed, "score-exact", "score"))
