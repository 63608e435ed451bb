"""Warnings about columns that were not used but look as if they matter."""

import numpy as np

from bayespv.coding.columns import COUNT, FLAG, Roles, Sheet
from bayespv.coding.values import MISSING, NEGATIVE, POSITIVE, UNKNOWN, Codes
from bayespv.errors import BayesPVWarning
from bayespv.patterns import Array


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
    if roles.count is None:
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
    mixed = len(np.unique(status[flagged])) == 2
    return bool(mixed and (~flagged).sum() >= 20 and (status[~flagged] == NEGATIVE).all())
