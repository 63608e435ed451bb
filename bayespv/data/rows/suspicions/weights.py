"""Sampling weights, which show that the file leaves out patients who were not verified."""

import re

import numpy as np
import pandas as pd

from bayespv.data.patterns import Array
from bayespv.data.rows.columns import MAYBE_WEIGHT, PLAINLY_WEIGHT
from bayespv.data.rows.covariates import read_covariate
from bayespv.data.rows.layouts.patients import conflicts
from bayespv.data.rows.options import flag
from bayespv.data.rows.sheet import Sheet
from bayespv.data.rows.words import MISSING
from bayespv.support.errors import BayesPVWarning, InputError

_FRACTION = re.compile(r"\d+[.,]\d*[1-9]\d*")
_HEAVIER = 1.4  # the least ratio of weights that matters
_ROWS_EACH = 5  # a table of counts has fewer rows to a group

CURE = (
    "If the file holds only those who were verified, the figures may be badly wrong: add the "
    f"others as rows with their test results and a blank status, or as groups with {flag('count')}."
)


def _numbers(sheet: Sheet, position: int, decimal: str | None, verified: Array) -> Array | None:
    """Return the verified patients' values, if all are positive numbers and some differ."""
    try:
        read = read_covariate(sheet.only([position]).take(verified), 0, decimal)
    except InputError:
        return None
    values = read.values
    usable = not read.levels and np.isfinite(values).all() and 0 < values.min() < values.max()
    return values if usable else None


def _favour_negatives(values: Array, negative: Array, *, hinted: bool) -> bool:
    """Whether the all-negative patients weigh more than the others, beyond chance."""
    heavy, light = values[negative], values[~negative]
    if not (len(heavy) and len(light)) or heavy.mean() < _HEAVIER * light.mean():
        return False
    if hinted:
        error = np.hypot(*(each.std() / len(each) ** 0.5 for each in (heavy, light)))
        return bool(min(len(heavy), len(light)) >= 5 and heavy.mean() - light.mean() > 5 * error)
    # With no hint from its name, it must not be a code for the results, such as 1 and 2.
    return bool(values.min() >= 1 and (values % 1).any())


def weight_warnings(
    sheet: Sheet,
    spare: list[int],
    count: int | None,
    decimal: str | None,
    rows: tuple[Array, Array, Array],
) -> list[BayesPVWarning]:
    """Look for weights in the spare columns, and in the one that was taken as the count.

    `rows` gives each row's status, whether every test is negative, and its stratum and pattern.
    """
    status, negative, group = rows
    if not (verified := status != MISSING).any():
        return []
    plain, hinted = sheet.named(PLAINLY_WEIGHT, spare), sheet.named(MAYBE_WEIGHT, spare)
    counted = [] if count is None else [count]
    others = [
        i for i in sheet.categorical(spare) if any(map(_FRACTION.fullmatch, sheet[i].present))
    ]
    for position in dict.fromkeys([*plain, *hinted, *counted, *others]):
        if (values := _numbers(sheet, position, decimal, verified)) is None:
            continue
        # Weights that only restate the unverified rows say nothing that the analysis lacks.
        weighted = np.average(negative[verified], weights=values)
        odds = weighted * (1 - negative.mean()), negative.mean() * (1 - weighted)
        if not verified.all() and odds[0] <= _HEAVIER * odds[1]:
            continue
        if position not in plain:
            if position not in hinted:
                own = pd.factorize(group[verified])[0]
                varies = conflicts(own, values, np.ones(len(own), dtype=bool)).any()
                if varies or len(own) < _ROWS_EACH * (own.max() + 1):
                    continue
            named = position in (*hinted, count)
            if not _favour_negatives(values, negative[verified], hinted=named):
                continue
        fate = "They were not used."
        if position == count:
            fate = "They were taken as counts of verified patients, so intervals are too narrow."
        message = f"The column {sheet.names[position]!r} seems to hold sampling weights. {fate}"
        return [BayesPVWarning("sampling-weights", f"{message} {CURE}")]
    return []
