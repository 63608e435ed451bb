"""Numbers such as 9 and 999 in a column that a rule compares. They often stand for "not done"."""

import re

import numpy as np

from bayespv.data.patterns import Array
from bayespv.data.rows.options import advice
from bayespv.data.rows.rules.book import Answers
from bayespv.data.rows.rules.scales import Scale
from bayespv.data.rows.values import tidy
from bayespv.support.errors import BayesPVWarning, listing

_HIGH = re.compile(r"9*[789](\.9+)?|77+|88+")
_LOW = re.compile(r"-(1|9*[789]|77+|88+)")
# The gap to the other values must exceed so many of their steps, and this share of their range.
_STEPS, _SHARE = 2.5, 0.5


def _at_the_top(distinct: Array) -> Array:
    if distinct[-1] < 9:  # titres double to 8
        return distinct[:0]
    run = next((i for i, x in enumerate(distinct[::-1]) if not _HIGH.fullmatch(tidy(x))), 0)
    for first in range(max(len(distinct) - run, 2), len(distinct)):
        rest = distinct[:first]
        least = max(_STEPS * np.median(np.diff(rest)), _SHARE * np.ptp(rest))
        if distinct[first] - rest[-1] > least:
            return distinct[first:]
    return distinct[:0]


def _at_the_bottom(distinct: Array) -> Array:
    negative = distinct[distinct < 0]
    coded = len(distinct) > len(negative) + 1 and all(_LOW.fullmatch(tidy(x)) for x in negative)
    balanced = distinct[0] == -distinct[-1]  # as a scale from -1 to 1 is
    return negative if coded and not balanced else negative[:0]


def sentinels(scale: Scale) -> Array:
    """Return the values that look like such codes, and stand apart from the column's others."""
    values = scale.values[np.isfinite(scale.values)]
    if not scale.numeric or len(distinct := np.unique(values)) < 3:
        return values[:0]
    found = np.concatenate([_at_the_bottom(distinct), _at_the_top(distinct)])
    # One patient may well have a 9 or a 99.
    return found if np.isin(values, found).sum() > 1 else found[np.abs(found) > 100]


def sentinel_warnings(answers: Answers, *, status: bool = False) -> list[BayesPVWarning]:
    warnings = []
    for position, scale in answers.scales.items():
        if not len(found := sentinels(scale)):
            continue
        column, marks = answers.sheet[position], np.isin(scale.values, found)
        texts = dict.fromkeys(column.texts[code] for code in column.codes[marks])
        harm = "counts those patients as verified, and " * status
        cure = advice({"unverified": [f"{column.name}={text}" for text in texts]})
        message = (
            f"In column {column.name!r}, {marks.sum():,} row(s) hold "
            f"{listing(map(tidy, found), last='or')}, apart from all the other values. It may be "
            "a code for 'not done', but was taken as a true value. If it is such a code, that "
            f"{harm}biases every figure: pass {cure}."
        )
        warnings.append(BayesPVWarning("missing-code", message))
    return warnings
