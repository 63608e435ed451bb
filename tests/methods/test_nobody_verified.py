"""Latent class fits. The Strongyloides medians (Joseph et al. 1995) are from JAGS."""

import numpy as np
import pytest

import bayespv as bpv
from tests.recovery import ACCURACY, POPULATION, errors
from tests.support import (
    codes,
    column,
    within_monte_carlo,
)


def test_nobody_verified_asks_for_priors():
    with pytest.raises(bpv.InputError, match="informative priors"):
        bpv.compare(bpv.Study.from_counts([0] * 4, [0] * 4, [38, 2, 87, 35]))


@pytest.mark.slow
def test_strongyloides():
    """Joseph, Gyorkos and Coupal (1995); the medians are from JAGS."""
    priors = {
        "sensitivity": {"test1": (4.44, 13.31), "test2": (21.96, 5.49)},
        "specificity": {"test1": (71.25, 3.75), "test2": (4.10, 1.76)},
    }
    study = bpv.Study.from_counts([0] * 4, [0] * 4, [38, 2, 87, 35])
    fit = bpv.Vacek(study, dependence="independent", priors=priors).fit(seed=1)
    medians = np.hstack([fit.idata.posterior[name].median(("chain", "draw")) for name in ACCURACY])
    error = 1.25 * np.sqrt(2) * column(fit, "mcse", ACCURACY)  # of the gap between two medians
    within_monte_carlo(medians, [0.305, 0.888, 0.960, 0.697, 0.773], error, 5e-4)
    assert (fit.idata.posterior["sensitivity"] + fit.idata.posterior["specificity"] > 1).all()
    assert "rests-on-prior" in codes(fit)


@pytest.mark.slow
def test_recovery_with_nobody_verified():
    scenario = bpv.Scenario(**POPULATION, verification=0)
    study = scenario.draw(20_000, seed=1)
    priors = {"specificity": {"test1": (850, 150), "test2": (750, 250)}}
    fit = bpv.Vacek(study, dependence="independent", priors=priors).fit(seed=1)
    assert errors(fit, scenario, ACCURACY).max() < 4
    # Taking the first test as the truth misses the second's sensitivity.
    both, first_only = study.counts[0, 2, :2]
    assert 0.8 - both / (both + first_only) > 0.1
