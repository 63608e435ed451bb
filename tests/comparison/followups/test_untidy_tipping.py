import numpy as np
import pytest

import bayespv as bpv
from tests.comparison.test_untidy import COLUMNS, KINDS, rows, study_of_kind
from tests.support import PV, close


@pytest.mark.parametrize("kind", KINDS)
def test_the_sweep_is_the_analysis_under_each_odds(kind):
    study = study_of_kind(kind)
    sweep = bpv.tipping_point(study, method="ml").sweep
    odds = sweep["unverified_odds"].unique()[15]
    own = bpv.maximum_likelihood(study, unverified_odds=odds).contrasts(measures=PV)
    close(sweep[sweep["unverified_odds"] == odds][["lower", "upper"]], own[["lower", "upper"]])


@pytest.mark.parametrize("kind", ["missing", "clusters and indeterminate", "covariates"])
def test_a_posterior_sweeps_as_the_likelihood_does(kind):
    study = study_of_kind(kind)
    found = bpv.compare(study, analyses=["tipping-point"], draws=150, seed=1)
    drawn, exact = found.analyses["tipping-point"], bpv.tipping_point(study, method="ml")
    near = exact.sweep["unverified_odds"].between(0.2, 5)
    error = (exact.sweep["upper"] - exact.sweep["lower"]) / 4
    assert ((drawn.sweep["estimate"] - exact.sweep["estimate"]).abs() < error / 2)[near].all()
    assert "If verification was not at random" in str(found)


def test_the_share_diseased_allows_for_the_covariates():
    frame = rows("")
    study = bpv.Study.from_frame(frame, **COLUMNS, covariates=["age"])
    prevalence = bpv.maximum_likelihood(study).summary(measures=["prevalence"])["estimate"][0]
    share = (900 * prevalence - (frame["biopsy"] == "1").sum()) / frame["biopsy"].isna().sum()
    close(bpv.tipping_point(study, method="ml").unverified_diseased, share)


def test_the_bounds_are_the_extremes_with_indeterminate_results():
    frame = rows("indeterminate")
    positive = frame["biopsy"][frame["old"] == "1"]
    expected = [(positive.fillna(status) == "1").mean() for status in "01"]
    close(
        bpv.unverified_bounds(study_of_kind("indeterminate")).loc[1, ["lower", "upper"]].tolist(),
        expected,
    )


def test_a_test_that_was_never_given_has_no_bounds():
    frame = rows("").assign(old=lambda f: f["old"].where(f["new"] == "1"))
    study = bpv.Study.from_frame(frame, **COLUMNS, missing_results="model")
    assert np.isnan(bpv.unverified_bounds(study)["lower"][:4]).tolist() == [False, True] * 2
