"""Draws laid out as the groups of an ArviZ data set."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayespv.data.patterns import STATUSES, Array, pairs, split
from bayespv.data.study import Study
from bayespv.inference import likelihoods
from bayespv.inference.measures import (
    INDETERMINATE_MEASURES,
    MEASURES,
    PREDICTIVE_VALUES,
    Quantity,
    to_tables,
)
from bayespv.methods.bayes.conjugate import Draws, draw_latent, draw_verification

# The probabilities behind the table have a group of their own, to keep ArviZ's plots of
# the posterior readable.
TABLE_GROUP = "table_probabilities"
_MOST_TESTS_WITH_PAIRS = 4


def coordinates(study: Study) -> dict[str, list[str]]:
    names = study.tests
    return {
        "test": list(names),
        "pair": [f"{names[j]} vs {names[k]}" for j, k in pairs(len(names))],
        "stratum": list(study.strata),
        "pattern": list(study.patterns),
        "status": list(STATUSES[:2]),
    }


def dataset(
    study: Study, variables: Mapping[str, tuple[tuple[str, ...], Array]], chains: int | None
) -> xr.Dataset:
    """Label arrays; with `chains`, their first axis holds the chains end to end."""
    labelled = {}
    for name, (dims, array) in variables.items():
        if chains is not None:
            dims = ("chain", "draw", *dims)
            array = array.reshape(chains, -1, *array.shape[1:])
        labelled[name] = (dims, array)
    data = xr.Dataset(labelled)
    known: dict[str, Any] = coordinates(study)
    data = data.assign_coords({d: known.get(str(d), np.arange(n)) for d, n in data.sizes.items()})
    return data.squeeze("stratum", drop=True) if data.sizes.get("stratum") == 1 else data


def by_group(arrays: Mapping[str, Array]) -> dict[str, tuple[tuple[str, ...], Array]]:
    return {name: (("stratum", "pattern"), array) for name, array in arrays.items()}


def flat(data: xr.Dataset, name: str, study: Study) -> Array:
    """Return a variable by stratum and pattern, with chains and draws on one axis."""
    return data[name].to_numpy().reshape(-1, *study.counts[:, 0].shape)


def _table_variables(study: Study, tables: Array) -> dict[str, tuple[tuple[str, ...], Array]]:
    variables: dict[str, tuple[tuple[str, ...], Array]] = {}
    extra = INDETERMINATE_MEASURES if tables.shape[-2] > 4 else ()
    for name, measure in MEASURES.items():
        if measure.by_default or name in extra:
            values = Quantity(name).natural(Quantity(name).values(tables))
            variables[name] = (("test",), values) if measure.per_test else ((), values[:, 0])
    if 1 < len(study.tests) <= _MOST_TESTS_WITH_PAIRS:
        for name in PREDICTIVE_VALUES:
            variables[f"{name}_difference"] = ("pair",), Quantity(name, "difference").values(tables)
    return variables


def measure_variables(
    study: Study, cells: Array, extras: Mapping[str, Array]
) -> dict[str, tuple[tuple[str, ...], Array]]:
    tests = len(study.tests)
    variables = _table_variables(study, to_tables(cells))
    if 1 < tests <= _MOST_TESTS_WITH_PAIRS:
        covariance, alpha = likelihoods.dependence_of(cells)
        for k, status in enumerate(STATUSES[:2]):
            variables[f"covariance_{status}"] = ("pair",), covariance[:, k]
        if tests == 2:
            variables |= {"alpha1": ((), alpha[:, 0, 0]), "alpha0": ((), alpha[:, 1, 0])}
    return variables | {name: ((), values) for name, values in extras.items()}


@np.errstate(all="ignore")
def _log_likelihood(counts: Array, draws: Draws) -> Array:
    """Return a term for each stratum and pattern; they add up to the log-likelihood."""
    diseased, healthy, _ = split(counts)
    patients, total = counts.sum(axis=-2), counts.sum()
    # Poisson terms sum to the multinomial but for a constant, which is shared out.
    expected = total * draws.patterns
    poisson = special.xlogy(patients, expected) - expected - special.gammaln(patients + 1)
    constant = (special.gammaln(total + 1) + total - total * np.log(total)) / patients.size
    ways = -np.log(diseased + healthy + 1) - special.betaln(diseased + 1, healthy + 1)
    rate = draws.positive_rate
    binomial = special.xlogy(diseased, rate) + special.xlog1py(healthy, -rate) + ways
    return poisson + constant + binomial


def observed(study: Study) -> xr.Dataset:
    return dataset(study, by_group(dict(zip(STATUSES, split(study.counts), strict=True))), None)


def posterior_groups(
    study: Study,
    draws: Draws,
    chains: int,
    rng: np.random.Generator,
    statistics: Mapping[str, Array],
    explicit: Array | None = None,
) -> dict[str, xr.Dataset]:
    """Return every group of a fit; `explicit` holds latent counts that the sampler drew."""
    counts, size = study.counts, len(draws.risk)
    latent = draw_latent(counts, draws, rng)
    if explicit is not None:
        latent["unverified_diseased"] = explicit
    if study.verified == study.patients:
        del latent["unverified_diseased"]
    verification = draws.verification
    table = {
        "pattern_share": draws.patterns,
        "positive_rate": draws.positive_rate,
        "verification": draw_verification(counts, size, rng)
        if verification is None
        else verification,
    }
    stats = {"diverging": np.zeros(size, dtype=bool), **statistics}
    cells = draws.cells()
    measures = measure_variables(study, cells, draws.extras)
    return {
        "posterior": dataset(study, measures | by_group(latent), chains),
        TABLE_GROUP: dataset(
            study, by_group(table) | {"cells": (("status", "pattern"), cells)}, chains
        ),
        "log_likelihood": dataset(
            study, by_group({"counts": _log_likelihood(counts, draws)}), chains
        ),
        "sample_stats": dataset(study, {k: ((), v) for k, v in stats.items()}, chains),
        "observed_data": observed(study),
    }


def table_groups(
    study: Study, tables: Array, chains: int, statistics: Mapping[str, Array]
) -> dict[str, xr.Dataset]:
    """Return the groups of an untidy study's fit, whose draws are each test's table."""
    stats = {"diverging": np.zeros(len(tables), dtype=bool), **statistics}
    shares = tables / tables.sum(axis=-2, keepdims=True)
    return {
        "posterior": dataset(study, _table_variables(study, tables), chains),
        TABLE_GROUP: dataset(study, {"tables": (("outcome", "test"), shares)}, chains),
        "sample_stats": dataset(study, {k: ((), v) for k, v in stats.items()}, chains),
    }
