"""Priors as users state them."""

import pytest
from scipy import stats

import bayespv as bpv
from tests.support import DEMENTIA, close, codes, within_monte_carlo


def test_priors_by_name_and_range():
    model = bpv.Vacek(DEMENTIA, priors={"sensitivity": {"new": "95% between 0.7 and 0.9"}})
    prior = model.priors["sensitivity[new]"]
    close(stats.beta.ppf([0.025, 0.975], prior.alpha, prior.beta), [0.7, 0.9])
    drawn = model.sample_prior(seed=1).prior["sensitivity"]
    within_monte_carlo((drawn > 0.7).mean(("chain", "draw")), [0.975, 0.3], [0.0025, 0.0073])
    with pytest.raises(bpv.InputError, match="Did you mean 'sensitivity'"):
        bpv.Vacek(DEMENTIA, priors={"sensitivty": (2, 2)})


def test_a_prior_is_not_warned_of_for_having_an_effect():
    assert not codes(bpv.Vacek(DEMENTIA, priors={"sensitivity": (80, 20)}).fit(seed=1))


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"sensitivity": (0.7, 0.9)}, "95% between 0.7 and 0.9"),
        ({"sensitivity": {"new": (8, 2)}, "sensitivity[new]": (2, 8)}, "given twice"),
    ],
)
def test_ambiguous_priors_are_refused(priors, message):
    with pytest.raises(bpv.InputError, match=message):
        bpv.Vacek(DEMENTIA, priors=priors)
