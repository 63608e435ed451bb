"""One test, against the truth of a simulated study."""

import bayespv as bpv
from tests.recovery import ACCURACY, recovers


def test_one_test_recovers_what_dropping_the_unverified_does_not():
    scenario = bpv.Scenario(
        prevalence=0.3, sensitivity=0.8, specificity=0.85, verification=[0.9, 0.2]
    )
    found = bpv.compare(scenario.draw(50_000, seed=1), seed=1)
    for result in found.results.values():
        recovers(scenario, result, found.verified_only(), ACCURACY)
    assert "differ" not in repr(found)
