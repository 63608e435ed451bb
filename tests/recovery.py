"""A population with a known truth, and whether a method recovers it."""

import numpy as np

from tests.support import (
    PV,
    column,
)

ACCURACY = ["sensitivity", "specificity", "prevalence"]


POPULATION = {"prevalence": 0.3, "sensitivity": [0.9, 0.8], "specificity": [0.85, 0.75]}


VERIFICATION = [0.8, 0.5, 0.5, 0.2]


def errors(result, scenario, measures=PV):
    """Return each estimate's distance from the truth, in standard errors."""
    truth = scenario.summary().set_index("measure").loc[measures, "truth"].to_numpy()
    return np.abs(column(result, "estimate", measures) - truth) / column(result, "se", measures)


def recovers(scenario, right, wrong, measures=PV):
    assert errors(right, scenario, measures).max() < 4
    assert errors(wrong, scenario, measures).max() > 6
