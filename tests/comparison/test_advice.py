"""Advice and defaults under an imperfect reference name only what can help."""

import pytest

import bayespv as bpv
from tests.support import codes, study_of


def test_a_table_that_contradicts_its_reference():
    study = study_of([[490, 100, 100, 0], [10, 100, 100, 3000], [0, 0, 0, 5000]])
    found = bpv.compare(
        study, reference=bpv.Reference(0.8, 0.95), analyses=["predictive-check"], draws=200, seed=1
    )
    advice = " ".join(each.message for each in found.warnings).casefold()
    assert all("poor-fit" in codes(each) for each in found.results.values())
    assert "prefer" not in advice
    assert "check the priors" not in advice
    assert "the table contradicts" in found.conclusion
    assert "poor-fit" not in codes(
        bpv.maximum_likelihood(bpv.datasets.hiv(), reference=bpv.Reference(0.98, 0.93))
    )


def test_four_tests_with_an_imperfect_reference():
    study = bpv.Scenario(
        prevalence=0.3,
        sensitivity=[0.7] * 4,
        specificity=[0.7] * 4,
        reference=bpv.Reference(0.98, 0.98),
    ).expected(50_000)
    assert list(bpv.compare(study, reference=bpv.Reference(0.98, 0.98)).results) == ["ml", "em-sem"]
    with pytest.raises(bpv.UnsupportedError, match="No method can"):
        bpv.compare(study, reference=bpv.Reference(bpv.Beta(98, 2), 0.98))
