"""The Vacek and Torrance-Rynard models with missing results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayespv as bpv
from bayespv.methods.bayes.groups import coordinates
from bayespv.methods.bayes.samplers.density import log_density
from bayespv.methods.bayes.samplers.nuts import Settings
from bayespv.methods.untidy import missing
from bayespv.methods.untidy.missing import em, goodness, latent
from bayespv.methods.untidy.missing.table import Table
from bayespv.support.errors import UnsupportedError
from tests.methods.untidy.test_missing_posterior import SMALL, assert_follows, log_likelihood
from tests.methods.untidy.test_missing_studies import CLEAR, DEMENTIA, HEART, NAMES, THREE, records


def plain_model(study, **options):
    counts = bpv.Study.from_counts(*np.moveaxis(study.clear_counts(), 1, 0))
    return (bpv.Vacek if study.tests == 2 else bpv.TorranceRynard)(counts, **options)


def sample(*strata, sampler="independence", draws=1000, **options):
    study = records(*strata)
    model = plain_model(study, **options)
    parts = model._structure, model._data(), model._betas, Settings(draws, 1000, 4, 0.9, False)
    rng = np.random.default_rng(1)
    return missing.latent_draws(study, NAMES[: study.tests], *parts, sampler, rng)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (SMALL, {"priors": {"sensitivity": (4, 2)}}),
        (SMALL, {"dependence": "positive"}),
        (SMALL, {"dependence": "independent"}),
        ({"+++": (1, 0, 1), "---": (0, 2, 0), "+?-": (1, 1, 0), "-??": (0, 1, 2)}, {}),
    ],
)
def test_the_draws_agree_with_importance_sampling_from_the_prior(table, options):
    model = plain_model(records(table), **options)
    prior = model._prior_draws(200_000, np.random.default_rng(2)).cells()
    cells, sampler, statistics, _ = sample(table, **options)
    assert sampler in ("independence", "tempering")
    assert statistics["accepted"].shape == (4000,)
    assert_follows(cells, prior, log_likelihood(table, prior))


def test_the_pymc_model_has_the_likelihood_of_every_stratum():
    study, rng = records(DEMENTIA, HEART), np.random.default_rng(1)
    model = plain_model(study)
    whole = latent.extend(Table.of(study), model._structure, model._data())
    values = model._draw_betas(5, rng) | {"stratum_share": rng.dirichlet([2, 2], (5, 2, 4))}
    own = log_density(*whole, values) - log_density(*whole, values, prior_only=True)
    cells = model._structure.forward(values).stratum_cells()
    expected = log_likelihood(DEMENTIA, cells[:, 0]) + log_likelihood(HEART, cells[:, 1])
    assert_allclose(own - own[0], expected - expected[0], atol=1e-6)


def test_the_model_for_users_has_their_measures():
    study = records(DEMENTIA)
    model = plain_model(study)
    built = missing.pymc_model(study, model._structure, model._data(), coordinates(model.study))
    assert {"cells", "ppv", "npv", "incomplete"} <= set(built.named_vars)
    assert built["incomplete_patients"].get_value().sum() == 67


def test_with_no_missing_result_it_is_the_plain_model():
    model = plain_model(records(CLEAR))
    structure, data = latent.extend(Table.of(records(CLEAR)), model._structure, model._data())
    assert structure == model._structure
    assert data.keys() == model._data().keys()


def test_a_misfit_is_reported_with_its_deviance():
    # The healthy are exactly independent, which leaves the G-squared of the diseased.
    table = {"++": (40, 9), "+-": (10, 21), "-+": (10, 21), "--": (40, 49), "??": (5, 5, 5)}
    notes = sample(table, dependence="independent", draws=200)[3]
    deviance = 2 * (80 * np.log(40 / 25) + 20 * np.log(10 / 25))
    assert notes.details["misfit"]
    assert f"(deviance {deviance:.2f} on 2 degrees of freedom" in notes.warnings[0].message


def test_negative_dependence_in_strata_does_not_fit_a_positive_model():
    table = {"++": (20, 9), "+-": (30, 21), "-+": (30, 21), "--": (20, 49), "+?": (5, 3, 5)}
    study = records(table, table)
    model, rng = plain_model(study, dependence="positive"), np.random.default_rng(1)
    cells = missing.saturated_draws(study, NAMES[:2], 200, rng)[0].mean(axis=0).reshape(2, -1)
    counts = Table.of(study)
    best = em.maximise(counts.fits, counts.counts, 1e-10, 50).cells
    [warning] = goodness.fit_warnings(
        counts, model._structure, model._draw_betas(50, rng), cells, best, np.zeros((2, 8, 8))
    )
    assert "on at most 2 degrees of freedom" in warning.message


def test_an_imperfect_reference_is_refused():
    with pytest.raises(UnsupportedError, match="perfect reference"):
        sample(DEMENTIA, reference=bpv.Reference(sensitivity=0.9, specificity=0.9))


@pytest.mark.slow
@pytest.mark.parametrize("strata", [[DEMENTIA, HEART], [THREE]])
def test_the_draws_agree_with_nuts(strata):
    quick, _, _, notes = sample(*strata)
    cells, sampler, _, _ = sample(*strata, sampler="nuts")
    assert sampler == "nuts"
    assert not notes.details["misfit"]
    # Each sampler gives at least a quarter of its 4,000 draws' worth.
    error = cells.std(axis=0) * np.sqrt(2 / 1000)
    assert (np.abs(quick.mean(axis=0) - cells.mean(axis=0)) < 4 * error).all()
    assert_allclose(quick.std(axis=0), cells.std(axis=0), rtol=0.15)
