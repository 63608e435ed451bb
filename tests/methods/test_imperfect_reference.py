"""An imperfect reference.

The HIV figures are recomputed from Table 5 of Roldán Nofuentes, Femia Marzo and Luna del Castillo.
"""

import numpy as np
import pytest

import bayespv as bpv
from tests.recovery import ACCURACY, VERIFICATION, recovers
from tests.support import (
    HIV,
    close,
    column,
    within_monte_carlo,
)

ELISA = bpv.Reference(0.98, 0.93)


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
