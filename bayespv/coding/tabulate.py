"""Count the rows of a data frame by stratum, status and pattern."""

from typing import Any

import numpy as np
import pandas as pd

from bayespv.coding.columns import Roles, Sheet, complete_roles
from bayespv.coding.suspicions import mixed_code_warnings, unused_column_warnings
from bayespv.coding.totals import find_non_patients
from bayespv.coding.values import (
    MISSING,
    NEGATIVE,
    POSITIVE,
    USUAL,
    Codes,
    Column,
    decode_counts,
    fold,
    name_rows,
)
from bayespv.coding.wide import lengthen, require_everyone
from bayespv.errors import BayesPVWarning, InputError, listing
from bayespv.patterns import MAX_GROUPS, Array


def tabulate(
    frame: pd.DataFrame,
    *,
    tests: list[str],
    disease: str | None,
    count: str | None,
    strata: list[str],
    verified: str | None,
    codes: Codes,
    exclude_missing: bool,
) -> dict[str, Any]:
    """Return the fields of a `Study`."""
    decimal = frame.attrs.get("decimal")
    if frame.empty:
        raise InputError("There are no rows of data. Give a row for each patient, under a header.")
    stacked = lengthen(frame) if disease is None and count is None else None
    if stacked is not None:
        frame, disease, count = stacked, "status", "count"
    sheet = Sheet(frame)
    single = [None if name is None else sheet.find(name) for name in (disease, count, verified)]
    roles = Roles(
        [*map(sheet.find, tests)], single[0], single[1], [*map(sheet.find, strata)], single[2]
    )
    guessed = complete_roles(sheet, roles, codes)
    assert roles.disease is not None
    codes = codes.for_status(sheet.names[roles.disease])
    empty, totals = find_non_patients(sheet, roles, codes, decimal)
    keep = ~(empty | totals)
    notes = [f"Guessed the columns {listing(guessed, 12)}."] if guessed else []

    def column(position: int) -> Column:
        return sheet[position] if keep.all() else sheet[position].take(keep)

    def decode(position: int, role: str) -> Array:
        values, note = codes.decode(column(position), role)
        notes.append(note)
        return values

    results = [decode(position, "Test") for position in roles.tests]
    status = decode(roles.disease, "Disease status")
    found: list[BayesPVWarning] = []
    if roles.verified is not None:
        flagged = decode(roles.verified, "Verification") == POSITIVE
        status = _apply_flag(status, flagged, column(roles.disease), found)
    weights = np.ones(len(status), dtype=bool)
    if roles.count is not None:
        weights = decode_counts(column(roles.count), decimal)
        notes.append(f"Counts: column {sheet.names[roles.count]}.")
    if not (status == MISSING).any():
        found += mixed_code_warnings(column(roles.disease), codes)
        if stacked is not None:
            require_everyone(sheet, roles, keep, weights, decimal)
    patterns = 2 ** len(results)
    stratum, labels = _stratify([*map(column, roles.strata)], len(status), patterns)
    if roles.strata:
        notes.append(f"Strata: {len(labels)}, by {listing(sheet.names[i] for i in roles.strata)}.")
    if totals.any():
        notes.append(f"Skipped the totals in {name_rows(frame.index[totals])}.")
    if spare := [sheet.names[i] for i in roles.spare(sheet) if sheet.names[i]]:
        notes.append(f"Not used: {listing(spare)}.")

    cell = stratum * 3 + status
    lacking = np.zeros(len(status), dtype=bool)
    for position, result in zip(roles.tests, results, strict=True):
        cell = cell * 2 + (result == NEGATIVE)
        lacking |= result > NEGATIVE
        if lacking.any() and not exclude_missing:
            raise InputError(
                f"Column {sheet.names[position]!r}, {name_rows(column(position).rows[lacking])}: "
                "the test result is missing or indeterminate. Fill it in, or leave such patients "
                "out with --exclude-missing (in Python: exclude_missing=True)."
            )
    excluded = int(weights[lacking].sum())
    if excluded:
        message = (
            f"{excluded:,} patient(s) with a missing or indeterminate test result were excluded. "
            "The figures hold for patients with a clear result on every test."
        )
        found.append(BayesPVWarning("excluded-patients", message))
    found += unused_column_warnings(sheet, roles, codes, keep, status, cell)
    counts = np.bincount(
        cell,
        weights * ~lacking if excluded or roles.count is not None else None,
        len(labels) * 3 * patterns,
    )
    return {
        "counts": counts.reshape(len(labels), 3, patterns),
        "tests": tuple(sheet.names[i] for i in roles.tests),
        "strata": labels,
        "notes": tuple(notes),
        "excluded": excluded,
        "warnings": tuple(found),
    }


def _apply_flag(
    status: Array, flagged: Array, disease: Column, found: list[BayesPVWarning]
) -> Array:
    if (unknown := flagged & (status == MISSING)).any():
        raise InputError(
            f"Column {disease.name!r}, {name_rows(disease.rows[unknown])}: the patient is flagged "
            "as verified but has no disease status. Correct the status or the flag."
        )
    if (odd := ~flagged & (status == POSITIVE)).any():
        message = (
            f"In {name_rows(disease.rows[odd])} the patient is flagged as unverified yet recorded "
            "as diseased. The flag was followed; check that it is right."
        )
        found.append(BayesPVWarning("status-set-aside", message))
    return np.where(flagged, status, MISSING)


def _stratify(columns: list[Column], size: int, patterns: int) -> tuple[Array, tuple[str, ...]]:
    index = np.zeros(size, dtype=np.int32)
    labels: list[tuple[str, ...]] = [()]
    for column in columns:
        levels: dict[str, str] = {}
        for text in sorted(column.present, key=lambda each: (len(each) * each.isdigit(), each)):
            if USUAL.get(fold(text)) == MISSING and fold(text) != "unknown":
                raise InputError(
                    f"{column.where(text)}: the stratum is missing. Fill it in, or give such "
                    "patients a stratum of their own, such as 'unknown'."
                )
            levels.setdefault(fold(text), f"{column.name}={text}")
        order = {key: i for i, key in enumerate(levels)}
        level = column.spread(order.get(fold(text), 0) for text in column.texts)
        index, present = pd.factorize(index.astype(np.int64) * len(levels) + level, sort=True)
        if len(present) * patterns > MAX_GROUPS:
            raise InputError(
                f"The column {column.name!r} brings the strata to {len(present):,}; with "
                f"{patterns} patterns the limit is {MAX_GROUPS // patterns:,}. Group its values "
                "into a few bands."
            )
        names = list(levels.values())
        labels = [(*labels[i // len(names)], names[i % len(names)]) for i in present]
    return index, tuple(", ".join(parts) or "all" for parts in labels)
