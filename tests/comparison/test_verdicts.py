"""Every sentence follows from the one record of verdicts."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import bayespv as bpv
from benchmarks import scenarios
from tests.support import DEMENTIA, PV, close, codes, study_of, tables

BORDERLINE = study_of([[39, 13, 10, 8], [14, 14, 32, 147], [51, 28, 26, 118]])
UNINFORMATIVE = study_of([[30, 120, 30, 120], [70, 280, 70, 280], [100, 400, 100, 400]])
RARE = study_of([[420, 60, 35, 1], [2100, 9400, 14800, 4000], [0, 0, 0, 969_184]])
OPTIONS = st.fixed_dictionaries(
    {
        "methods": st.sampled_from([["saturated", "ml"], ["score"], ["ml"], ["saturated"], ["mi"]]),
        "level": st.sampled_from([0.8, 0.95, 0.99]),
        "adjust": st.sampled_from(["holm", "bonferroni", "none"]),
        "margin": st.sampled_from([0.05, 0.2]),
        "prevalence": st.sampled_from([None, 0.02]),
    }
)


def informative(counts):
    """Make disease likelier the more tests are positive."""
    tilt = np.linspace(3, 0.3, counts.shape[1])
    return study_of(np.ceil(counts * np.array([tilt, tilt[::-1], np.ones_like(tilt)])))


def text_of(shown):
    return " ".join(repr(shown).split())


def start_of(sweep):
    table = sweep.sweep
    return table[np.isclose(table["unverified_odds"], sweep.start_odds)]


@settings(max_examples=12)
@given(
    tables(tests=(2,), least=0).filter(lambda c: c[:2].any(axis=0).all() and c[2].any()), OPTIONS
)
def test_the_text_the_tables_and_the_sweep_agree(counts, options):
    found = bpv.compare(informative(counts), analyses=["tipping-point"], seed=1, **options)
    table = found.results[found.lead].contrasts(measures=PV, adjust=found.adjust)
    p_value = found.global_test().p_value
    differ = p_value is not None and p_value < 1 - found.level
    assert ("predictive values differ (" in found.conclusion.split("no clear")[0]) == differ
    start = start_of(found.analyses["tipping-point"])
    for row, pair, swept in zip(
        *(t.itertuples() for t in (table, found.verdicts(), start)), strict=True
    ):
        clear = row.p_adjusted < 1 - found.level and (differ or p_value is None)
        better = row.first if row.estimate > 0 else row.second
        assert (f"{row.measure.upper()} of {better} is higher" in found.conclusion) == clear
        assert (pair.verdict in ("higher", "lower")) == clear
        assert swept.verdict == (f"{better} higher" if clear else "no clear difference")
        assert (swept.margin_verdict == "non-inferior") == pair.non_inferior
    assert not [a for a, b in re.findall(r"(-?[\d.]*\d) to (-?[\d.]*\d)", text_of(found)) if a == b]


@settings(max_examples=10)
@given(tables(tests=(2,)))
def test_swapping_the_tests_mirrors_the_verdicts(counts):
    study = informative(counts)
    one, other = (
        bpv.compare(each, ["score"]).verdicts()
        for each in (study, study_of(study.counts[..., [0, 2, 1, 3]]))
    )
    mirrored = one["verdict"].replace({"higher": "lower", "lower": "higher"})
    assert mirrored.tolist() == other["verdict"].tolist()
    close(one["lower"], -other["upper"])


def test_other_priors_are_judged_with_the_margin():
    priors = {"sensitivity[new]": "95% between 0.7 and 0.9"}
    found = bpv.compare(
        DEMENTIA, margin=0.03, priors=priors, analyses=["prior-sensitivity"], draws=1000, seed=1
    )
    other = found.analyses["prior-sensitivity"]
    assert found.verdicts()["non_inferior"].all()
    assert not other.settings.set_index("setting")["same"]["uniform priors"]
    assert "non-inferiority is not shown for the NPV of new against standard" in text_of(other)
    given_rows = other.table[
        (other.table["setting"] == "as given") & other.table["p_adjusted"].notna()
    ]
    close(given_rows[["lower", "p_adjusted"]], found.verdicts()[["lower", "p_adjusted"]])


def test_the_sweep_follows_non_inferiority(comparison):
    tips = comparison.analyses["tipping-point"].tipping_points
    (odds,) = tips.query("measure == 'npv' and question == 'non-inferiority'")["unverified_odds"]
    assert 1 < odds < 2
    assert not bpv.compare(DEMENTIA, ["vacek"], margin=0.05, unverified_odds=2, seed=1).verdicts()[
        "non_inferior"
    ][1]


@pytest.mark.parametrize("odds", [1, 3])
def test_the_sweep_starts_from_the_conclusion(odds):
    found = bpv.compare(
        BORDERLINE, unverified_odds=odds, analyses=["tipping-point"], draws=500, seed=1
    )
    start, verdicts = start_of(found.analyses["tipping-point"]), found.verdicts()
    close(start[["estimate", "lower"]], verdicts[["estimate", "lower"]])
    assert (start["verdict"] == "no clear difference").tolist() == (
        verdicts["verdict"] == "unclear"
    ).tolist()
    if odds == 1:
        assert set(verdicts["verdict"]) == {"unclear"}


def test_the_number_of_draws_decides_no_verdict():
    study = scenarios.many(6).expected(100_000)
    found = bpv.compare(
        study, ["saturated"], level=0.999, analyses=["tipping-point"], draws=50, seed=1
    )
    # The first and the last test's PPVs lie some 17 points apart.
    assert found.verdicts()["verdict"][4] == "higher"
    assert start_of(found.analyses["tipping-point"])["verdict"].iloc[4] == "test1 higher"


def test_shares_are_those_of_the_patterns_that_move():
    sweep = bpv.tipping_point(DEMENTIA, patterns=["-+"], method="ml")
    tip = sweep.tipping_points.iloc[0]
    close(sweep.unverified_diseased, 3 / 22)
    close(tip.unverified_diseased, 3 * tip.unverified_odds / (3 * tip.unverified_odds + 19))
    assert "if 22% of the unverified in pattern -+ were diseased" in text_of(sweep)


@pytest.mark.parametrize("study", [UNINFORMATIVE, study_of(UNINFORMATIVE.counts * [[0], [1], [1]])])
def test_uninformative_tests_do_not_differ_in_predictive_value(study):
    found = bpv.compare(study, draws=300, seed=1)
    assert found.results["ml"].global_test("score").p_value < 1e-4
    assert found.to_dict()["verdicts"]["global"]["verdict"] == "unclear"
    assert found.global_test().name == "informative"
    assert found.conclusion.startswith("No test is shown to be informative")
    assert "Trust" not in found.conclusion
    assert "Bayes factor for" not in text_of(found)


def test_uninformative_tests_are_rarely_called_different():
    useless = bpv.Scenario(
        prevalence=0.3, sensitivity=[0.5, 0.2], specificity=[0.5, 0.8], verification=0.5
    )
    found = bpv.simulate(useless, 400, ["default", "ml:score"], studies=4000, measures=[], seed=1)
    ours, alone = found["rejection"].values.ravel()
    assert ours < 0.05 + 4 * np.sqrt(0.05 * 0.95 / 4000) < 0.99 < alone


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


def test_digits_follow_the_uncertainty():
    found = bpv.compare(RARE, analyses=["tipping-point"], draws=500, seed=1)
    shown = text_of(found) + bpv.export_table(found.results["score"].summary(measures=["npv"]))
    assert not re.search(r"(?<![\d.])(0\.0+|1\.0+|0%)(?![\d.])", shown)
    missed = 10_000 * (1 - found.results[found.lead].summary(measures=["npv"])["estimate"][0])
    assert f"Per 10,000 negative results, test1 misses {missed:.0f} cases" in found.conclusion
    ax = bpv.plots.forest(found, "npv", ax=Figure().subplots())
    ax.figure.draw_without_rendering()
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert len(set(labels)) == len(labels)
    assert all(float(label) > 0.99 for label in labels)


def test_many_tests_get_a_short_ranking():
    found = bpv.compare(
        scenarios.many(6).draw(5000, seed=1), ["saturated", "ml"], draws=500, seed=1
    )
    first = found.conclusion.split("\n\n")[0]
    draws = found.results["saturated"].idata.posterior["npv"].values.reshape(-1, 6)
    ranking = found.to_dict()["verdicts"]["rankings"][1]
    order = np.argsort(-draws.mean(axis=0))
    assert len(first.split()) <= 100
    assert ranking["order"] == [f"test{j + 1}" for j in order]
    close(ranking["prob_best"], np.bincount(draws.argmax(axis=1), minlength=6)[order] / len(draws))
    assert re.findall(r"test\d", first.split("By NPV")[1])[:6] == ranking["order"]
    ax = bpv.plots.ranking(found, "npv", ax=Figure().subplots())
    assert [label.get_text().split()[0] for label in ax.get_yticklabels()] == ranking["order"]
