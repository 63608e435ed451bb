"""The library's advice, as the page gives it."""

import io

import pandas as pd
import pytest

import bayespv as bpv
from bayespv.app.words import plain, without_advice
from tests.app.driving import FLAG
from tests.support import DEMENTIA, HIV

MEN = bpv.datasets.prostate()
ROWS = DEMENTIA.to_frame()
ON_PSA = {"tests": ["psa >= 4"], "disease": "cancer"}
GRADES = {"positive": ["mri=4", "mri=5"], "negative": ["mri=1", "mri=2", "mri=3"]}


def read(rows, **options):
    return bpv.read_study(io.BytesIO(rows.to_csv(index=False).encode()), **options)


def said_by(work):
    try:
        return " ".join(each.message for each in work().warnings)
    except bpv.InputError as problem:
        return str(problem)


CASES = {
    "Set “Sensitivity of the reference” to 98% and “Specificity of the reference” to 93%.": (
        lambda: HIV
    ),
    "or mark it as missing under “Change what a value means”.": lambda: read(
        MEN.astype(object).replace({"psa": {7.1: "lost sample"}}), **ON_PSA
    ),
    "To do that, set “Positive if” to a cut-off.": lambda: read(
        MEN, tests=["mri"], disease="cancer", **GRADES
    ),
    "Set “Positive if” to a cut-off.": lambda: read(MEN, tests=["psa"], disease="cancer"),
    "If low values mean disease, set “Positive if” to “at most”.": lambda: bpv.curve(
        MEN, tests=["free_psa"], disease="cancer", methods=["ml"]
    ),
    "If high values mean disease, set “Positive if” to “at least”.": lambda: bpv.curve(
        MEN, tests=["psa"], lower=["psa"], disease="cancer", methods=["ml"]
    ),
    "blank it, or say so under “Change what a value means”.": lambda: read(
        ROWS.astype(object).fillna("neg")
    ),
    "use “Strata”; or cut it with a rule": lambda: read(MEN, **ON_PSA, subgroups=["free_psa"]),
    "If so, set “Number of patients in each row” to “weight”.": lambda: read(
        ROWS.value_counts(dropna=False).reset_index(name="weight"), tests=["new", "standard"]
    ),
    "Choose “Type a table of counts” in step 1.": lambda: bpv.read_study(io.BytesIO(b"%PDF-1.7")),
    "needs all three of “Patient identifier”, “Name of the test” and “Result of the test”.": (
        lambda: read(ROWS, result="new")
    ),
    "so “Odds of disease in the unverified” has no use.": lambda: bpv.compare(
        bpv.datasets.weiner(), unverified_odds=2
    ),
    "Fill in “Sensitivity of the second reference” and": lambda: bpv.compare(
        read(ROWS.assign(later=ROWS.index % 2), alternative_reference="later"), ["ml"]
    ),
    "In step 2, choose tests that are plain columns": lambda: bpv.compare(
        bpv.datasets.tuberculin().with_tests(["mantoux", "either: mantoux or tine"])
    ),
    "Clear both of its fields in step 3": lambda: bpv.compare(
        DEMENTIA, alternative_sensitivity=0.9, alternative_specificity=0.9
    ),
    "Raise “Draws in each chain”.": lambda: bpv.Saturated(DEMENTIA).fit(draws=10, seed=1),
    "the specificity of standard, under “Priors”.": lambda: bpv.compare(
        read(ROWS.drop(columns="disease"), no_reference=True), ["ml"]
    ),
}


@pytest.mark.parametrize("words", CASES)
def test_advice_names_a_control(words):
    shown = plain(said_by(CASES[words]))
    assert words in shown
    assert not FLAG.search(shown)


def test_advice_that_is_a_button_is_dropped():
    twice = pd.concat([ROWS, ROWS[:9]]).rename_axis("id").reset_index()
    assert without_advice(said_by(lambda: read(twice))).endswith("remove any duplicates.")


def test_the_users_own_text_stays():
    message = "The PPV of --b is higher in the patterns -+ and --."
    assert plain(message) == message


def test_what_was_typed_in_per_cent_comes_back_so():
    assert "for a prevalence of 1%," in plain(
        bpv.compare(DEMENTIA, ["ml"], prevalence=0.01).conclusion
    )
    one = bpv.Scenario(prevalence=0.2, sensitivity=0.9, specificity=0.8)
    assert "is 30 points wide" in plain(bpv.plan(one, width=0.3, studies=20, seed=1).aim)
