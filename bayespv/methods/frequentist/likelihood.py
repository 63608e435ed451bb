"""Maximum likelihood with the delta method."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayespv.data.design import design_of, thin_strata
from bayespv.data.patterns import Array, count_tests
from bayespv.data.study import Study, name_groups
from bayespv.inference.assumptions import Assumptions, Reference, UnverifiedOdds
from bayespv.inference.measures import to_tables
from bayespv.inference.reference_check import reference_warnings
from bayespv.inference.results import Result, core_of
from bayespv.inference.study_warnings import estimate_warnings
from bayespv.methods.frequentist import em
from bayespv.methods.frequentist import score_tests as score
from bayespv.methods.frequentist.delta import Delta
from bayespv.methods.frequentist.informative import uninformative_warning
from bayespv.methods.frequentist.sem import fixed_point_covariance
from bayespv.methods.registry import METHODS, Saved, accept
from bayespv.support.errors import BayesPVWarning, InputError, UnsupportedError, announced, listing

# These hold only under missing at random, with a perfect reference.
CLOSED_FORMS = ("score", "wilks", "score-exact")
# The fixed point's Jacobian is dense in the cells.
_MOST_GROUPS_WITH_REFERENCE = 256


def maximum_likelihood(
    study: Study, *, unverified_odds: UnverifiedOdds = 1.0, reference: Reference | None = None
) -> Result:
    """Estimate by maximum likelihood, with standard errors by the delta method.

    Each pattern's unverified patients get the disease rate of its verified ones. With one
    test these are the estimates of Begg and Greenes.

    Parameters
    ----------
    study : Study
    unverified_odds : float, sequence or mapping
        The odds of disease in the unverified over those in the verified of the same
        pattern: one value, one for each pattern, or some by name. 1 is missing at random.
    reference : Reference, optional
        The accuracy of an imperfect reference standard.

    Returns
    -------
    Result
        With the global tests ``wald``, ``score``, ``wilks`` and, for two tests,
        ``score-exact``.

    References
    ----------
    Marín-Jiménez AE, Roldán-Nofuentes JA. Comparison of the predictive values of multiple binary
    diagnostic tests in the presence of ignorable missing data.

    Examples
    --------
    >>> import bayespv as bpv
    >>> round(bpv.maximum_likelihood(bpv.datasets.dementia()).global_test().statistic, 2)
    30.09
    """
    assumptions = fixed_assumptions("ml", study, unverified_odds, reference)
    if design_of(study).untidy:
        return METHODS["ml"].untidy("ml", study)
    warnings = estimate_warnings(study, assumptions)
    if assumptions.reference is None:
        inference = Delta.from_counts(study.counts, assumptions.fixed_odds)
    else:
        run = em.run_em(study.counts, assumptions)
        inference = at_fixed_point(study.counts, run, assumptions)
        warnings += em_warnings(study, run, assumptions)
    return announced(_result(study, inference, assumptions, warnings))


def _result(
    study: Study, inference: Delta, assumptions: Assumptions, warnings: Iterable[BayesPVWarning]
) -> Result:
    common = likelihood_options(study, assumptions, warnings)
    result = Result("ml", METHODS["ml"].title, study, inference, **common)
    core_of(result).arrays = {"tables": inference.tables, "covariance": inference.covariance}
    return result


def saved_inference(saved: Saved) -> Delta:
    counts, tables, covariance = (
        saved.study.counts,
        saved.arrays["tables"],
        saved.arrays["covariance"],
    )
    return Delta(counts, tables, covariance, entangled=entangled(counts, saved.assumptions))


def rebuild_likelihood(saved: Saved) -> Result:
    return _result(saved.study, saved_inference(saved), saved.assumptions, ())


def fixed_assumptions(
    method: str, study: Study, odds: UnverifiedOdds, reference: Reference | None
) -> Assumptions:
    """Check the options of a frequentist method."""
    assumptions = accept(method, study, odds, reference)
    if assumptions.reference and study.counts[:, 0].size > _MOST_GROUPS_WITH_REFERENCE:
        raise UnsupportedError(
            f"{method} allows for an imperfect reference in at most "
            f"{_MOST_GROUPS_WITH_REFERENCE} strata times patterns. Use fewer tests or strata."
        )
    return assumptions


def at_fixed_point(
    counts: Array, run: em.EMRun, assumptions: Assumptions, covariance: Array | None = None
) -> Delta:
    """Return the inference at the end of an EM run."""
    if covariance is None:
        covariance = fixed_point_covariance(run.cells, counts, assumptions)
    tables = to_tables(run.cells.sum(axis=-3))
    return Delta(counts, tables, covariance, entangled=entangled(counts, assumptions))


def entangled(counts: Array, assumptions: Assumptions) -> bool:
    """Whether every figure depends on every pattern, through the reference's covariances."""
    return assumptions.reference is not None and count_tests(counts) == 1


