"""Sample sizes, against the formula of Martín Andrés and Femia Marzo and against simulation."""

import numpy as np
import pytest
from scipy import stats

import bayespv as bpv
from benchmarks import scenarios
from tests.support import close, codes, within_monte_carlo

PARTIAL = scenarios.EM_SEM_POWER["em-sem power, weak, low"]


COMPLETE = PARTIAL.with_verification(1)


@pytest.mark.parametrize("scale", ["difference", "ratio"])
def test_the_paired_sample_size_is_the_papers_formula(scale):
    diseased, healthy = COMPLETE.cells[0]
    first, second = (diseased + healthy)[[0, 1]].sum(), (diseased + healthy)[[0, 2]].sum()
    variances = 0.9 * 0.1 / first, 0.85 * 0.15 / second
    covariance = (diseased[0] * 0.1 * 0.15 + healthy[0] * 0.9 * 0.85) / first / second
    variance, gap, margin = sum(variances) - 2 * covariance, 0.05 + 0.02, 0.02
    if scale == "ratio":
        variance = variances[0] / 0.9**2 + variances[1] / 0.85**2 - 2 * covariance / 0.9 / 0.85
        gap, margin = np.log(0.9 / 0.85 / 0.98), 0.98
    expected = (stats.norm.ppf([0.95, 0.9]).sum() / gap) ** 2 * variance
    found = bpv.plan(COMPLETE, power=0.9, scale=scale, margin=margin, level=0.9, seed=1)
    assert found.formula_patients == np.ceil(expected)


@pytest.mark.parametrize(("scenario", "method"), [(COMPLETE, "paired"), (PARTIAL, "saturated")])
def test_a_study_of_the_planned_size_reaches_its_power(scenario, method):
    found = bpv.plan(scenario, power=0.8, studies=800, seed=1)
    fresh = bpv.simulate(scenario, found.patients, [method], measures=["ppv"], studies=800, seed=2)
    assert found.simulated_power >= 0.8
    close(fresh["shown"].squeeze()[-1], 0.8, 4 * np.sqrt(2 * 0.8 * 0.2 / 800))


def test_power_for_a_size_inverts_the_size_for_a_power():
    size = bpv.plan(PARTIAL, power=0.9, measure="global", seed=1).formula_patients
    below, at = (
        bpv.plan(PARTIAL, patients=n, measure="global", studies=10, seed=1).formula_power
        for n in (size - 1, size)
    )
    assert below < 0.9 <= at


def test_what_is_untrue_cannot_be_planned_for():
    with pytest.raises(bpv.InputError, match="not true in this scenario"):
        bpv.plan(scenarios.PAIRED)


def test_a_small_plan_for_a_margin_warns_where_no_score_test_must_agree():
    assert codes(bpv.plan(COMPLETE, margin=0.1, studies=200, seed=1)) == set()
    tilted = COMPLETE.with_verification(0.9, unverified_odds=2)
    assert codes(bpv.plan(tilted, patients=200, margin=0.1, studies=100, seed=1)) == {
        "few-verified"
    }


def test_a_plan_for_a_margin_has_the_power_that_compare_shows():
    found = bpv.plan(COMPLETE, patients=150, margin=0.1, studies=1000, seed=1)
    studies = [COMPLETE.draw(150, seed=seed) for seed in range(60)]
    runs = [bpv.compare(each, ["vacek"], margin=0.1, draws=250, seed=1) for each in studies]
    shown = np.mean([run.verdicts()["non_inferior"][0] for run in runs])
    power = found.simulated_power
    assert found.method == "default"
    within_monte_carlo(shown, power, np.sqrt(power * (1 - power) / 60))


def test_quotas_cap_the_power():
    scenario = COMPLETE.with_verification(1, quota=3)
    with pytest.raises(bpv.InputError, match="Raise the quotas"):
        bpv.plan(scenario, margin=0.01, seed=1)
