"""What the page makes of a file, and the command, code and messages that it offers."""

import base64
import io
import json
import shlex

import pandas as pd
import pytest
from click.testing import CliRunner

import bayespv as bpv
from bayespv.app import sources
from bayespv.app.preview import preview
from bayespv.app.request import Request
from bayespv.app.sources import Bundled, Counts, Upload
from bayespv.app.words import plain, without_advice
from bayespv.cli import main
from tests.app.driving import study_file
from tests.support import DEMENTIA, HIV

AWKWARD = Upload("-it's $1.csv", study_file("<b>x</b>,$a b$,biopsy", ("AD", "no", "")).encode())
READING = {"tests": ["$a b$", "<b>x</b>"], "disease": "biopsy", "positive": ["biopsy=AD"]}
PRIORS = {"sensitivity[$a b$]": "95% between 0.6 and 0.9"}


def sent(name, data):
    return {"name": name, "size": len(data), "content": base64.b64encode(data).decode()}


@pytest.mark.parametrize(
    "asked",
    [
        Request(AWKWARD, READING, {"margin": 0.05, "prevalence": 0.1, "priors": PRIORS, "seed": 2}),
        Request(
            Counts((9, 2, 4, 30, 5, 60), ("a b",)), {}, {"analyses": ["tipping-point"], "seed": 3}
        ),
        Request(
            Bundled("dementia"),
            {},
            {"reference_sensitivity": 0.98, "reference_specificity": 0.99, "seed": 4},
        ),
    ],
    ids=["file", "counts", "bundled"],
)
@pytest.mark.slow
def test_the_command_and_the_code_repeat_the_analysis(asked, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / AWKWARD.name).write_bytes(AWKWARD.data)
    ours, names = asked.run().to_dict(), {}
    exec(asked.code(), names)
    printed = CliRunner().invoke(main, [*shlex.split(asked.command())[1:], "--json"]).stdout
    for other in (json.loads(printed), names["comparison"].to_dict()):
        for part in ("results", "analyses", "conclusion"):
            assert other[part] == ours[part]


def test_a_files_name_is_never_opened(tmp_path):
    other = tmp_path / "other.csv"
    other.write_text("test,disease\n1,1\n")
    upload = Upload.received(sent(str(other), study_file().encode()))
    assert (upload.name, upload.study({})) == ("other.csv", DEMENTIA)
    with pytest.raises(bpv.InputError):
        Upload.received(sent(str(other), b"")).study({})


def test_the_limit_holds_whatever_size_the_browser_states(monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 10)
    with pytest.raises(bpv.InputError, match="over the limit"):
        Upload.received(sent("a.csv", bytes(11)) | {"size": 1})


def test_columns_are_guessed_despite_unknown_codes():
    seen = preview(Upload("a.csv", study_file(statuses=("AD", "clear", "")).encode()), {})
    assert seen.guesses == {"tests": ["new", "standard"], "disease": "biopsy"}
    assert [(each.value, each.rows) for each in seen.values("biopsy")] == [
        ("AD", 40),
        ("clear", 109),
    ]


def test_a_workbook_waits_for_its_sheet():
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as workbook:
        DEMENTIA.to_frame().head(50).to_excel(workbook, sheet_name="pilot", index=False)
        DEMENTIA.to_frame().to_excel(workbook, sheet_name="all", index=False)
    upload = Upload("a.xlsx", file.getvalue())
    with pytest.raises(bpv.InputError, match="'pilot' and 'all'"):
        preview(upload, {})
    assert upload.study({"sheet": "all", **preview(upload, {"sheet": "all"}).guesses}) == DEMENTIA


@pytest.mark.parametrize(
    "text",
    [
        "new,standard,diseased,healthy,unverified\n1,1,31,25,22\n1,0,5,10,6\n0,1,3,19,65\n"
        "0,0,1,55,346\n",
        "new,+,+,-,-\nstandard,+,-,+,-\ndiseased,31,5,3,1\nhealthy,25,10,19,55\n"
        "unverified,22,6,65,346\n",
    ],
    ids=["by pattern", "cross-table"],
)
def test_a_file_of_counts_needs_no_status_column(text):
    seen = preview(Upload("a.csv", text.encode()), {})
    assert seen.counted
    assert seen.upload.study(seen.guesses) == DEMENTIA


def test_a_file_that_is_no_table_gets_the_readers_message():
    with pytest.raises(bpv.InputError, match="is a PDF"):
        preview(Upload("a.pdf", b"%PDF-1.7\n1 0 obj\n<< /Type /Catalog >>\nendobj\n"), {})


def test_messages_name_controls_instead_of_flags():
    message = "Choose one with --sheet (in Python: sheet=). The order is ++, +-, -+, --."
    assert plain(message) == "Choose one with “Sheet”. The order is ++, +-, -+, --."
    assert plain(HIV.warnings[0].message).endswith(
        "Set “Sensitivity of the reference” to 98% and “Specificity of the reference” to 93%."
    )
    message = "Rows repeat. If so, pass --count n (in Python: count='n'). Check it."
    assert without_advice(message) == "Rows repeat. Check it."
    message = "Nobody is ill. If so, it is wrong: pass --verified v (in Python: verified='v')."
    assert without_advice(message) == "Nobody is ill. If so, it is wrong."
