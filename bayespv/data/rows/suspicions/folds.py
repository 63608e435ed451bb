"""Grades that codes fold into two results, which hides what verification may have followed."""

import numpy as np

from bayespv.data.patterns import Array, share
from bayespv.data.rows.codes.meanings import Codes
from bayespv.data.rows.options import advice
from bayespv.data.rows.rules.scales import read_scale
from bayespv.data.rows.rules.syntax import spelt
from bayespv.data.rows.sheet import Sheet
from bayespv.data.rows.words import NEGATIVE, POSITIVE, RESULTS, USUAL
from bayespv.support.errors import BayesPVWarning

_MOVED = 0.01
_FIGURES = ("PPV", "NPV", "sensitivity", "specificity")
_MOST_LISTED = 12


def _risks(group: Array, status: Array, weights: Array, unknown: Array) -> Array:
    """Return the disease rate among the verified of each row's group."""
    group = np.unique(group, return_inverse=True)[1]
    diseased, verified = (np.bincount(group, weights * x)[group] for x in (status == 0, status < 2))
    return np.where(verified > 0, share(diseased, verified), unknown)


def _figures(result: Array, risk: Array, weights: Array) -> Array:
    tp, fn, fp, tn = (weights @ (x * (result == r)) for x in (risk, 1 - risk) for r in RESULTS)
    return share(np.array([tp, tn, tp, tn]), np.array([tp + fp, tn + fn, tp + fn, tn + fp]))


def _rule(sheet: Sheet, position: int, result: Array, decimal: str | None) -> str:
    """Write the rule that gives these results."""
    column, scale = sheet[position], read_scale(sheet, position, Codes(), decimal)
    high, low, name = (
        scale.values[result == POSITIVE],
        scale.values[result == NEGATIVE],
        column.name,
    )
    for sign, edge, apart in ((">=", high.min(), np.greater), ("<=", high.max(), np.less)):
        if scale.disorder is None and apart(edge, low).all():
            return f"{spelt(name)} {sign} {spelt(scale.label(edge), chr(39))}"
    texts = sorted({column.texts[code] for code in np.unique(column.codes[result == POSITIVE])})
    listed = [spelt(column.label(text), "'") for text in texts[:_MOST_LISTED]]
    return f"{spelt(name)} in ({', '.join(listed + ['...'] * (len(texts) > _MOST_LISTED))})"


def fold_warnings(
    sheet: Sheet,
    results: dict[int, Array],
    codes: Codes,
    decimal: str | None,
    patients: tuple[Array, Array, Array],
) -> list[BayesPVWarning]:
    """Check the columns with these `results`, given each row's group, status and weight."""
    group, status, weights = patients
    found = []
    for position, result in results.items():
        column = sheet[position]
        meanings, keys = codes.meanings(column), codes.keys(column)
        # The usual words for one result are spellings, not grades.
        grades = {
            text: key if USUAL.get(key) != meanings[text] else ""
            for text, key in keys.items()
            if meanings[text] in RESULTS
        }
        held = {(meanings[text], grade) for text, grade in grades.items()}
        if len(held) <= 2 or not all((result == each).any() for each in RESULTS):
            continue
        number = {grade: i for i, grade in enumerate({*grades.values()})}
        grade = column.spread(number.get(grades.get(text, ""), 0) for text in column.texts)
        folded = _risks(group, status, weights, np.full(len(group), 0.5))
        detailed = _risks(group * len(number) + grade, status, weights, folded)
        before, after = (_figures(result, risk, weights) for risk in (folded, detailed))
        if abs(after - before)[i := int(abs(after - before).argmax())] < _MOVED:
            continue
        rule = _rule(sheet, position, result, decimal)
        message = (
            f"The codes fold the grades of {column.name!r} into two results, which hides what the "
            f"choice to verify may have followed. Correcting on the grades moves its {_FIGURES[i]} "
            f"from about {before[i]:.3f} to {after[i]:.3f}. To do that, give the test as a rule: "
            f"{advice({'tests': [rule]})}."
        )
        found.append(BayesPVWarning("folded-grades", message))
    return found
