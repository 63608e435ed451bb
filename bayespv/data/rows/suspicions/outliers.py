"""Values of a covariate that are likelier a slip, or a code for missing, than a measurement."""

from itertools import product

import numpy as np
import pandas as pd

from bayespv.data.patterns import Array
from bayespv.data.rows.values import name_rows
from bayespv.support.errors import BayesPVWarning

_MOST_VALUES = 5  # at each end; more are a group of patients, and not slips
_MOST_SHARE = 0.2
_FEWEST_OTHERS = 15
_GAP = 3.0  # over the range of the other values
_LOG_GAP = 1.3  # over the way from their median to their greatest, both as logarithms


def _far_above(value: float, rest: Array, values: Array) -> bool:
    if value - rest[-1] <= _GAP * (rest[-1] - rest[0]):
        return False
    if rest[0] < 0:
        return True
    # Blood levels and the like have long tails, which logarithms bring in.
    median = np.median(values[values > 0])
    return bool(np.log(value / rest[-1]) > _LOG_GAP * np.log(rest[-1] / median))


def _far_below(value: float, rest: Array) -> bool:
    gaps = 1 if value < 0 <= rest[0] else _GAP  # as with -99 among ages
    return bool(rest[0] - value > gaps * (rest[-1] - rest[0]))


def _outlying(values: Array, patients: Array) -> Array:
    """Mark the most rows that a wide gap parts from the rest, at either end or both."""
    distinct, own = np.unique(values, return_inverse=True)
    sizes = np.bincount(own, patients)
    needed = max((1 - _MOST_SHARE) * sizes.sum(), _FEWEST_OTHERS)
    for low, high in sorted(product(range(_MOST_VALUES + 1), repeat=2), key=sum, reverse=True):
        kept = slice(low, max(len(distinct) - high, 0))
        rest = distinct[kept]
        if (
            len(rest) > 1
            and (not low or _far_below(distinct[low - 1], rest))
            and (not high or _far_above(distinct[-high], rest, values))
            and sizes[kept].sum() >= needed
        ):
            return (values < rest[0]) | (values > rest[-1])
    return np.zeros(len(values), dtype=bool)


def outlier_warnings(
    names: tuple[str, ...], terms: Array, patients: Array, rows: pd.Index
) -> list[BayesPVWarning]:
    """Name the rows, but not their values: a warning is saved and reported."""
    marks = (_outlying(values, patients) for values in terms.T)
    return [
        BayesPVWarning(
            "outlying-covariate",
            f"Column {name!r}, {name_rows(rows[marked])}: the covariate lies far from every other "
            "patient's, as a typing slip or a code for missing would. Such a value can hide the "
            "covariate's effect, and so undo the adjustment for it. Correct it; if it is right, "
            "use the covariate's logarithm or its rank.",
        )
        for name, marked in zip(names, marks, strict=True)
        if marked.any()
    ]
