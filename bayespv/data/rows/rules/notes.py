"""Say how the rules were read, without giving away any patient's own value."""

import numpy as np

from bayespv.data.basis import MAX_GRADES
from bayespv.data.patterns import Array
from bayespv.data.rows.options import advice
from bayespv.data.rows.rules.book import Answers
from bayespv.data.rows.rules.scales import Scale
from bayespv.data.rows.words import INDETERMINATE, MISSING
from bayespv.support.errors import BayesPVWarning, InputError, listing


def _scale_note(scale: Scale, weights: Array) -> str:
    blank = np.isnan(scale.values)
    distinct = np.unique(scale.values[~blank])
    if len(distinct) <= MAX_GRADES:
        parts = [(", " if scale.disorder else " < ").join(map(scale.label, distinct))]
    else:
        what = "categories" if scale.disorder else "different values"
        parts = [f"{len(distinct):,} {what}"]
    parts += [f"in {scale.unit}"] * bool(scale.unit)
    if scale.limits:
        parts.append(f"{listing(each.text for each in scale.limits)} ranked at the ends")
    for gap, word in ((MISSING, "blank"), (INDETERMINATE, "indeterminate")):
        if patients := weights[blank & (scale.gaps == gap)].sum():
            parts.append(f"{word} for {patients:,}")
    return f"Column {scale.name}: {'; '.join(filter(None, parts))}."


def describe(answers: Answers, role: str, weights: Array) -> list[str]:
    """Return a sentence for each compared column, and one for each rule."""
    notes = [_scale_note(scale, weights) for scale in answers.scales.values()]
    for index, bound in enumerate(answers.rules):
        if not bound.is_column:
            rule, partly = bound.rule, weights[answers.in_part(index)[0]].sum()
            name = "" if rule.name == rule.body else f" {rule.name}"
            how = f" ({partly:,} decided on part of their columns)" if partly else ""
            notes.append(f"{role}{name}: the rule {rule.body}{how}.")
    return notes


def undecided_status_warnings(answers: Answers, weights: Array) -> list[BayesPVWarning]:
    """Point out a gold standard under which a partial result counts only if it goes one way."""
    if not (patients := weights[answers.in_part(0)[1]].sum()):
        return []
    message = (
        f"The gold standard {answers.rules[0].rule.body!r} leaves {patients:,} patient(s) "
        "unverified who have some of its columns. Who counts as verified then depends on the "
        "result, which biases every figure. If the columns that were done settle the status, write "
        "any(...) or all(...), which skip blanks."
    )
    return [BayesPVWarning("partial-reference", message)]


def refuse_indeterminate_status(answers: Answers) -> None:
    unclear = answers.results[0] == INDETERMINATE
    for position, scale in answers.scales.items():
        if (marked := unclear & np.isnan(scale.values) & (scale.gaps == INDETERMINATE)).any():
            column = answers.sheet[position]
            text = column.texts[column.codes[marked.argmax()]]
            raise InputError(
                f"{column.where(text)}: the gold standard is {text!r}. That counts as unverified "
                f"only if you say so, with {advice({'unverified': [f'{column.name}={text}']})}, "
                "which assumes that it says nothing about the disease."
            )
