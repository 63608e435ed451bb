"""Separate indeterminate results and clusters: reference values and invariants."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from bayespv.inference.assumptions import Assumptions
from bayespv.inference.measures import Quantity, to_tables
from bayespv.methods.bayes import conjugate
from bayespv.methods.untidy import grouped
from tests.methods.frequentist.test_any_patterns import (
    DEMENTIA,
    NAMES,
    NPV,
    PPV,
    UNCLEAR,
    clustered,
    ml,
    rng,
    study,
)


def test_with_clear_results_the_posterior_is_the_plain_one():
    records = study(DEMENTIA | {"+-": (0, 0, 0)}, DEMENTIA | {"+-": (0, 0, 0)})
    plain = conjugate.saturated_draws(records.clear_counts(), 50, rng(), Assumptions())
    assert_allclose(grouped.saturated_draws(records, NAMES, 50, rng())[0], to_tables(plain.cells()))


def test_one_row_in_each_cluster_gives_the_exact_posterior():
    # The patterns that are positive on the first test add up to a Beta distribution.
    counts = {label: (*n[:2], 0) for label, n in UNCLEAR.items()}
    tables, _ = grouped.saturated_draws(clustered(study(counts)), NAMES, 8000, rng(), 2.0)
    assert stats.kstest(PPV.values(tables)[:, 0], stats.beta(40 + 6, 38 + 6).cdf).pvalue > 0.001
    records = study(UNCLEAR, UNCLEAR | {"i-": (0, 0, 9)})
    exact, weighted = (
        NPV.values(grouped.saturated_draws(each, NAMES, 8000, np.random.default_rng(seed))[0])
        for seed, each in enumerate([records, clustered(records)])
    )
    assert (stats.ks_2samp(exact, weighted).pvalue > 0.001).all()


def test_doubled_rows_do_not_weaken_the_prior():
    records = clustered(study({"+": (30, 0, 0), "-": (6, 40, 0)}), copies=4)
    tables, notes = grouped.saturated_draws(records, NAMES[:1], 8000, rng())
    assert stats.kstest(PPV.values(tables)[:, 0], stats.beta(30.5, 0.5).cdf).pvalue > 0.001
    assert notes.remarks == [
        "The draws are a Bayesian bootstrap of the 76 clusters, in which each patient of the "
        "prior weighs as much as 4.0 rows."
    ]


def test_a_test_that_was_never_indeterminate_is_not_sure_of_its_yield():
    tables, _ = grouped.saturated_draws(study(DEMENTIA | {"+i": (4, 3, 2)}), NAMES, 999, rng())
    assert 0.99 < np.median(Quantity("yield").values(tables)[:, 0]) < 0.9999


def test_imputation_with_everyone_verified_is_the_complete_analysis():
    records = study({label: (*n[:2], 0) for label, n in UNCLEAR.items()})
    tables, covariances = grouped.impute(records, NAMES, 3, rng())
    assert_allclose(tables, [ml(records).tables] * 3)
    assert_allclose(covariances, [ml(records).covariance] * 3)


def test_imputations_centre_on_the_posterior_mean():
    tables, _ = grouped.impute(study({"+": (9, 3, 20), "i": (2, 6, 30)}), NAMES[:1], 4000, rng())
    diseased = tables[:, 4, 0]
    assert diseased.mean() == pytest.approx(2 + 30 * 2.5 / 9, abs=4 * diseased.std() / 4000**0.5)


def test_the_posterior_names_only_the_figures_that_rest_on_its_prior():
    notes = grouped.saturated_draws(study(UNCLEAR | {"i-": (0, 0, 60)}), NAMES, 2, rng())[1]
    led = next(each.message for each in notes.warnings if each.code == "rests-on-prior")
    assert "the NPV of old" in led
    assert "the NPV of new" not in led
