"""Posteriors against JAGS, importance sampling and closed forms."""

import numpy as np
import pytest
from scipy import stats

import bayespv as bpv
from bayespv.methods.bayes import compat
from tests.support import DEMENTIA, STENOSIS, close, codes, column, contrast, within_monte_carlo

VACEK_MEAN = [0.5034, 0.3390, 0.9541, 0.9611]
VACEK_SD = [0.0580, 0.0520, 0.0198, 0.0183]


def check_moments(fit, mean, sd):
    within_monte_carlo(column(fit, "estimate"), mean, column(fit, "mcse"), 1e-4)
    # The NPVs are skewed, with a kurtosis near 5, for which an sd has the error of a mean.
    within_monte_carlo(column(fit, "se"), sd, column(fit, "mcse"), 1e-4)
    assert fit.diagnostics.r_hat_max < 1.01
    assert fit.diagnostics.divergences == 0


def agree(one, other):
    error = np.hypot(column(one, "mcse"), column(other, "mcse"))
    within_monte_carlo(column(one, "estimate"), column(other, "estimate"), error)
    within_monte_carlo(column(one, "se"), column(other, "se"), error)


def test_vacek(vacek):
    check_moments(vacek, VACEK_MEAN, VACEK_SD)
    error = contrast(vacek, "mcse")
    within_monte_carlo(contrast(vacek, "estimate"), [0.1643, -0.0070], error, 1e-4)
    within_monte_carlo(contrast(vacek, "se"), [0.0531, 0.0153], error, 1e-4)
    ends = [contrast(vacek, end)[0] for end in ("lower", "upper")]
    within_monte_carlo(ends, [0.056, 0.265], 2.7 * error[0], 5e-4)  # the error of a 2.5% quantile
    chances = np.array([0.998, 0.338])
    error = np.sqrt(chances * (1 - chances) / contrast(vacek, "ess_bulk"))
    within_monte_carlo(contrast(vacek, "prob_greater"), chances, error, 5e-4)
    assert (vacek.sampler, vacek.warnings) == ("independence", ())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("latent", "sampler"), [("marginal", "nuts"), ("marginal", "pymc"), ("explicit", "auto")]
)
def test_every_sampler_and_both_latent_forms_give_one_posterior(latent, sampler):
    fit = bpv.Vacek(DEMENTIA, latent=latent).fit(sampler=sampler, seed=1)
    check_moments(fit, VACEK_MEAN, VACEK_SD)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"dependence": "positive"}, {"unverified_odds": 2}])
def test_the_shortcut_agrees_with_nuts(options):
    model = bpv.Vacek(DEMENTIA, priors={"sensitivity": {"new": (8, 2)}}, **options)
    agree(*(model.fit(sampler=sampler, seed=1) for sampler in ("independence", "nuts")))


def test_saturated():
    fit = bpv.Saturated(DEMENTIA).fit(seed=1)
    check_moments(fit, [0.5071, 0.3416, 0.9511, 0.9572], [0.0578, 0.0520, 0.0218, 0.0211])
    np.testing.assert_allclose(fit.bayes_factor(), 5.81878e-9, rtol=1e-5)
    fit = bpv.Saturated(STENOSIS, concentration=0.25).fit(seed=1)
    expected = [0.7417, 0.6225, 0.8041, 0.9305, 0.8480, 0.9489]
    within_monte_carlo(column(fit, "estimate"), expected, column(fit, "mcse"), 1e-4)


@pytest.mark.parametrize("sampler", ["auto", pytest.param("nuts", marks=pytest.mark.slow)])
def test_torrance_rynard(sampler):
    fit = bpv.TorranceRynard(STENOSIS).fit(sampler=sampler, seed=1)
    close(column(fit, "estimate"), [0.7403, 0.6238, 0.8001, 0.9327, 0.8526, 0.9496], 0.002)
    assert fit.diagnostics.r_hat_max < 1.01
    assert fit.diagnostics.divergences == 0
    assert "poor-fit" not in codes(fit)  # SciPy's SLSQP finds a deviance of 0.70 on 2 df


