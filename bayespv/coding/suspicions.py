"""Warnings about a file that could be read, but may not mean what it seems to."""

import numpy as np

from bayespv.coding.columns import COUNT, FLAG, PATIENT, Roles, Sheet
from bayespv.coding.values import (
    MISSING,
    NEGATIVE,
    POSITIVE,
    UNKNOWN,
    Codes,
    Column,
    fold,
    name_rows,
    tidy,
)
from bayespv.errors import BayesPVWarning, listing
from bayespv.patterns import Array

_MOST_CHECKED = 50_000


def mixed_code_warnings(disease: Column, codes: Codes) -> list[BayesPVWarning]:
    """With nobody unverified, suspect a code for healthy that has no twin for diseased."""
    meanings = codes.meanings(disease)
    diseased, healthy = (
        {text if fold(text) == "-" else fold(text) for text in meanings if meanings[text] == each}
        for each in (POSITIVE, NEGATIVE)
    )
    if len(healthy) <= max(len(diseased), 1) or healthy <= set(codes.given(disease.name)):
        return []
    message = (
        f"In column {disease.name!r}, {listing(map(repr, sorted(healthy)))} were all read as "
        "healthy, and nobody as unverified. If one of them means unverified the answer is badly "
        "wrong: blank it, or name it with --unverified (in Python: unverified=)."
    )
    return [BayesPVWarning("mixed-codes", message)]


def unused_column_warnings(
    sheet: Sheet, roles: Roles, codes: Codes, keep: Array, status: Array, cell: Array
) -> list[BayesPVWarning]:
    """Check the spare columns against the kept rows' statuses and table cells."""
    spare = [i for i in roles.spare(sheet) if not sheet.is_identifier(i)]
    found = []
    if roles.verified is None:
        for position in sheet.categorical(spare):
            if _looks_like_flag(sheet, position, codes, keep, status):
                name = sheet.names[position]
                message = (
                    f"The column {name!r} seems to flag who was verified, yet patients whom it "
                    "marks as unverified have a disease status, and were counted as verified. If "
                    f"that status is a filler the answer is badly wrong: pass --verified {name!r} "
                    "(in Python: verified=)."
                )
                found.append(BayesPVWarning("unused-verified-column", message))
        found = found or _blank_flag_warnings(sheet, spare, keep, status)
    if roles.count is None:
        found += _repeat_warnings(sheet, roles, keep)
        suspects = sheet.named(COUNT, spare)
        if len(cell) <= 12_288 and len(np.unique(cell)) == len(cell):
            suspects += [i for i in spare if any(t[:1].isdigit() for t in sheet[i].present)]
        for position in suspects[:1]:
            message = (
                "Each row was read as one patient, but the column "
                f"{sheet.names[position]!r} may hold counts. If so, name it with --count "
                "(in Python: count=)."
            )
            found.append(BayesPVWarning("unused-count-column", message))
    return found


def _looks_like_flag(sheet: Sheet, position: int, codes: Codes, keep: Array, status: Array) -> bool:
    column = sheet[position]
    if len(column.texts) > 12:
        return False
    meanings = codes.meanings(column, flag=True)
    meaning = column.spread(np.int8(meanings.get(text, UNKNOWN)) for text in column.texts)[keep]
    flagged = meaning == POSITIVE
    if sheet.named(FLAG, [position]):
        return bool((status[~flagged] != MISSING).any())
    # Whatever its name: nobody lacks a status, and one side of it is healthy to a patient.
    if (status == MISSING).any() or (meaning == UNKNOWN).any():
        return False
    return _one_sided(flagged, status)


def _one_sided(flagged: Array, status: Array) -> bool:
    mixed = len(np.unique(status[flagged])) == 2
    return bool(mixed and (~flagged).sum() >= 20 and (status[~flagged] == NEGATIVE).all())


def _blank_flag_warnings(
    sheet: Sheet, spare: list[int], keep: Array, status: Array
) -> list[BayesPVWarning]:
    """Look for a column, such as the biopsy's date, that only the verified have."""
    if (status == MISSING).any():
        return []
    for position in spare:
        values = sheet.frame.iloc[:, position]
        filled = ~(values.isna() | values.isin(["", " ", "NA", "N/A", "."])).to_numpy()[keep]
        if _one_sided(filled, status):
            message = (
                f"All {(~filled).sum():,} patients with no value in column "
                f"{sheet.names[position]!r} are "
                "recorded as healthy. If they were never verified the answer is badly wrong: leave "
                "their disease status blank."
            )
            return [BayesPVWarning("unused-verified-column", message)]
    return []


def _repeat_warnings(sheet: Sheet, roles: Roles, keep: Array) -> list[BayesPVWarning]:
    """Look for rows that repeat whole, identifier included."""
    rows = sheet.frame.head(_MOST_CHECKED)[keep[:_MOST_CHECKED]]
    for position in sheet.named(PATIENT, roles.spare(sheet))[:1]:
        names = rows.iloc[:, position]
        # An identifier of a site or a reader has few values, and repeats by right.
        if 3 * names.nunique() >= len(rows) > names.nunique():
            repeats = rows.duplicated() & names.map(tidy).astype(bool)
            if repeats.any():
                message = (
                    f"An earlier row, with its {sheet.names[position]!r}, is repeated in "
                    f"{name_rows(rows.index[repeats])}. Each was counted; remove any duplicates."
                )
                return [BayesPVWarning("repeated-rows", message)]
    return []
