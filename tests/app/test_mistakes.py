"""The page, with a user who makes mistakes or changes their mind."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.app.driving import (
    FLAG,
    TOTALS,
    cells,
    choose,
    counts_have,
    field,
    pick,
    press,
    run,
    run_and_repeat,
    study_file,
    tick,
    upload,
)
from tests.support import DEMENTIA

pytestmark = pytest.mark.slow
ROWS = DEMENTIA.to_frame().rename_axis("id").reset_index()


def test_a_proportion_is_queried_and_never_run(tab):
    pick(tab, "dementia")
    tab.get_by_text("Show the options").click()
    tab.locator("#priors summary").click()
    for end, typed in {"from": "0.7", "to": "0.9"}.items():
        field(tab, f"Sensitivity of new, {end}").fill(typed)
    field(tab, "Prevalence in your population").fill("0.5")
    press(tab, "No, 0.5%")
    press(tab, "Run the analysis")
    expect(tab.get_by_role("alert")).to_contain_text("would be taken as 0.7%. Did you mean 70%?")
    press(tab, "Yes, 70%")
    press(tab, "Yes, 90%")
    expect(field(tab, "Sensitivity of new, to")).to_have_value("90")
    run(tab)
    command = tab.locator("#analysis_command")
    expect(command).to_contain_text("sensitivity[new]=95% between 0.7 and 0.9")
    expect(command).to_contain_text("--prevalence 0.005")

    tab.get_by_role("tab", name="Plan a study").click()
    field(tab, "Expected prevalence").fill("0.2")
    press(tab, "Plan the study")
    expect(tab.locator("#plan_progress")).to_contain_text("Did you mean 20%?")


def test_a_workbook_of_several_sheets_waits_for_a_choice(tab):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as book:
        ROWS.head(50).to_excel(book, sheet_name="pilot", index=False)
        coded = ROWS.astype(object).replace({"disease": {1: "AD", 0: "clear"}})
        coded.to_excel(book, sheet_name="main", index=False)
    upload(tab, file.getvalue(), "study.xlsx")
    expect(tab.get_by_label("pilot (51 filled lines)")).not_to_be_checked()
    expect(tab.locator("#counts")).to_be_empty()
    tab.get_by_label("pilot (51 filled lines)").check()
    counts_have(tab, "50 patients")
    tab.get_by_label("main (589 filled lines)").check()
    choose(tab, "Meaning of AD in disease", "Diseased")
    choose(tab, "Meaning of clear in disease", "Healthy")
    counts_have(tab, TOTALS)
    run(tab)
    expect(tab.locator("#analysis_command")).to_contain_text("--sheet main")


def test_a_recoded_file_of_the_same_name_starts_afresh(tab):
    upload(tab, study_file(statuses=("A", "B", "")))
    choose(tab, "Meaning of A in biopsy", "Diseased")
    choose(tab, "Meaning of B in biopsy", "Healthy")
    counts_have(tab, TOTALS)
    tab.get_by_text("Show the options").click()
    field(tab, "Prevalence in your population").fill("10")
    expect(tab.locator("#options_summary")).to_contain_text("population (10%)")

    upload(tab, study_file(statuses=("B", "A", "")))
    expect(tab.locator("#file_questions")).to_contain_text("give every value above a meaning")
    expect(field(tab, "Meaning of A in biopsy")).to_have_value("")
    expect(tab.locator("#options_summary")).to_contain_text("Most studies need none.")
    choose(tab, "Meaning of A in biopsy", "Healthy")
    choose(tab, "Meaning of B in biopsy", "Diseased")
    expect(cells(tab, "#counts", "Total").nth(1)).to_have_text("40")
    expect(field(tab, "Prevalence in your population")).to_have_value("")

    # A look at another study loses nothing.
    pick(tab, "hiv")
    tab.get_by_label("Upload a file").check()
    expect(field(tab, "Meaning of B in biopsy")).to_have_value("positive")


def test_the_menus_show_the_meanings_that_are_counted(tab):
    upload(tab, study_file(statuses=("1", "0", "")).replace("negative", "NEG", 100))
    tab.get_by_text("Change what a value means", exact=True).click()
    one, zero = (field(tab, f"Meaning of {value} in biopsy") for value in "10")
    expect(one).to_have_value("positive")
    # Once 0 is diseased, the reader no longer trusts what 1 usually means.
    zero.select_option(label="Diseased")
    expect(one).to_have_value("")
    expect(tab.locator("#counts")).to_be_empty()
    one.select_option(label="Healthy")
    expect(cells(tab, "#counts", "Total").nth(1)).to_have_text("109")
    choose(tab, "Test 2", "None")
    counts_have(tab, "Not used: standard")
    expect(field(tab, "Meaning of positive in standard")).to_have_count(0)


def test_a_wrong_file_gets_its_own_error_and_the_gold_standard_is_no_test(tab):
    upload(tab, "result\npositive\nnegative\npositive\n")
    expect(tab.get_by_role("alert")).to_contain_text("only one column")
    upload(tab, study_file("a,a,biopsy"))
    expect(tab.get_by_role("alert")).to_contain_text("2 columns are named 'a'")

    upload(tab, study_file("new,standard,final"))
    expect(tab.locator("#file_questions")).to_contain_text(
        "To see the counts, choose the disease status."
    )
    choose(tab, "Test 1", "final")
    choose(tab, "Test 2", "new")
    choose(tab, "Disease status", "final")
    counts_have(tab, TOTALS)
    expect(field(tab, "Test 1")).to_have_value("new")


def test_a_long_file_is_cured_by_a_click_and_its_meanings_can_be_changed(tab):
    long = ROWS.melt(["id", "disease"], var_name="assay", value_name="outcome").sort_values("id")
    upload(tab, long.to_csv(index=False))
    expect(tab.locator("#file_questions")).to_contain_text("A question about the file")
    expect(tab.locator("main")).not_to_contain_text(FLAG)
    press(tab, "names different tests")
    counts_have(tab, TOTALS)
    tab.get_by_text("Change what a value means", exact=True).click()
    choose(tab, "Meaning of 0 in standard", "Positive")
    choose(tab, "Meaning of 1 in standard", "Negative")
    counts_have(tab, "column standard (0 = positive; 1 = negative")
    assert run_and_repeat(tab)["study"]["patients"] == 588


def test_everything_else_blanks_and_the_order_of_numbers(tab):
    rows = ROWS.astype(object).replace({"new": {0: None}})
    kinds = [f"type {1 + i % 40}" for i in range((ROWS["disease"] == 1).sum())]
    rows.loc[(ROWS["disease"] == 1).fillna(False), "disease"] = kinds
    upload(tab, rows.replace({"disease": {0: "clear"}}).to_csv(index=False))
    choose(tab, "Meaning of clear in disease", "Healthy")
    listed = tab.locator("#unknown_values tbody th").all_inner_texts()
    numbers = [int(text.split()[1]) for text in listed if text.startswith("type")]
    assert numbers == sorted(numbers)
    assert min(numbers) < 10 < max(numbers)
    choose(tab, "Meaning of everything else in disease", "Diseased")
    expect(field(tab, "Meaning of type 2 in disease")).to_have_value("positive")
    tab.get_by_text("Change what a value means", exact=True).click()
    choose(tab, "Meaning of a blank in new", "Negative")
    counts_have(tab, TOTALS)
    assert run_and_repeat(tab)["study"]["counts"] == DEMENTIA.to_dict()["counts"]


def test_a_blank_count_is_named(tab):
    tab.get_by_label("Type a table of counts").check()
    choose(tab, "Number of tests", "1")
    for label, count in {"Diseased: positive": 9, "Healthy: negative": 30}.items():
        field(tab, label).fill(str(count))
    expect(tab.locator("#data_problem")).to_contain_text(
        "“Diseased: negative”, “Healthy: positive”"
    )
    press(tab, "write 0")
    counts_have(tab, "39 patients")


def test_repeated_patients_can_be_merged_or_clustered(tab):
    upload(tab, pd.concat([ROWS.assign(eye="left"), ROWS.assign(eye="right")]).to_csv(index=False))
    expect(tab.get_by_role("button", name="Each patient is to count once")).to_be_visible()
    expect(tab.locator("main")).not_to_contain_text(FLAG)
    press(tab, "Each row has results of its own")
    counts_have(tab, "Clusters: 588, by id")


def test_only_options_that_fit_are_offered_and_a_refusal_keeps_the_results(tab):
    pick(tab, "weiner")  # everyone was verified
    tab.get_by_text("Show the options").click()
    expect(tab.get_by_label("Predictive check")).to_be_visible()
    expect(tab.get_by_label("Tipping point")).to_have_count(0)
    pick(tab, "hiv")  # one test
    expect(tab.get_by_label("Tipping point")).to_be_visible()
    expect(field(tab, "Margin")).to_have_count(0)
    expect(tab.locator("#priors")).to_be_empty()
    field(tab, "Sensitivity of the reference").fill("100")
    field(tab, "Specificity of the reference").fill("93")
    assert run_and_repeat(tab)["assumptions"]["reference"]["sensitivity"] == 1
    field(tab, "Specificity of the reference").fill("")
    press(tab, "Run the analysis")
    expect(tab.get_by_role("alert")).to_have_text(re.compile("Give both “Sensitivity of the ref"))
    expect(tab.locator("#conclusion .conclusion")).to_be_visible()
    expect(tab.locator("#outdated")).to_contain_text("for your earlier choices")


def test_the_copied_command_takes_odd_names_in_each_shell(tab):
    upload(tab, study_file("-h,100% `sure`,biopsy"), "-my study.csv")
    counts_have(tab, TOTALS)
    run_and_repeat(tab)
    choose(tab, "Written for", "Windows Command Prompt")
    expect(tab.locator("#analysis_command")).to_contain_text(
        'compare "./-my study.csv" --test=-h --test ^"100^% `sure`^" '
    )


def test_no_choice_is_hidden_or_dropped_when_the_tests_change(tab):
    upload(tab, study_file())
    tab.get_by_text("Show the options").click()
    tab.locator("#priors summary").click()
    for end, typed in {"from": "70", "to": "90"}.items():
        field(tab, f"Sensitivity of standard, {end}").fill(typed)
    choose(tab, "Test 2", "None")
    press(tab, "Run the analysis")
    expect(tab.get_by_role("alert")).to_contain_text("prior for standard, which is no longer one")
    expect(field(tab, "Sensitivity of standard, to")).to_have_value("90")
    tick(tab, "Strata", "standard")
    choose(tab, "Test 2", "standard")
    expect(tab.locator("#file_questions")).to_contain_text("'standard' was named twice")
    expect(tab.get_by_role("group", name="Strata").get_by_label("standard")).to_be_checked()
    press(tab, "Clear the options")
    counts_have(tab, "in this order: new, standard")


def test_tests_swap_and_populations_do_not_linger_unsaid(tab):
    upload(tab, ROWS.assign(site=ROWS["id"] % 2).to_csv(index=False))
    choose(tab, "Test 1", "new")
    choose(tab, "Test 2", "standard")
    counts_have(tab, TOTALS)
    choose(tab, "Test 1", "standard")
    expect(field(tab, "Test 2")).to_have_value("new")
    counts_have(tab, TOTALS)
    choose(tab, "Disease status", "There is no gold standard")
    choose(tab, "Populations", "site")
    choose(tab, "Disease status", "disease")
    expect(tab.locator("#status_menus")).to_contain_text("asks for a latent class model")
    press(tab, "Clear it, for the usual analysis")
    expect(field(tab, "Populations")).to_have_count(0)
    assert "The PPV of new is higher" in run(tab)[0]


def test_an_error_among_the_options_shows_there_and_goes_once_mended(tab):
    rows = ROWS.assign(age=40 + ROWS["id"] % 40, site=np.where(ROWS["id"] % 2, "north", "south"))
    upload(tab, rows.to_csv(index=False))
    counts_have(tab, TOTALS)
    tab.get_by_text("Show the options").click()
    field(tab, "Two subgroups by a rule").fill("age over 65")
    expect(tab.locator("#groupings")).to_contain_text("Unknown column 'age over 65'")
    press(tab, "Run the analysis")
    expect(tab.locator("#progress")).to_contain_text("not ready. Unknown column 'age over 65'")
    field(tab, "Two subgroups by a rule").fill("")
    expect(tab.locator("#progress")).to_be_empty()

    tick(tab, "Strata", "site")
    field(tab, "Margin").fill("5")
    expect(tab.locator("#options_summary")).to_contain_text("Set: strata, margin (5 points)")
    upload(tab, rows[1:].to_csv(index=False))
    counts_have(tab, "587 patients")
    press(tab, "Use the options of the last study")
    expect(tab.locator("#options_summary")).to_contain_text("Set: strata, margin (5 points)")


def test_a_corrected_file_can_be_dropped_on_the_page_again(tab, tmp_path):
    box, browser = tab.get_by_label("Your file").bounding_box(), tab.context.new_cdp_session(tab)
    dragged = {"items": [], "files": [str(tmp_path / "s.csv")], "dragOperationsMask": 1}
    at = {"x": box["x"] + 20, "y": box["y"] + 10, "data": dragged}
    for added in (0, 1):
        (tmp_path / "s.csv").write_text(study_file() + "positive,positive,yes\n" * added)
        for step in ("dragEnter", "dragOver", "drop"):
            browser.send("Input.dispatchDragEvent", {"type": step, **at})
        counts_have(tab, f"{588 + added} patients")


def test_a_misspelt_test_is_named_before_its_missing_results_are_asked_about(tab):
    long = ROWS.melt(["id", "disease"], var_name="assay", value_name="result")
    long.loc[:1, "assay"] = "neww"
    upload(tab, long.to_csv(index=False))
    press(tab, "names different tests")
    expect(tab.locator("#file_questions")).to_contain_text("If it means 'new', correct it.")
    press(tab, "'neww' is another test")
    tab.get_by_label("Leave those patients out").check()
    expect(tab.get_by_role("alert")).to_contain_text("Column 'neww' has the fewest")