def likelihood_tests(tests: int) -> list[str]:
    """Return the global tests for this many diagnostic tests, the default first."""
    return ["wald", *(name for name in CLOSED_FORMS if tests == 2 or name != "score-exact")]


def score_obstacle(counts: Array, assumptions: Assumptions) -> str | None:
    """Say why score tests and intervals do not hold in a study, or None if they do."""
    if assumptions.departures:
        return f"they do not hold with {listing(assumptions.departures)}"
    if not counts[:, :2].any():
        return "nobody was verified"
    if thin_strata(counts):
        return (
            "the strata have too few verified patients in each pattern, which makes them "
            "overconfident"
        )
    return None


def likelihood_options(
    study: Study, assumptions: Assumptions, warnings: Iterable[BayesPVWarning]
) -> dict[str, Any]:
    """Return the arguments of `Result` that say which global tests hold."""
    warnings, withheld = list(warnings), {}
    tests = likelihood_tests(len(study.tests))
    if len(study.strata) > 1 and "score-exact" in tests:
        withheld["score-exact"] = "The exact score test does not hold with strata. Use score."
    if len(study.tests) > 1 and (obstacle := score_obstacle(study.counts, assumptions)):
        reason = f"The score and Wilks tests are withheld: {obstacle}."
        withheld = {name: reason for name in tests if name in CLOSED_FORMS}
        warnings.append(BayesPVWarning("test-withheld", reason))
    elif (
        len(study.tests) == 2
        and len(study.strata) == 1
        and score.unequally_verified(study.counts[0])
    ):
        message = (
            "The two discordant patterns were verified at very different rates, so the score "
            "test's chi-squared p-value can be too small. Use score-exact."
        )
        warnings.append(BayesPVWarning("unequal-verification", message))
    if "score" not in withheld:
        warnings += uninformative_warning(study.counts)
    return {
        "tests": [name for name in tests if name not in withheld],
        "withheld": withheld,
        "assumptions": assumptions,
        "warnings": warnings,
    }


def em_warnings(study: Study, run: em.EMRun, assumptions: Assumptions) -> list[BayesPVWarning]:
    """Say what is doubtful about where EM ended."""
    found = []
    if not run.converged:
        message = (
            f"EM had not converged after {run.iterations:,} iterations, so the figures are those "
            "of its last step, not estimates. Run em_sem with a larger max_iterations."
        )
        found.append(BayesPVWarning("em-not-converged", message))
    reference = assumptions.reference
    if reference is None:
        return found
    if len(study.tests) == 1:
        rates = em.positive_rates(run.cells.sum(axis=0))
        joint = em.joint_with_reference(
            rates, em.reference_covariances(rates, reference), reference
        )
        if joint.min() < -1e-9:
            raise InputError(
                "These covariances make a probability negative at the estimate, so they cannot "
                "hold in this study. Give smaller ones, or a fraction with the default bound."
            )
    if len(study.tests) > 1:
        message = (
            "The reference's errors are taken as independent of the tests, given the true "
            "status. If it tends to err with them, their accuracy is overstated."
        )
        found.append(BayesPVWarning("reference-dependence", message))
    elif reference.covariances is None and reference.fraction is None:
        message = (
            "The covariances of test and reference are unknown, and were set to half their upper "
            "bound. The answer can move far beyond its interval with that choice: see "
            "reference_sweep, or the posterior, which averages over it."
        )
        found.append(BayesPVWarning("reference-dependence", message))
    if contradiction := reference_warnings(study, reference):
        return found + contradiction
    patients = run.cells.sum(axis=-2)
    edge = (run.cells.min(axis=-2) < 1e-5 * patients) & (patients > 0)
    if np.any(edge):
        cure = "Prefer a posterior's intervals"
        if len(study.tests) > 3:
            cure = "A posterior avoids that, for two or three of the tests at a time"
        message = (
            f"In pattern {listing(name_groups(study, edge))} the reference's errors alone explain "
            "every positive, or every negative, result. The estimate lies on the boundary, where "
            f"standard errors are too small or missing. {cure}."
        )
        found.append(BayesPVWarning("boundary-estimate", message))
    return found
