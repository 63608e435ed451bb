"""Whom to verify, against a general optimiser."""

import numpy as np
from scipy import optimize

import bayespv as bpv
from benchmarks import scenarios
from tests.support import close, contrast

PARTIAL = scenarios.EM_SEM_POWER["em-sem power, weak, low"]


COMPLETE = PARTIAL.with_verification(1)


def test_best_verification_matches_a_general_optimiser():
    weights = COMPLETE.cells[0].sum(axis=0)

    def variance(chances):
        study = COMPLETE.with_verification(np.clip(chances, 0, 1)).expected(10**11)
        return 1e11 * (contrast(bpv.maximum_likelihood(study), "se") ** 2).sum()

    budget = {"type": "eq", "fun": lambda chances: chances @ weights - 0.2}
    best = optimize.minimize(
        variance, [0.2] * 4, bounds=[(0.05, 1)] * 4, constraints=budget, options={"eps": 1e-5}
    )
    found = bpv.best_verification(COMPLETE, 1000, 200)
    close(found.table["verification"], best.x, 0.005)
    close(found.table["verified"].sum(), 200)


def test_best_verification_goes_back_into_a_scenario_with_strata():
    scenario = scenarios.many(2, 3)
    best = bpv.best_verification(scenario, 100_000, 30_000).table["verification"]
    close(scenario.with_verification(best).expected(100_000).verified, 30_000, 12)
