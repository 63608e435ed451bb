"""Whether a table can have come from a reference standard of the stated accuracy."""

import numpy as np
from scipy import special

from bayespv.data.patterns import share, split
from bayespv.data.study import Study
from bayespv.inference.assumptions import Reference
from bayespv.inference.priors import Beta
from bayespv.support import display
from bayespv.support.errors import BayesPVWarning, listing

_LEVEL = 0.01


def _limits(reference: Reference) -> tuple[float, float]:
    """Return the least and greatest share of any group that the reference can call positive."""
    sensitivity, specificity = (
        each.interval(1 - _LEVEL)[1] if isinstance(each, Beta) else each
        for each in (reference.sensitivity, reference.specificity)
    )
    return 1 - specificity, sensitivity


def contradicted_patterns(study: Study, reference: Reference | None) -> list[str]:
    """Name the patterns whose verified patients lie clearly outside those limits.

    One test may err with its reference, so that only the whole study is bound by them.
    """
    if reference is None or not study.verified:
        return []
    positive, negative, unverified = split(study.counts.sum(axis=0).astype(float))
    verified, names = positive + negative, study.patterns
    if len(study.tests) == 1:
        if not verified.all():
            return []
        weights = (verified + unverified) / study.patients
        verified = np.array([1 / (weights**2 / verified).sum()])  # the effective number
        positive = verified * (weights @ share(positive, positive + negative))
        negative, names = verified - positive, ("+ and - together",)
    least, most = _limits(reference)
    too_few = np.where(negative > 1e-9, special.betainc(negative, positive + 1, 1 - least), 1)
    too_many = np.where(positive > 1e-9, special.betainc(positive, negative + 1, most), 1)
    marked = np.minimum(too_few, too_many) < _LEVEL / len(names)
    return [name for name, outside in zip(names, marked, strict=True) if outside]


def reference_warnings(study: Study, reference: Reference | None) -> list[BayesPVWarning]:
    if reference is None or not (patterns := contradicted_patterns(study, reference)):
        return []
    least, most = (display.percent(each, 0) for each in _limits(reference))
    message = (
        f"The table contradicts the stated reference. Whoever is diseased, it would call from "
        f"{least} to {most} of patients positive, and pattern {listing(patterns)} lies clearly "
        "outside that. No method can mend this: check the reference's sensitivity and "
        "specificity, and whether it errs together with the tests."
    )
    return [BayesPVWarning("poor-fit", message)]
