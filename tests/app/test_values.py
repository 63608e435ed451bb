"""The lists of a column's values: to give them meanings, and to filter by them."""

import io

import numpy as np
import pandas as pd
import pytest

import bayespv as bpv
from bayespv.app.reading.survey import survey
from bayespv.app.sources import Upload
from tests.support import DEMENTIA

ROWS = DEMENTIA.to_frame().sample(frac=1, random_state=1, ignore_index=True)
NAMED = {"tests": ["new", "standard"], "disease": ["disease"]}
ON_PSA = {"tests": ["psa"], "disease": ["cancer"], "cut psa": ["4"]}


def surveyed(rows, entries):
    return survey(Upload("a.csv", rows.to_csv(index=False).encode()), {}, entries)


def listed(seen, column):
    return {each.text: each for each in seen.values if each.column == column}


@pytest.mark.parametrize(
    "sites",
    [("Clinic", "Hospital"), ("Site 1", "Site 2"), (101, 102), ("a", 'St Mary\'s, "old" (2,4)')],
)
def test_a_filter_on_categories_picks_from_them(sites):
    rows = ROWS.assign(site=np.where(ROWS.index < 400, *sites))
    entries = NAMED | {"where": ["site"]}
    seen = surveyed(rows, entries)
    assert seen.unfinished == ["say which patients to keep"]
    assert seen.categories.listed[str(sites[1])] == f"{sites[1]}: 188 rows"
    entries["where among site"] = [str(sites[1])]
    assert surveyed(rows, entries).study.patients == 188
    assert surveyed(rows, entries | {"where sign site": ["not in"]}).study.patients == 400


def test_a_filter_on_labelled_codes_starts_at_is():
    file = io.BytesIO()
    site = pd.Categorical.from_codes(ROWS.index % 3, ["Hospital", "Clinic", "Home"])
    ROWS.astype(float).assign(site=site).to_stata(file, write_index=False)
    entries = NAMED | {"where": ["site"], "where among site": ["Hospital", "Home"]}
    seen = survey(Upload("a.dta", file.getvalue()), {}, entries)
    assert (seen.reading["where"], seen.study.patients) == ("site in (Hospital, Home)", 392)


def test_a_filter_on_a_measurement_starts_at_at_least():
    entries = ON_PSA | {"where": ["age"], "where value age": ["65"]}
    assert surveyed(bpv.datasets.prostate(), entries).reading["where"] == "age >= 65"


def test_a_label_on_one_code_does_not_make_categories_of_a_measurement():
    file, rows = io.BytesIO(), ROWS.astype(float).assign(age=40 + ROWS.index % 40)
    rows.to_stata(file, write_index=False, value_labels={"age": {79: "Top-coded"}})
    seen = survey(Upload("a.dta", file.getvalue()), {}, NAMED | {"where": ["age"]})
    assert seen.choices.one("where sign age") == ">="


def test_every_value_can_be_reached_whole_however_many_or_long():
    start = "the pathologist's remark, " * 5
    remarks = [f"{start}number {i % 200}" for i in ROWS.index]
    rows = ROWS.assign(disease=remarks)
    entries = NAMED | {"sign disease": ["values"]}
    last = f"{start}number 199"
    assert last not in listed(surveyed(rows, entries), "disease")
    found = listed(surveyed(rows, entries | {"find values disease": ["NUMBER 199"]}), "disease")
    assert (found[last].shown, found[last].rows, found["*"].rows) == (last, 2, 588)
    everything = surveyed(rows, entries | {"list values disease": ["200"]})
    assert len(listed(everything, "disease")) == 200 + 1
    # Once marked, it stays in view.
    found = listed(surveyed(rows, entries | {found[last].entry: ["positive"]}), "disease")
    assert (found[last].meaning, found["*"].rows) == ("positive", 586)


def test_a_value_in_the_middle_of_a_measurement_can_be_marked():
    men = bpv.datasets.prostate()
    value = listed(surveyed(men, ON_PSA | {"find values psa": ["7.1"]}), "psa")["7.1"]
    assert (value.rows, value.meaning) == ((men["psa"] == 7.1).sum(), "value")
    seen = surveyed(men, ON_PSA | {value.entry: ["unverified"], "missing_results": ["exclude"]})
    assert listed(seen, "psa")["7.1"].meaning == "unverified"
    assert seen.study.patients == len(men) - value.rows


def test_the_menus_of_a_graded_column_show_how_its_words_were_counted():
    grades = np.array(["benign", "1", "2", "3", "4", "no biopsy", "lost"])[ROWS.index % 7]
    rows, entries = ROWS.assign(disease=grades), NAMED | {"cut disease": ["2"]}
    meanings = {x.text: x.meaning for x in listed(surveyed(rows, entries), "disease").values()}
    assert (meanings["no biopsy"], meanings["lost"], meanings["2"]) == ("unverified", "", "value")
    seen = surveyed(rows, entries | {"marks disease=lost": ["negative"]})
    assert [listed(seen, "disease")[x].meaning for x in ("benign", "lost")] == ["value", "negative"]
    assert seen.study.verified == 588 - 84
