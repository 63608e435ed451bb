"""What a user does on the page."""

from playwright.sync_api import expect

# The dementia study of Hall et al. (1996): diseased, healthy and unverified, by pattern.
COUNTS = {
    ("positive", "positive"): (31, 25, 22),
    ("positive", "negative"): (5, 10, 6),
    ("negative", "positive"): (3, 19, 65),
    ("negative", "negative"): (1, 55, 346),
}
TOTALS = "588 patients, of whom 149 (25%) were verified."


def study_file(header="new,standard,biopsy", statuses=("yes", "no", "")):
    """Return that study as text, with a row for each patient."""
    rows = [
        f"{first},{second},{status}"
        for (first, second), counts in COUNTS.items()
        for status, count in zip(statuses, counts, strict=True)
        for _ in range(count)
    ]
    return "\n".join([header, *rows]) + "\n"


def upload(tab, text, name="study.csv"):
    file = {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    tab.get_by_label("Your file").set_input_files(file)


def pick(tab, study):
    tab.get_by_label("Try a published study").check()
    tab.get_by_label(f"{study}:").check()
    expect(tab.locator("#counts")).to_contain_text("patients")


def run(tab):
    tab.get_by_role("button", name="Run the analysis").click()
    expect(tab.locator("#conclusion .conclusion")).to_be_visible()
    return tab.locator("#conclusion .conclusion p").all_inner_texts()


def download(tab, label):
    with tab.expect_download() as started:
        tab.get_by_role("link", name=label).click()
    return started.value.path()


def cells(tab, table, row):
    """Return the locator of the cells in a table's first row with this text."""
    return tab.locator(f"{table} tr").filter(has_text=row).first.locator("td")
