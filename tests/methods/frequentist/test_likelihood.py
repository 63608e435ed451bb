"""Maximum likelihood and EM-SEM against values recomputed from the papers' tables."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayespv as bpv
from tests.support import DEMENTIA, HEPATIC, STENOSIS, close, codes, column, contrast

both = pytest.mark.parametrize("method", [bpv.maximum_likelihood, bpv.em_sem])
ACCURACY = ["sensitivity", "specificity", "prevalence"]


@both
def test_dementia_estimates(method):
    result = method(DEMENTIA)
    close(column(result, "estimate"), [0.5068543, 0.3335891, 0.9610589, 0.9664809])
    close(column(result, "se"), [0.0590583, 0.0523201, 0.0196291, 0.0181789])
    close(
        column(result, "estimate", ACCURACY),
        [0.7249062, 0.7951689, 0.9058917, 0.7880451, 0.1177224],
    )
    close(column(result, "se", ACCURACY), [0.1054861, 0.0931616, 0.0139837, 0.0204175, 0.0204326])


@both
def test_dementia_tests(method):
    result = method(DEMENTIA)
    found = [result.global_test(name).statistic for name in ("wald", "score", "wilks")]
    close(found, [30.091648, 42.320010, 45.330166], 2e-6)
    close(contrast(result, "statistic"), [3.25135, -0.36137], 1e-5)
    close([contrast(result, end)[0] for end in ("lower", "upper")], [0.06882, 0.27771], 1e-5)


@both
def test_stenosis(method):
    result = method(STENOSIS)
    close(
        column(result, "estimate"),
        [0.7420585, 0.6222855, 0.8046849, 0.9331818, 0.8503521, 0.9516088],
    )
    close(column(result, "se"), [0.0153132, 0.0160735, 0.0154468, 0.0106543, 0.0130081, 0.0092431])
    close(
        contrast(result, "statistic"),
        [7.19911, -3.60946, -10.78967, 7.46432, -1.76413, -8.98506],
        1e-5,
    )
    close(result.global_test().statistic, 145.102856, 2e-6)
    close(
        [result.global_test(name).statistic for name in ("score", "wilks")], [85.165, 110.395], 1e-3
    )
    assert set(result.global_tests()["df"]) == {4}


@both
def test_one_test_gives_begg_and_greenes(method):
    result = method(HEPATIC)
    close(column(result, "estimate", ACCURACY[:2]), [0.8364667, 0.7383980])
    close(column(result, "se", ACCURACY[:2]), [0.0244980, 0.0388627])
    close(column(result, "estimate"), [0.8783270, 0.6666667])
    assert result.contrasts().empty
    assert "Difference" not in repr(result)


def test_adjustments_cover_the_whole_family():
    result = bpv.maximum_likelihood(STENOSIS)
    raw = 2 * stats.norm.sf([3.60946, 1.76413])  # the two largest of six
    for name, factors in {"bonferroni": [6, 6], "holm": [2, 1], "hochberg": [2, 1]}.items():
        table = result.contrasts(adjust=name, measures=["ppv", "npv"])
        np.testing.assert_allclose(table["p_adjusted"][[1, 4]], raw * factors, rtol=1e-4)
    close(result.contrasts(measures=["ppv"])["p_adjusted"][1], 2 * raw[0])


def test_level_is_honoured_and_labelled():
    row = bpv.maximum_likelihood(DEMENTIA).contrasts(level=0.8).iloc[0]
    close(row.upper - row.estimate, stats.norm.ppf(0.9) * row.se)
    assert row.interval.startswith("80%")


def test_margins_are_one_sided_z_tests():
    result, se = bpv.maximum_likelihood(DEMENTIA), 0.005422 / 0.36137
    above, below = stats.norm.sf((0.03 + np.array([-0.005422, 0.005422])) / se)
    close(result.non_inferiority(0.03)["p_value"][1], above, 1e-5)
    close(result.equivalence(0.03)["p_value"][1], max(above, below), 1e-5)
    assert result.non_inferiority(0.03)["shown"].tolist() == [True, False]


def test_sem_matrices():
    result = bpv.em_sem(DEMENTIA)
    close(
        np.sort(np.linalg.eigvals(result.dm).real), [0, 0, 0, 22 / 78, 6 / 21, 65 / 87, 346 / 402]
    )
    close(result.theta[["alpha1", "alpha0"]], [1.0821579, 3.3650588])
    close(np.sqrt(np.diag(result.covariance))[:2], [0.0590583, 0.0196291])
    close(
        result.covariance.to_numpy() @ (np.eye(7) - result.dm.to_numpy()),
        result.inverse_information,
    )
    assert 183 <= result.iterations <= 187


def test_ratio_iteration_comes_close_to_the_exact_jacobian():
    # The paper's own run is off by 0.005.
    close(bpv.em_sem(DEMENTIA, jacobian="ratio").global_test().statistic, 30.091648, 0.006)


def test_missing_information_is_the_variance_that_verification_would_remove():
    ppv, positives = 0.5068543, 99
    expected = 1 - ppv * (1 - ppv) / positives / 0.0590583**2
    close(bpv.em_sem(DEMENTIA).missing_information()["missing_information"][0], expected, 1e-5)


def test_em_says_when_it_stops_early():
    result = bpv.em_sem(DEMENTIA, max_iterations=5)
    assert not result.converged
    assert "em-not-converged" in codes(result)


def test_wilks_matches_a_general_optimiser():
    diseased, healthy, unverified = STENOSIS.counts[0] / STENOSIS.patients
    results = np.array([[sign == "+" for sign in pattern] for pattern in STENOSIS.patterns], float)

    def loss(x):
        return (
            x.sum()
            - diseased @ np.log(x[:8])
            - healthy @ np.log(x[8:])
            - unverified @ np.log(x[:8] + x[8:])
        )

    equal = {"type": "eq", "fun": lambda x: np.diff(x.reshape(2, 8) @ results).ravel()}
    free, tied = (
        optimize.minimize(
            loss,
            np.full(16, 1 / 16),
            bounds=[(1e-12, 1)] * 16,
            constraints=c,
            method="SLSQP",
            tol=1e-13,
            options={"maxiter": 500},
        ).fun
        for c in ((), equal)
    )
    found = bpv.maximum_likelihood(STENOSIS).global_test("wilks").statistic
    close(found, 2 * STENOSIS.patients * (tied - free), 1e-3)


def test_exact_score_test_matches_enumeration():
    study = bpv.Study.from_counts([9, 1, 2, 1], [4, 8, 0, 9], [0, 1, 4, 30])

    def statistic(first, diseased):
        table = [[diseased, 9 - diseased], [3 - diseased, diseased - 1]]
        return (2 * first - 16) ** 2 / 16 + 10 / 11 * stats.chi2_contingency(table, False).statistic

    expected = sum(
        stats.binom.pmf(first, 16, 0.5) * stats.hypergeom.pmf(diseased, 11, 3, 9)
        for first in range(17)
        for diseased in (1, 2, 3)
        if statistic(first, diseased) >= statistic(10, 1) - 1e-9
    )
    close(bpv.maximum_likelihood(study).global_test("score-exact").p_value, expected, 1e-10)


def test_bootstrap_agrees_with_the_delta_method_in_a_large_study():
    study = bpv.Study(DEMENTIA.counts * 10_000, DEMENTIA.tests)
    result, expected = (
        bpv.bootstrap(study, seed=1),
        np.array([0.0590583, 0.0523201, 0.0196291, 0.0181789]) / 100,
    )
    np.testing.assert_allclose(column(result, "se"), expected, rtol=4 / np.sqrt(2 * 2000))
    np.testing.assert_allclose(result.global_test().statistic, 300_916, rtol=4 * np.sqrt(2 / 2000))


def test_bootstrap_counts_undefined_replicates():
    study = bpv.Study.from_counts([30, 9, 9, 1], [20, 9, 9, 1], [0, 0, 0, 300])
    result, chance = bpv.bootstrap(study, seed=1), (1 - 2 / 388) ** 388
    close(column(result, "undefined")[2] / 2000, chance, 4 * np.sqrt(chance / 2000))
    assert "undefined-replicates" in codes(result)


def test_em_converges_when_a_zero_cell_underflows_beside_a_slow_pattern():
    study = bpv.Study.from_counts([30, 0, 5, 1], [20, 9, 9, 9], [5, 9, 5, 900])
    result = bpv.em_sem(study)
    assert result.converged
    close(column(result, "estimate")[2], 1 - (19 * 5 / 14 + 91) / 929)
