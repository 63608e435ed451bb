"""Designs that are hard for an interval: some chosen, and as many as wanted drawn at random."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import special

import bayespv as bpv


@dataclass(frozen=True)
class Design:
    scenario: bpv.Scenario
    patients: int
    verification: str


def patterns(tests):
    return np.array(list(product((1, 0), repeat=tests)))


def within_class(rates, dependence):
    """Return each pattern's chance, for tests that share a normal severity on the logit scale."""
    severity, weights = special.roots_hermitenorm(15)
    chance = special.expit(special.logit(rates) + dependence * severity[:, None, None])
    chances = weights @ np.where(patterns(len(rates)), chance, 1 - chance).prod(axis=-1)
    return chances / chances.sum()


def population(prevalence, sensitivity, specificity, dependence=(0, 0), missed=0.0):
    """Return the cells of each stratum; `missed` of the diseased escape every test for good."""
    diseased = (1 - missed) * within_class(np.asarray(sensitivity), dependence[0])
    diseased[-1] += missed
    healthy = within_class(1 - np.asarray(specificity), dependence[1])
    prevalence = np.atleast_1d(prevalence)[:, None]
    return prevalence * diseased, (1 - prevalence) * healthy


def screening(cells, negatives):
    """Verify every positive, and so many of the all-negative patients in each stratum."""
    quota = [np.inf] * (cells[0].shape[1] - 1) + [negatives]
    return bpv.Scenario.from_cells(*cells, quota=quota)


def _missed_by_all(tests):
    cells = population(0.05, [0.85] * tests, [0.95] * tests, missed=0.2)
    return Design(screening(cells, 80), 10_000, "screening")


CHOSEN = {
    "two tests, 100 of 9,100 negatives verified": Design(
        screening((np.array([[60, 10, 10, 136.5]]), np.array([[4, 8, 8, 8963.5]])), 100),
        9200,
        "screening",
    ),
    "three tests, a fifth missed by all": _missed_by_all(3),
    "five tests, a fifth missed by all": _missed_by_all(5),
    "20 sites, two verified in each pattern": Design(
        bpv.Scenario.from_cells(
            *population(np.linspace(0.15, 0.45, 20), [0.8] * 2, [0.8] * 2, (1, 1)), quota=2
        ),
        2000,
        "quota",
    ),
}


def _log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def draw(rng):
    """Draw one design. One whose average study verifies under five diseased is drawn again."""
    while True:
        design = _draw(rng)
        if design.patients * design.scenario._truth.table_of(design.patients)[:, 0].sum() >= 5:
            return design


def _draw(rng):
    tests = rng.choice([1, 2, 3, 4, 5, 6], p=[0.1, 0.35, 0.2, 0.15, 0.1, 0.1])
    strata = 1 if rng.random() < 0.55 else round(_log_uniform(rng, 2, 20.4))
    patients = round(_log_uniform(rng, 100, 50_000))
    shift = rng.normal(0, rng.uniform(0, 0.8), strata) * (strata > 1)
    cells = population(
        special.expit(special.logit(_log_uniform(rng, 0.002, 0.7)) + shift),
        rng.uniform(0.6, 0.97, tests),
        1 - np.exp(rng.uniform(np.log(0.01), np.log(0.35), tests)),
        rng.uniform(0, 1.8, 2),
        rng.uniform(0, 0.3) * (rng.random() < 0.6),
    )
    sizes = rng.dirichlet(np.full(strata, 5))[:, None]
    cells, kind = (sizes * cells[0], sizes * cells[1]), rng.choice(["rates", "quota", "screening"])
    if kind == "screening":
        scenario = screening(cells, max(round(_log_uniform(rng, 20, 1000) / strata), 2))
    elif kind == "quota":
        quota = max(round(_log_uniform(rng, 10, 300) / strata), 2)
        scenario = bpv.Scenario.from_cells(*cells, quota=quota)
    else:
        least, most = special.logit([_log_uniform(rng, 0.03, 0.7), rng.uniform(0.6, 0.98)])
        logits = least + (most - least) * np.sqrt(patterns(tests).mean(axis=1))
        logits = (
            logits
            + rng.normal(0, 0.3, 2**tests)
            + rng.normal(0, 0.4, (strata, 1))
            + shift[:, None] / 2
        )
        scenario = bpv.Scenario.from_cells(*cells, verification=special.expit(logits))
    return Design(scenario, patients, str(kind))


def ordinary(rng):
    """Draw an everyday design: most positives are verified, and 10% to 30% of the rest."""
    tests = rng.integers(1, 4)
    cells = population(
        rng.uniform(0.08, 0.35),
        rng.uniform(0.65, 0.95, tests),
        rng.uniform(0.7, 0.95, tests),
        rng.uniform(0, 1.2, 2),
    )
    rates = np.append(rng.uniform(0.6, 0.95, 2**tests - 1), rng.uniform(0.1, 0.3))
    scenario = bpv.Scenario.from_cells(*cells, verification=rates)
    return Design(scenario, int(rng.integers(200, 1001)), "rates")
