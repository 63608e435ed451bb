"""Each broken assumption: the published values, and recovery of a known truth."""

import numpy as np
import pytest

import bayespv as bpv
from benchmarks.scenarios import many
from tests.support import (
    BREAST,
    DEMENTIA,
    HIV,
    PV,
    SPECT,
    close,
    codes,
    column,
    contrast,
    study_of,
    within_monte_carlo,
)

ACCURACY = ["sensitivity", "specificity", "prevalence"]
ELISA = bpv.Reference(0.98, 0.93)
POPULATION = {"prevalence": 0.3, "sensitivity": [0.9, 0.8], "specificity": [0.85, 0.75]}
VERIFICATION = [0.8, 0.5, 0.5, 0.2]


def errors(result, scenario, measures=PV):
    """Return each estimate's distance from the truth, in standard errors."""
    truth = scenario.summary().set_index("measure").loc[measures, "truth"].to_numpy()
    return np.abs(column(result, "estimate", measures) - truth) / column(result, "se", measures)


def recovers(scenario, right, wrong, measures=PV):
    assert errors(right, scenario, measures).max() < 4
    assert errors(wrong, scenario, measures).max() > 6


def test_hiv_as_written_and_as_published():
    written = bpv.em_sem(HIV, reference=ELISA)
    close(column(written, "estimate", ACCURACY), [0.804894, 0.948387, 0.093256])
    within_monte_carlo(column(written, "se", ACCURACY[:2]), [0.159, 0.0079], 0, [5e-4, 5e-5])
    published = bpv.em_sem(
        HIV, reference=bpv.Reference(0.98, 0.93, bound="published"), jacobian="ratio"
    )
    close(column(published, "estimate", ACCURACY), [0.71129, 0.93876, 0.093256], 6e-6)
    # SEM's ratios settle to about 1%, so two programs agree no better.
    np.testing.assert_allclose(column(published, "se", ACCURACY[:2]), [0.134, 0.0041], rtol=0.02)


def test_hiv_posterior():
    fit = bpv.Vacek(HIV, reference=ELISA).fit(seed=1)
    error = np.sqrt(2) * column(fit, "mcse", ACCURACY)  # the reference is a sample too
    within_monte_carlo(column(fit, "estimate", ACCURACY), [0.696, 0.9405, 0.0991], error, 5e-4)
    within_monte_carlo(
        column(fit, "se", ACCURACY), [0.18, 0.020, 0.0182], error, [5e-3, 5e-4, 5e-5]
    )


def test_delta_method_at_the_fixed_point_agrees_with_the_bootstrap():
    study = bpv.Study(HIV.counts * 100, HIV.tests)
    delta, resampled = (
        bpv.em_sem(study, reference=ELISA),
        bpv.bootstrap(study, reference=ELISA, replicates=1000, seed=1),
    )
    np.testing.assert_allclose(
        column(resampled, "se", ACCURACY), column(delta, "se", ACCURACY), rtol=4 / np.sqrt(2000)
    )


def test_the_sweep_passes_through_the_midpoint():
    sweep = bpv.reference_sweep(HIV, ELISA)
    close(sweep.table["sensitivity"][2], 0.804894, 1e-5)
    assert np.ptp(sweep.table["sensitivity"]) > 0.5
    assert not sweep.warnings


def test_a_reference_no_better_than_chance_is_refused():
    with pytest.raises(bpv.InputError, match="no better than chance"):
        bpv.Reference(0.5, 0.5)


@pytest.mark.parametrize("tests", [1, 2])
def test_recovery_with_an_imperfect_reference(tests):
    reference = bpv.Reference(0.9, 0.85, covariances=(0.02, 0.01) if tests == 1 else None)
    accuracy = {"sensitivity": [0.8, 0.7][:tests], "specificity": [0.85, 0.75][:tests]}
    scenario = bpv.Scenario(
        prevalence=0.3, **accuracy, verification=VERIFICATION[:: 3 // tests], reference=reference
    )
    study = scenario.draw(200_000, seed=1)
    recovers(scenario, bpv.em_sem(study, reference=reference), bpv.em_sem(study))
    if tests == 2:
        recovers(
            scenario,
            bpv.Vacek(study, reference=reference).fit(draws=300, seed=1),
            bpv.em_sem(study),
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
    (odds,) = bpv.tipping_point(DEMENTIA, method="ml", adjust="none")._tips_of(
        "ppv", "new - standard"
    )["unverified_odds"]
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


@pytest.mark.slow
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


def test_one_test_recovers_what_dropping_the_unverified_does_not():
    scenario = bpv.Scenario(
        prevalence=0.3, sensitivity=0.8, specificity=0.85, verification=[0.9, 0.2]
    )
    found = bpv.compare(scenario.draw(50_000, seed=1), seed=1)
    for result in found.results.values():
        recovers(scenario, result, found.verified_only(), ACCURACY)
    assert "differ" not in repr(found)


@pytest.mark.parametrize("method", ["ml", "em-sem", "vacek", "saturated", "mi", "bootstrap"])
def test_screen_positive_gives_only_what_is_identified(method):
    result = bpv.compare(BREAST, [method], seed=1).results[method]
    assert "screen-positive" in codes(result)
    assert np.isnan(column(result, "estimate", ["npv", *ACCURACY])).all()
    ratios = result.contrasts("ratio", measures=["ppv", "sensitivity", "false_positive_rate"])
    assert ratios["estimate"].notna().all()
    if method in ("ml", "em-sem"):
        close(ratios[["estimate", "se"]][1:], [[31 / 34, 0.2066265], [108 / 157, 0.1187237]])
        assert result.global_test("score").df == 2


def test_recovery_in_a_screen_positive_design():
    study = bpv.Scenario(**POPULATION, verification=[0.9, 0.3, 0.8, 0]).draw(100_000, seed=1)
    found = bpv.compare(study, ["ml"])
    right, wrong = (
        r.contrasts("ratio", measures=["sensitivity"]).iloc[0]
        for r in (found.results["ml"], found.verified_only())
    )
    assert abs(np.log(right.estimate * 0.8 / 0.9)) < 4 * right.se
    assert abs(np.log(wrong.estimate * 0.8 / 0.9)) > 6 * wrong.se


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


def test_another_prevalence_follows_bayes_theorem():
    moved = bpv.maximum_likelihood(DEMENTIA).at_prevalence(0.4)
    close(column(moved, "estimate")[0], 0.4 * 0.7249062 / (0.4 * 0.7249062 + 0.6 * (1 - 0.9058917)))
    study = bpv.Scenario(**POPULATION, verification=VERIFICATION).draw(100_000, seed=1)
    fit = bpv.Saturated(study).fit(seed=1)
    recovers(bpv.Scenario(**POPULATION | {"prevalence": 0.05}), fit.at_prevalence(0.05), fit)


def test_prior_sensitivity_covers_priors_and_dependence():
    found = bpv.prior_sensitivity(bpv.Vacek(DEMENTIA), seed=1)
    settings = found.settings.set_index("setting")
    assert {"Jeffreys priors", "positive dependence", "saturated"} <= set(settings.index)
    assert settings.index[settings["poor_fit"]].tolist() == ["independent dependence"]
    own = found.table.query("setting == 'as given' and figure == 'new - standard'")
    within_monte_carlo(own["estimate"], [0.1643, -0.0070], own["se"] / np.sqrt(5000), 1e-4)
