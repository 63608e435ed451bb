"""Warnings about codes that may not mean what they seem to, and rows that the user may not see."""

import re
from collections.abc import Collection

from bayespv.data.rows.codes.meanings import Codes
from bayespv.data.rows.options import advice, mention
from bayespv.data.rows.problems import with_cure
from bayespv.data.rows.sheet import Sheet
from bayespv.data.rows.values import Column, fold, name_rows
from bayespv.data.rows.words import FINDINGS, NEGATIVE, POSITIVE
from bayespv.support.errors import BayesPVWarning, listing

_SPSS_FILTER = re.compile(r"filter[_ ][$_]")


def mixed_code_warnings(disease: Column, codes: Codes) -> list[BayesPVWarning]:
    """With nobody unverified, point out a code for healthy that has no twin for diseased."""
    meanings, keys = codes.meanings(disease), codes.keys(disease)
    diseased, healthy = (
        {text if keys[text] == "-" else keys[text] for text in meanings if meanings[text] == each}
        for each in (POSITIVE, NEGATIVE)
    )
    general, own = codes.given(disease)
    if len(healthy) <= max(len(diseased), 1) or healthy <= {*general, *own, *FINDINGS, "normal"}:
        return []
    shown = [repr(text) if text else "the blanks" for text in sorted(healthy)]
    message = (
        f"In column {disease.name!r}, {listing(shown)} were all read as "
        "healthy, and nobody as unverified. If one of them means unverified the answer is badly "
        f"wrong: blank it, or name it with {mention('unverified')}."
    )
    return [BayesPVWarning("mixed-codes", message)]


def label_warnings(column: Column, codes: Codes, *, flag: bool) -> list[BayesPVWarning]:
    """Point out 0 and 1 that were read by their numbers, for want of labels that we know."""
    labels = column.declared.labels
    if not {"0", "1"} <= set(labels) or any({"0", "1"} & set(each) for each in codes.given(column)):
        return []
    keys = codes.keys(column, flag=flag)
    if any(keys.get(code, code) != code for code in "01"):
        return []
    cure = {"positive": [f"{column.name}=0"], "negative": [f"{column.name}=1"]}
    message = (
        f"In column {column.name}, 1 is labelled {labels['1']!r} and 0 {labels['0']!r}. 1 was "
        f"read as positive. If that is wrong, pass {advice(cure)}."
    )
    return [with_cure(BayesPVWarning("unknown-labels", message), cure)]


def hidden_row_warnings(sheet: Sheet, hidden: Collection[int]) -> list[BayesPVWarning]:
    """Count the rows that were read although the user's program does not show or use them."""
    rows = sheet.frame.index
    marks = {"hidden or filtered out in the workbook": rows.isin(hidden)} if hidden else {}
    for position in sheet.named(_SPSS_FILTER, range(len(sheet.names))):
        column = sheet[position]
        left_out = column.spread(fold(text) in ("", "0", "not selected") for text in column.texts)
        marks[f"left out by the saved filter {column.name!r}"] = left_out
    return [
        BayesPVWarning(
            "hidden-rows",
            f"{marked.sum():,} of the {len(rows):,} rows are {how} ({name_rows(rows[marked], 3)}). "
            "All were counted. If those are not part of the study, delete them from a copy of "
            "the file.",
        )
        for how, marked in marks.items()
        if marked.any()
    ]
