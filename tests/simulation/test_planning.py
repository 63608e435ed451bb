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


ONE = bpv.Scenario(prevalence=0.2, sensitivity=[0.9], specificity=[0.8])


@pytest.mark.parametrize(
    ("measure", "value", "share"),
    [("sensitivity", 0.9, 0.2), ("specificity", 0.8, 0.8), ("ppv", 0.18 / 0.34, 0.34)],
)
def test_with_everyone_verified_a_width_is_wilsons(measure, value, share):
    n, z = share * np.arange(1, 5000), stats.norm.ppf(0.975)
    wilson = 2 * z * np.sqrt(value * (1 - value) / n + z**2 / (4 * n**2)) / (1 + z**2 / n)
    found = bpv.plan(ONE, width=0.1, measure=measure, studies=100, seed=1)
    assert found.formula_patients == 1 + np.argmax(wilson <= 0.1)


@pytest.mark.parametrize(
    ("verification", "patients", "measure"), [([1, 0.3], None, "npv"), (1, 3000, "sensitivity")]
)
def test_studies_of_the_planned_design_reach_the_width(verification, patients, measure):
    width = 0.03 if measure == "npv" else 0.1
    scenario = ONE.with_verification(verification)
    found = bpv.plan(scenario, width=width, patients=patients, measure=measure, studies=400, seed=1)
    design = ONE.with_verification(found.table["verification"])
    fresh = bpv.simulate(design, found.patients, ["default"], measures=[measure], seed=2)
    error = np.hypot(fresh["width_mcse"].item(), found.simulated_mcse)
    assert 0.9 * width < fresh["width"].item() < width + 3 * error
    assert found.verified < found.patients


@pytest.mark.parametrize(
    ("scenario", "options", "cure"),
    [
        (ONE, {}, "pass width="),
        (ONE, {"width": 0.1, "power": 0.8}, "Drop power"),
        (ONE, {"width": 0.01, "patients": 100}, "Add patients"),
        (ONE.with_verification(0.5), {"width": 0.1, "patients": 900}, "Drop the scenario's"),
        (ONE.with_verification([1, 0]), {"width": 0.1, "measure": "npv"}, "never verified"),
        (ONE.with_verification(1, quota=20), {"width": 0.05}, "Verify more"),
    ],
)
def test_a_width_that_cannot_be_planned_for_names_the_cure(scenario, options, cure):
    with pytest.raises(bpv.InputError, match=cure):
        bpv.plan(scenario, **options)
