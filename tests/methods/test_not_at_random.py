"""Other odds of disease in the unverified.

The dementia figures and bounds are recomputed with separate code, from the closed forms.
"""

import pytest

import bayespv as bpv
from tests.recovery import POPULATION, VERIFICATION, recovers
from tests.support import (
    DEMENTIA,
    close,
    column,
    contrast,
)


@pytest.mark.parametrize("method", [bpv.maximum_likelihood, bpv.em_sem])
@pytest.mark.parametrize(
    ("odds", "expected"),
    [
        (0.5, [0.4608056, 0.2859142, 0.9757194, 0.9756097]),
        (2, [0.5523047, 0.3956252, 0.9350913, 0.9500228]),
    ],
)
def test_not_at_random(method, odds, expected):
    close(column(method(DEMENTIA, unverified_odds=odds), "estimate"), expected)


def test_bounds():
    bounds = bpv.unverified_bounds(DEMENTIA).tail(2)
    close(bounds[["lower", "upper"]], [[-0.2363636, 0.3070707], [-0.1269199, 0.1305893]])


def test_at_the_tipping_point_the_p_value_is_the_level():
    tips = bpv.tipping_point(DEMENTIA, method="ml", adjust="none").tipping_points
    (odds,) = tips.query("measure == 'ppv'")["unverified_odds"]
    close(
        contrast(bpv.maximum_likelihood(DEMENTIA, unverified_odds=odds), "p_value")[0], 0.05, 1e-4
    )


@pytest.mark.parametrize("method", ["ml", "em-sem", "bootstrap", "mi", "saturated", "vacek"])
def test_recovery_when_not_at_random(method):
    odds = [0.5, 0.3, 0.3, 0.2]
    scenario = bpv.Scenario(**POPULATION, verification=VERIFICATION, unverified_odds=odds)
    study = scenario.draw(200_000, seed=1)
    right = bpv.compare(study, [method], unverified_odds=odds, seed=1).results[method]
    recovers(scenario, right, bpv.maximum_likelihood(study))


def test_a_prior_on_the_odds_widens_the_interval():
    fixed, vague = (
        bpv.Saturated(DEMENTIA, unverified_odds=o).fit(draws=500, seed=1)
        for o in (1, bpv.Between(0.2, 5))
    )
    assert (column(vague, "se") > 1.2 * column(fixed, "se")).all()
    with pytest.raises(bpv.UnsupportedError, match="cannot use a prior"):
        bpv.maximum_likelihood(DEMENTIA, unverified_odds=bpv.Between(0.2, 5))
