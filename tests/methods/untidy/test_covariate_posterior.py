"""The hierarchical posterior with covariates, and imputation from it."""

from dataclasses import replace

import numpy as np
import pytest

from bayespv.inference.assumptions import Assumptions
from bayespv.inference.measures import MAIN_MEASURES, Quantity, to_tables
from bayespv.methods.bayes import compat
from bayespv.methods.bayes.batched import hierarchical
from bayespv.methods.bayes.samplers import nuts
from bayespv.methods.bayes.samplers.density import log_density
from bayespv.methods.frequentist.covariates.rows import Rows
from bayespv.methods.frequentist.delta import Delta
from bayespv.methods.untidy import covariates
from bayespv.methods.untidy.covariates.population import Risks
from bayespv.methods.untidy.covariates.sampler import run_chains
from bayespv.methods.untidy.covariates.structure import CovariateStructure
from bayespv.support.errors import UnsupportedError
from tests.methods.frequentist.test_covariates import estimate
from tests.methods.untidy.test_covariate_studies import NAMES, from_counts, simulated, spect, taken

SETTINGS = nuts.Settings(500, 1000, 4, 0.95, False)
FIGURES = [*map(Quantity, (*MAIN_MEASURES, "prevalence"))]


def posterior(records, sampler="auto", seed=1):
    names, rng = NAMES[: records.tests], np.random.default_rng(seed)
    return covariates.hierarchical_draws(records, names, SETTINGS, sampler, rng)


def figures(tables):
    return np.hstack([each.values(tables) for each in FIGURES])


def regression(records):
    found = estimate(records, NAMES, "ml")[0]
    return np.hstack([found.estimate(each) for each in FIGURES])


