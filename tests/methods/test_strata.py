"""Strata. The SPECT estimates are from R's PVBcorrect, and their errors are recomputed."""

import numpy as np
import pytest

import bayespv as bpv
from benchmarks.scenarios import many
from tests.recovery import ACCURACY, errors, recovers
from tests.support import (
    DEMENTIA,
    PV,
    SPECT,
    close,
    codes,
    column,
    study_of,
    within_monte_carlo,
)


@pytest.mark.parametrize("method", [bpv.maximum_likelihood, bpv.em_sem])
def test_spect(method):
    close(
        column(method(study_of(SPECT.counts.sum(0))), "estimate", ACCURACY[:2]),
        [0.8188629, 0.5918754],
    )
    close(
        column(method(SPECT), "estimate", ACCURACY[:2] + PV),
        [0.8400495, 0.5912022, 0.4437285, 0.9049587],
    )
    close(column(method(SPECT), "se", ACCURACY[:2]), [0.0588949, 0.0177207])


@pytest.mark.parametrize(
    "method",
    [
        "ml",
        "em-sem",
        "bootstrap",
        "mi",
        "saturated",
        "vacek",
        pytest.param("hierarchical", marks=pytest.mark.slow),
    ],
)
def test_recovery_with_strata(method):
    scenario = many(2, 3)
    study = scenario.draw(50_000, seed=1)
    right = bpv.compare(study, [method], seed=1).results[method]
    recovers(scenario, right, bpv.maximum_likelihood(study_of(study.counts.sum(0))))


def test_the_prior_weight_is_shared_among_strata():
    fit = bpv.Saturated(study_of([DEMENTIA.counts[0]] * 10)).fit(seed=1)
    whole = bpv.Saturated(study_of(DEMENTIA.counts[0] * 10)).fit(seed=2)
    within_monte_carlo(
        column(fit, "estimate"), column(whole, "estimate"), np.sqrt(2) * column(fit, "mcse")
    )


@pytest.mark.parametrize(
    ("study", "odds", "cause"),
    [(DEMENTIA, 2, "unverified_odds"), (study_of([DEMENTIA.counts[0]] * 2), 1, "strata")],
)
def test_closed_forms_are_refused_by_name(study, odds, cause):
    with pytest.raises(bpv.UnsupportedError, match=cause):
        bpv.maximum_likelihood(study, unverified_odds=odds).global_test("score-exact")
    with pytest.raises(bpv.UnsupportedError, match=cause):
        bpv.Saturated(study, unverified_odds=odds).fit(draws=50, seed=1).bayes_factor()


def test_compare_pools_when_many_strata_leave_patterns_unverified():
    scenario = many(2, 40)
    study = scenario.draw(800, seed=1)
    found = bpv.compare(study, draws=500, seed=1)
    assert (found.lead, found.results["mi"].settings["source"]) == ("hierarchical", "hierarchical")
    saturated = bpv.Saturated(study).fit(draws=500, seed=1)
    assert "rests-on-prior" in codes(saturated)
    pooled, apart = (
        errors(each, scenario, ["npv"]) for each in (found.results["hierarchical"], saturated)
    )
    assert pooled.max() < 1.96 < apart.min()  # one 95% interval holds the truth, the other not
