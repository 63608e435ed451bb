"""The scenarios of the four papers, and ours with many tests and strata."""

from itertools import product

import numpy as np
from scipy import special

import bayespv as bpv


def _grid(name, accuracy, form, dependence, verification):
    strengths = zip(("weak", "strong"), dependence, strict=False)
    rates = zip(("low", "high"), verification, strict=True)
    return {
        f"{name}, {strength}, {rate}": bpv.Scenario(
            **accuracy, **{form: each}, verification=chances
        )
        for (strength, each), (rate, chances) in product(strengths, rates)
    }


def _accuracy(prevalence, ppv, npv):
    return {"prevalence": prevalence, "ppv": ppv, "npv": npv}


_EM_SEM = (0.5, 0.3, 0.3, 0.05), (0.95, 0.75, 0.75, 0.3)
_TWO = (0.7, 0.4, 0.4, 0.1), (0.95, 0.6, 0.6, 0.3)
_THREE = (0.7, 0.4, 0.4, 0.25, 0.4, 0.25, 0.25, 0.05), (1, 0.8, 0.8, 0.4, 0.8, 0.4, 0.4, 0.2)

EM_SEM_SIZE = _grid(
    "em-sem size",
    _accuracy(0.25, [0.85] * 2, [0.95] * 2),
    "alpha",
    [(1.09, 10.5), (1.13, 15.25)],
    _EM_SEM,
)
EM_SEM_POWER = _grid(
    "em-sem power",
    _accuracy(0.75, [0.9, 0.85], [0.8, 0.75]),
    "alpha",
    [(1.03, 1.5), (1.04, 1.75)],
    _EM_SEM,
)
TWO_SIZE = _grid(
    "two size",
    _accuracy(0.2, [0.8] * 2, [0.9] * 2),
    "covariances",
    [(0.075, 0.01), (0.15, 0.02)],
    _TWO,
)
# With three tests, each covariance is twice the paper's dependence term.
THREE_SIZE = _grid(
    "three size",
    _accuracy(0.25, [0.85] * 3, [0.8] * 3),
    "covariances",
    [(0.015, 0.0002), (0.03, 0.0004)],
    _THREE,
)
THREE_POWER = _grid(
    "three power",
    _accuracy(0.6, [0.7, 0.8, 0.9], [0.75, 0.85, 0.95]),
    "covariances",
    [(0.002, 0.02)],
    _THREE,
)
PAIRED = bpv.Scenario(**_accuracy(0.35, [0.8] * 2, [0.8] * 2), odds_ratios=(5, 2))
IMPERFECT = bpv.Scenario(
    prevalence=0.1,
    sensitivity=0.85,
    specificity=0.75,
    verification=(0.95, 0.25),
    reference=bpv.Reference(0.98, 0.95),
)
# Equal tests whose two discordant patterns are verified very unequally.
UNEQUAL = {
    f"{name}, {one:g} and {other:g}": grid[f"{name}, weak, low"].with_verification(
        (0.7, one, other, 0.1)
    )
    for name, grid in (("em-sem size", EM_SEM_SIZE), ("two size", TWO_SIZE))
    for one, other in ((0.9, 0.1), (0.9, 0.3), (0.6, 0.05))
} | {
    f"mostly healthy, 0.9 and {other:g}": bpv.Scenario(
        prevalence=0.1,
        sensitivity=[0.9] * 2,
        specificity=[0.8] * 2,
        verification=(0.9, 0.9, other, 0.1),
    )
    for other in (0.05, 0.1, 0.4)
}


def many(tests, strata=1):
    """Tests that share a patient's severity, so that the pooled model is not exactly right."""
    results = np.array(list(product((1, 0), repeat=tests)))
    severity, weights = special.roots_hermitenorm(15)
    within = []
    for rates in (np.linspace(0.75, 0.9, tests), np.linspace(0.1, 0.25, tests)):
        chance = special.expit(special.logit(rates) + 0.8 * severity[:, None, None])
        within.append(weights @ np.where(results, chance, 1 - chance).prod(axis=-1))
    shift = np.linspace(-1, 1, strata)[:, None] * (strata > 1)
    prevalence = special.expit(special.logit(0.25) + shift)
    verification = special.expit(-2 + 3.5 * results.mean(axis=1) + shift)
    return bpv.Scenario.from_cells(
        prevalence * within[0], (1 - prevalence) * within[1], verification=verification
    )
