"""The saturated posterior and imputation with missing results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from bayespv.data.patterns import pattern_labels
from bayespv.inference.measures import Quantity, to_tables
from bayespv.methods.bayes import conjugate
from bayespv.methods.untidy import missing
from tests.methods.untidy.test_missing_studies import (
    CLEAR,
    DEMENTIA,
    HEART,
    NAMES,
    REFLEX,
    RIDGE,
    THREE,
    records,
    scaled,
)

SMALL = {
    "++": (2, 0, 1), "--": (0, 2, 3), "-+": (0, 0, 1), "+?": (2, 1, 0), "-?": (0, 2, 1),
    "?+": (1, 0, 1), "?-": (0, 1, 0),
}  # fmt: skip
SIZE = 8000


def draws(*strata, size=SIZE, concentration=None):
    study = records(*strata)
    rng = np.random.default_rng(1)
    return missing.saturated_draws(study, NAMES[: study.tests], size, rng, concentration)


def log_likelihood(table, cells):
    """Write the likelihood out record by record, for cells shaped (draw, 2, pattern)."""
    total = 0
    for signs, counts in table.items():
        agree = [
            all(sign in ("?", own) for sign, own in zip(signs, label, strict=True))
            for label in pattern_labels(len(signs))
        ]
        diseased, healthy = cells[..., agree].sum(axis=-1).T
        for patients, chance in zip(counts, (diseased, healthy, diseased + healthy), strict=False):
            total = total + special.xlogy(patients, chance)
    return total


def assert_follows(cells, prior_cells, log_weights):
    """Compare two moments of each cell with those of weighted draws from the prior."""
    weights = special.softmax(log_weights)
    for power in (1, 2):
        own, other = (each.reshape(len(each), -1) ** power for each in (cells, prior_cells))
        mean = weights @ other
        variance = weights**2 @ (other - mean) ** 2 + 2 * own.var(axis=0) / len(own)
        assert (np.abs(own.mean(axis=0) - mean) < 4 * np.sqrt(variance)).all()


@pytest.mark.parametrize(
    "strata", [[SMALL], [{"+?": (2, 1, 0), "?-": (0, 1, 2)}, {"-?": (0, 2, 1)}]]
)
def test_the_draws_agree_with_importance_sampling_from_the_prior(strata):
    weights = np.full(8 * len(strata), 0.5 / len(strata))
    prior = np.random.default_rng(2).dirichlet(weights, 300_000).reshape(-1, len(strata), 2, 4)
    heights = sum(log_likelihood(table, prior[:, s]) for s, table in enumerate(strata))
    assert_follows(draws(*strata)[0], prior, heights)


def test_with_no_missing_result_it_is_the_exact_posterior():
    clear = {signs: counts for signs, counts in THREE.items() if "?" not in signs}
    counts = records(clear, clear).clear_counts()
    cells, notes = draws(clear, clear)
    weights = conjugate.default_weights(counts)
    assert notes.details["sampler"] == "exact"
    assert_allclose(notes.details["concentration"], weights[0])
    diseased, healthy = counts[:, 0] + weights / 2, counts[:, 1] + weights / 2
    shares = counts.sum(axis=1) + weights
    expected = shares / shares.sum() * diseased / (diseased + healthy)
    error = cells[:, :, 0].std(axis=0) / np.sqrt(SIZE)
    assert (np.abs(cells[:, :, 0].mean(axis=0) - expected) < 4 * error).all()


def test_a_second_test_given_only_after_a_positive_one_needs_no_chain():
    cells, notes = draws(REFLEX)
    npv = Quantity("npv").values(to_tables(cells[:, 0]))[:, 0]
    assert notes.details["sampler"] == "exact"
    assert npv.mean() == pytest.approx(91 / 98, abs=4 * npv.std() / np.sqrt(SIZE))
    assert [warning.code for warning in notes.warnings] == ["unidentified"]
    assert "rests on the prior" in notes.warnings[0].message


@pytest.mark.parametrize("table", [RIDGE, scaled(RIDGE, 100), THREE])
def test_the_draws_are_nearly_independent_however_much_is_missing(table):
    cells, notes = draws(table)
    values = Quantity("npv").values(to_tables(cells[:, 0]))[:, 1]
    assert np.corrcoef(values[1:], values[:-1])[0, 1] < 0.25
    assert not notes.warnings
    assert_allclose(cells.sum(axis=(1, 2, 3)), 1)


def test_a_large_study_has_the_spread_of_maximum_likelihood():
    table = scaled(RIDGE, 100)
    value, se = missing.estimate(records(table), NAMES[:2])[0].estimate(Quantity("ppv"))
    values = Quantity("ppv").values(to_tables(draws(table)[0][:, 0]))
    assert_allclose(values.std(axis=0), se, rtol=4 / np.sqrt(SIZE))
    assert (np.abs(values.mean(axis=0) - value) < 0.1 * se).all()


def test_chains_that_cannot_cross_a_ridge_say_so():
    never_both = RIDGE | {signs: (0, 0, RIDGE[signs][2]) for signs in CLEAR}
    notes = draws(scaled(never_both, 30), size=200)[1]
    assert [warning.code for warning in notes.warnings] == ["unidentified", "low-ess"]


def test_imputation_keeps_what_was_seen():
    study = records(DEMENTIA, HEART)
    filled = missing.impute(study, NAMES[:2], 300, np.random.default_rng(1))
    assert (filled >= study.clear_counts()[:, :2]).all()
    assert (filled.sum(axis=(2, 3)) == [655, 920]).all()
    assert (filled[:, 1].sum(axis=-1) == [509, 411]).all()


def test_imputation_follows_the_given_cells():
    cells = np.tile([[[0.3, 0.1, 0.1, 0.1], [0.1, 0.1, 0.1, 0.1]]], (50, 1, 1, 1))
    study = records({"+?": (100, 0, 0), "--": (0, 7, 0)})
    filled = missing.impute(study, NAMES[:2], 400, np.random.default_rng(1), cells)
    expected = [[75, 25, 0, 0], [0, 0, 0, 7]]
    assert_allclose(filled.mean(axis=0)[0], expected, atol=4 * np.sqrt(75 * 0.25 / 400))


def test_with_nothing_to_impute_every_table_is_the_study():
    study = records({signs: counts[:2] for signs, counts in CLEAR.items()})
    filled = missing.impute(study, NAMES[:2], 5, np.random.default_rng(1))
    assert (filled == study.clear_counts()[:, :2]).all()