def test_global_tests(vacek):
    draws = np.stack(
        [vacek.idata.posterior[f"{m}_difference"].values.ravel() for m in ("ppv", "npv")]
    )
    expected = draws.mean(1) @ np.linalg.solve(np.cov(draws), draws.mean(1))
    close(vacek.global_test("posterior-wald").statistic, expected)
    far = bpv.Saturated(STENOSIS).fit(draws=100, seed=1)
    assert far.global_test("contour").upper_bound
    assert "< 1/400" in repr(far)


def test_margin_probabilities_are_shares_of_the_draws(vacek):
    draws = vacek.idata.posterior["npv_difference"].values
    close(vacek.non_inferiority(0.02)["probability"][1], (draws > -0.02).mean())
    close(vacek.equivalence(0.02)["probability"][1], (abs(draws) < 0.02).mean())


def test_idata_works_in_arviz(vacek):
    az = compat.arviz()
    assert "ppv[new]" in az.summary(vacek.idata, var_names=["ppv"]).index
    groups = compat.groups_of(vacek.idata)
    assert {"posterior", "log_likelihood", "observed_data", "sample_stats"} <= set(groups)
    table = groups["table_probabilities"].isel(chain=0, draw=0)
    diseased, healthy, _ = DEMENTIA.counts[0]
    expected = stats.multinomial.logpmf(
        DEMENTIA.counts[0].sum(0), 588, table["pattern_share"].values
    )
    expected += stats.binom.logpmf(diseased, diseased + healthy, table["positive_rate"]).sum()
    close(groups["log_likelihood"]["counts"][0, 0].sum(), expected)


def test_hdi_is_shorter_and_labelled(vacek):
    hdi, tails = (vacek.summary(measures=["npv"], hdi=flag) for flag in (True, False))
    assert (hdi["upper"] - hdi["lower"] < tails["upper"] - tails["lower"]).all()
    assert (hdi["lower"] > tails["lower"]).all()
    assert set(hdi["interval"]) == {"95% HDI"}


def test_a_picked_seed_reproduces_the_fit():
    first = bpv.Vacek(DEMENTIA).fit(draws=50)
    assert first.to_dict() == bpv.Vacek(DEMENTIA).fit(draws=50, seed=first.seed).to_dict()
    assert "low-ess" in codes(first)


def test_priors_by_name_and_range():
    model = bpv.Vacek(DEMENTIA, priors={"sensitivity": {"new": "95% between 0.7 and 0.9"}})
    prior = model.priors["sensitivity[new]"]
    close(stats.beta.ppf([0.025, 0.975], prior.alpha, prior.beta), [0.7, 0.9])
    drawn = model.sample_prior(seed=1).prior["sensitivity"]
    within_monte_carlo((drawn > 0.7).mean(("chain", "draw")), [0.975, 0.3], [0.0025, 0.0073])
    with pytest.raises(bpv.InputError, match="Did you mean 'sensitivity'"):
        bpv.Vacek(DEMENTIA, priors={"sensitivty": (2, 2)})


def test_a_strong_prior_is_pointed_out():
    assert "rests-on-prior" in codes(
        bpv.Vacek(DEMENTIA, priors={"sensitivity": (80, 20)}).fit(draws=300, seed=1)
    )


def test_the_pymc_model_has_observed_variables_and_labels():
    model = bpv.Vacek(DEMENTIA, latent="explicit").to_pymc()
    assert {each.name for each in model.observed_RVs} == {"patients", "diseased"}
    assert "unverified_diseased" in {each.name for each in model.free_RVs}
    assert model.coords["test"] == DEMENTIA.tests


def test_predictive_check_passes_the_free_model(vacek):
    check = bpv.predictive_check(vacek)
    assert check.passed
    assert not check.checks["has_power"].any()
    close(check.agreement["em_se"], [0.0590583, 0.0523201, 0.0196291, 0.0181789])
    replicated = vacek.idata.posterior_predictive
    totals = sum(replicated[name].sum("pattern") for name in ("diseased", "healthy", "unverified"))
    assert (totals == 588).all()
    assert replicated["unverified"].sum("pattern").std() > 5  # verification is drawn too


def test_predictive_check_fails_the_independent_model():
    fit = bpv.Vacek(DEMENTIA, dependence="independent").fit(draws=500, seed=1)
    assert "deviance 55.54 on 2" in " ".join(map(str, fit.warnings))
    check = bpv.predictive_check(fit)
    assert not check.passed
    assert check.checks["p_value"].iloc[-1] < 0.005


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
