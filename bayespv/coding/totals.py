"""Rows that are not patients: empty rows, repeated headers and totals."""

import numpy as np

from bayespv.coding.columns import Roles, Sheet
from bayespv.coding.values import (
    NEGATIVE,
    POSITIVE,
    Codes,
    Column,
    fold,
    is_total,
    parse_count,
    tidy,
)
from bayespv.patterns import Array

_MOST_CHECKED = 20_000
_EVERYONE = {"all", "overall", "both", "combined", "pooled", "todos", "todas", "ambos", "global"}


def numbers_in(column: Column, decimal: str | None) -> Array:
    """Return what a spreadsheet would add up in each row."""

    def read(text: str) -> float:
        try:
            return parse_count(text, numeric=column.numeric, decimal=decimal)
        except ValueError:
            return 0

    return column.spread(map(read, column.texts))


def find_non_patients(
    sheet: Sheet, roles: Roles, codes: Codes, decimal: str | None
) -> tuple[Array, Array]:
    """Mark the rows that hold nothing, and those that hold totals."""
    size = len(sheet.frame)
    complete, blank, header = (np.ones(size, dtype=bool) for _ in range(3))
    for position in roles.tests:
        column = sheet[position]
        meanings = codes.meanings(column)
        complete &= column.spread(meanings.get(t) in (POSITIVE, NEGATIVE) for t in column.texts)
        blank &= column.spread(text == "" for text in column.texts)
        header &= column.spread(text == column.name for text in column.texts)
    empty, totals = header & ~complete, np.zeros(size, dtype=bool)

    # "Total" in a row with valid results may be a real value, as in a total gastrectomy.
    doubtful = np.flatnonzero(~complete)[-_MOST_CHECKED:]
    for row, values in zip(doubtful, sheet.frame.iloc[doubtful].to_numpy(), strict=True):
        texts = [text for text in map(tidy, values) if text]
        empty[row] |= not texts
        totals[row] = any(map(is_total, texts))
    filled = np.flatnonzero(~empty & ~totals)
    if len(filled) < 2:
        return empty, totals

    last, above = filled[-1], filled[:-1]
    if roles.count is not None:
        counts = numbers_in(sheet[roles.count], decimal)
        for position in sheet.categorical(list(range(len(sheet.names)))):
            column = sheet[position]
            block = (
                column.spread(
                    is_total(t) or fold(t).partition(" ")[0] in _EVERYONE for t in column.texts
                )
                & ~totals
            )
            if block.any() and counts[block].sum() == counts[~block & ~totals].sum():
                totals |= block
        bare = blank & ~empty & ~totals
        totals |= bare & (counts[bare].sum() == counts[~bare & ~totals].sum())
    elif not complete[last]:
        sums = [numbers_in(sheet[position], decimal) for position in roles.tests]
        totals[last] = all(values[last] == values[above].sum() > 1 for values in sums)
    elif 0 not in roles.strata and is_total(tidy(sheet.frame.iloc[last, 0])):
        totals[last] = sheet.is_identifier(0)
    return empty, totals
