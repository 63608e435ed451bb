"""Screen-positive designs. The breast screening ratios are from R's DTComPair."""

import numpy as np
import pytest

import bayespv as bpv
from tests.recovery import ACCURACY, POPULATION
from tests.support import (
    BREAST,
    close,
    codes,
    column,
)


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
