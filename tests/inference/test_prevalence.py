"""Another prevalence, against Bayes' theorem."""

import bayespv as bpv
from tests.recovery import POPULATION, VERIFICATION, recovers
from tests.support import (
    DEMENTIA,
    close,
    column,
)


def test_another_prevalence_follows_bayes_theorem():
    moved = bpv.maximum_likelihood(DEMENTIA).at_prevalence(0.4)
    close(column(moved, "estimate")[0], 0.4 * 0.7249062 / (0.4 * 0.7249062 + 0.6 * (1 - 0.9058917)))
    study = bpv.Scenario(**POPULATION, verification=VERIFICATION).draw(100_000, seed=1)
    fit = bpv.Saturated(study).fit(seed=1)
    recovers(bpv.Scenario(**POPULATION | {"prevalence": 0.05}), fit.at_prevalence(0.05), fit)