def assert_same_distribution(first, second):
    """Compare the shares below three quantiles, to four Monte Carlo errors."""
    for level in (0.05, 0.5, 0.95):
        cut = np.quantile(np.vstack([first, second]), level, axis=0)
        below = [(each < cut).astype(float) for each in (first, second)]
        errors = [compat.diagnostics(b.reshape(4, len(b) // 4, -1))["mcse"] for b in below]
        assert (np.abs(below[0].mean(0) - below[1].mean(0)) < 4 * np.hypot(*errors)).all()


@pytest.mark.parametrize("clusters", [0, 60])
def test_a_large_study_agrees_with_the_regression_estimate(clusters):
    records = simulated(2400, clusters=clusters)
    tables, sampler, statistics, notes = posterior(records)
    value, error = regression(records)
    assert (tables.shape, sampler) == ((2000, 4, 2), "hamiltonian")
    assert statistics["accepted"].all()
    assert (np.abs(figures(tables).mean(axis=0) - value) < 0.2 * error).all()
    # The Monte Carlo error of an sd is 2%. The adjustment for clusters only ever widens.
    independent = regression(replace(records, cluster=None))[1]
    ratios = figures(tables).std(axis=0) / np.maximum(error, independent)
    assert (ratios > 0.92).all()
    assert (ratios < (1.2 if clusters else 1.08)).all()
    assert any("sandwich adjustment" in remark for remark in notes.remarks) == bool(clusters)
    if clusters:
        assert error[-1] > 1.5 * independent[-1]


def test_repeating_rows_within_their_clusters_adds_no_certainty():
    records = simulated(500)
    repeated = replace(records, patients=4 * records.patients, cluster=np.arange(500), clusters=500)
    once, again = (figures(posterior(each)[0]).std(axis=0) for each in (records, repeated))
    assert again == pytest.approx(once, rel=0.12)


@pytest.mark.parametrize("strata", [1, 3])
def test_without_covariates_it_is_the_plain_hierarchical_model(strata):
    counts = np.array([[[9, 5, 3, 0], [2, 4, 9, 30], [0, 3, 5, 200]]] * strata)
    counts[1:, 0, :3] = 1
    plain = hierarchical(counts[None], 2000, np.random.default_rng(0), Assumptions()).tables[:, 0]
    assert_same_distribution(figures(posterior(from_counts(counts))[0]), figures(plain))


def test_rows_and_their_counts_give_one_posterior():
    counted = spect()
    rows = taken(counted, np.repeat(np.arange(len(counted.status)), counted.patients))
    rows = replace(rows, patients=np.ones_like(rows.patients))
    assert_same_distribution(figures(posterior(rows)[0]), figures(posterior(counted, seed=2)[0]))


def test_separation_leaves_a_posterior_and_a_gap_gets_a_warning():
    records = simulated(300)
    rare = np.arange(300) % 6 == 0
    terms = np.column_stack([rare & (records.status > 0), np.roll(rare, 1) & (records.status == 2)])
    tables, sampler, _, notes = posterior(replace(records, covariates=terms, terms=("a", "b")))
    assert sampler == "hamiltonian"
    assert compat.convergence(figures(tables).reshape(4, 500, -1))[0].max() < 1.01
    assert [w.code for w in notes.warnings] == ["extreme-weights"]
    assert "covariate b does not vary among the verified" in notes.warnings[0].message
    assert notes.details["priors"]["effect of each covariate"].startswith("Normal(0, 2.5)")


def test_the_users_model_is_the_one_that_is_sampled():
    records = simulated(80, strata=2)
    rows, model = Rows.of(records), covariates.pymc_model(records, NAMES)
    values = run_chains(rows, 0.5, 3, np.random.default_rng(0)).values
    structure = CovariateStructure.of(rows)
    sampled = log_density(structure, structure.data(rows, 0.5), values)
    from pymc.model.transform.conditioning import remove_value_transforms

    model = remove_value_transforms(model)
    density = model.compile_fn(
        [model.logp(), *model.replace_rvs_by_values([model["ppv"]])],
        inputs=model.value_vars,
        mode="FAST_COMPILE",
    )
    shares = model["population_patients"].get_value()
    points = [{k: v[i] for k, v in values.items()} for i in range(3)]
    found = [density(point | {"record_share": shares / shares.sum()}) for point in points]
    assert np.ptp([each[0] for each in found] - sampled) < 1e-8
    first = {k: np.repeat(v[:1], 4000, axis=0) for k, v in values.items()}
    mean = Risks(rows, first).tables(np.random.default_rng(0)).mean(axis=0)
    assert found[0][1] == pytest.approx(Quantity("ppv").values(mean), abs=0.003)


def test_what_cannot_be_honoured_is_refused():
    clustered, rng = simulated(60, clusters=5), np.random.default_rng(0)
    with pytest.raises(UnsupportedError, match="after sampling"):
        covariates.pymc_model(clustered, NAMES)
    with pytest.raises(UnsupportedError, match="cannot allow for clusters"):
        covariates.impute(clustered, NAMES, 5, rng)
    with pytest.raises(UnsupportedError, match="at most 300 patterns and strata"):
        posterior(simulated(600, strata=297))


def test_a_density_that_differs_from_the_models_is_noticed(monkeypatch):
    monkeypatch.setattr(covariates, "log_density", lambda _, __, values: 0 * values["intercept"])
    with pytest.raises(UnsupportedError, match="no efficient proposal"):
        posterior(simulated(100), "independence")


@pytest.mark.parametrize("counted", [False, True])
def test_imputation_is_proper(counted):
    records = simulated(2000, strata=2)
    if counted:
        records = replace(records, patients=1 + np.arange(2000) % 3)
    completed, _ = covariates.impute(records, NAMES, 1000, np.random.default_rng(0))
    counts = records.clear_counts()
    assert (completed.sum(axis=2) == counts.sum(axis=1)).all()
    assert (completed >= counts[:, :2]).all()
    cells = completed.sum(axis=1)
    within = np.hstack([Delta.from_complete(cells).moments(each)[1] for each in FIGURES])
    values, (value, error) = figures(to_tables(cells)), regression(records)
    assert (np.abs(values.mean(axis=0) - value) < 0.25 * error).all()
    assert np.sqrt(within.mean(axis=0) + values.var(axis=0)) == pytest.approx(error, rel=0.08)


def test_with_everyone_verified_imputation_adds_nothing():
    records = simulated(100)
    records = taken(records, records.status < 2)
    completed, _ = covariates.impute(records, NAMES, 3, np.random.default_rng(0))
    assert completed.tolist() == [records.clear_counts()[:, :2].tolist()] * 3


@pytest.mark.slow
def test_the_sampler_agrees_with_nuts():
    records = simulated(150, strata=3)
    missed = records.results.all(axis=1) & (records.status == 0)
    records = replace(records, status=np.where(missed, 1, records.status))
    rows, rng = Rows.of(records), np.random.default_rng(0)
    structure, settings = CovariateStructure.of(rows), replace(SETTINGS, draws=2000)
    runs = (
        run_chains(rows, 0.5, 8000, rng),
        nuts.sample_nutpie(structure, structure.data(rows, 0.5), settings, rng),
    )
    names = (*structure.pooled.scales(), "covariate_effect", "unanimous_risk")
    assert_same_distribution(*(np.column_stack([run.values[k] for k in names]) for run in runs))
    tables, sampler, statistics, _ = posterior(records, "nuts")
    assert (sampler, len(statistics["diverging"])) == ("nuts", 2000)
    assert_same_distribution(figures(tables), figures(posterior(records)[0]))
