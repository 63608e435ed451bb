"""The tables of a comparison, as a clinician reads them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayespv.comparison.findings import Findings
from bayespv.comparison.verdicts import PairVerdict
from bayespv.data.design import design_of
from bayespv.data.patterns import Array
from bayespv.inference.global_test import as_row, p_text
from bayespv.inference.interface import Inference
from bayespv.inference.labels import adjusted, contrast_label
from bayespv.inference.measures import (
    INDETERMINATE_MEASURES,
    MAIN_MEASURES,
    MEASURES,
    PREDICTIVE_VALUES,
    Quantity,
    contrast_name,
)
from bayespv.inference.results import Result
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.registry import METHODS
from bayespv.support import display
from bayespv.support.display import Block, Heading, Table
from bayespv.support.errors import UnsupportedError

_MOST_PAIRS_SHOWN = 30
_SCORE, _OTHER = "Score interval", "The other method"
_SHORTCUTS = {
    "Verified only": "Verified only drops the unverified patients, which biases it.",
    "As perfect": "As perfect takes the alternative reference for the gold standard.",
    "Ignored": "Ignored takes those who had only that reference as unverified.",
    "Complete records": "Complete records drops the patients who lack a test result.",
}


def _label(result: Result) -> str:
    return METHODS[result.method].label


def _level(found: Findings) -> str:
    return f"{display.level_text(found.rules.level)} interval"


def in_one_cell(estimate: float, lower: float, upper: float) -> str:
    value, ends = display.estimate(estimate, lower, upper), display.interval(lower, upper)
    return value if ends == display.MISSING else f"{value} ({ends})"


def _other_method(
    found: Findings, figures: list[Quantity], methods: Sequence[str]
) -> dict[str, list[str]]:
    """Return the columns that set the method that is not quoted beside the one that is."""
    if found.score is None or not isinstance(found.lead, Posterior):
        return {}

    def joined(inference: Inference) -> Array:
        described = [inference.describe(each, found.rules.level) for each in figures]
        return np.hstack(
            [[each[k] for k in ("estimate", "lower", "upper")] for each in described]
        ).T

    if "score" not in list(methods):
        ends = np.hstack([found.score.interval(each, found.rules.level) for each in figures])
        return {_SCORE: [display.interval(*each) for each in ends.T]}
    taken = np.array(methods) == "score"
    others = np.where(taken[:, None], joined(found.lead._core), joined(found.score))
    return {
        "From": ["score" if each else "posterior" for each in taken],
        _OTHER: [in_one_cell(*each) for each in others],
    }


def estimates(found: Findings, shortcuts: dict[str, Result]) -> list[Block]:
    lead, level = found.lead, found.rules.level
    # The study's own measures come last.
    usual = sorted(found.figures(), key=lambda quantity: not quantity.measure.per_test)
    figures = [
        quantity
        for quantity in usual
        if quantity.measure.printed and not quantity.measure.of_decisions
    ]
    measures = [quantity.name for quantity in figures]
    table = found.summary(measures)
    beside = _other_method(found, figures, table["method"])
    columns = {}
    for label, result in shortcuts.items():
        known = [name for name in measures if name not in INDETERMINATE_MEASURES]
        values = result.summary(level, measures=known).set_index(["measure", "test"])["estimate"]
        columns[label] = values.reindex(table.set_index(["measure", "test"]).index)
    others = [r for r in found.results.values() if not isinstance(r, Posterior)]
    if others and others[0] is not lead and _OTHER not in beside:
        columns[_label(others[0])] = others[0].summary(measures=measures)["estimate"]
    columns["Estimate" if _OTHER in beside else _label(lead)] = table["estimate"]
    rows = [
        [
            MEASURES[row.measure].label,
            row.test if isinstance(row.test, str) else "",
            *(display.estimate(each.iloc[i], row.lower, row.upper) for each in columns.values()),
            display.interval(row.lower, row.upper),
            *(cells[i] for cells in beside.values()),
        ]
        for i, row in enumerate(table.itertuples())
    ]
    notes = [_SHORTCUTS[label] for label in shortcuts]
    if _OTHER in beside:
        notes.append(
            f"Each figure is from the posterior ({_label(lead)}) or from the score method, which "
            "uses no prior. The last column gives the one that is not quoted."
        )
    else:
        notes.append(f"The {_level(found)} is that of {_label(lead)}.")
    if design_of(found.study).indeterminate:
        notes.append(
            "Yield is the share of conclusive results. Sensitivity and specificity are among "
            "those, and their ITD (intention-to-diagnose) forms count the others as errors."
        )
    if _SCORE in beside:
        notes.append("The score interval has the same level, and uses no prior.")
    headers = ["Measure", "Test", *columns, _level(found), *beside]
    return [Heading("Accuracy"), Table(headers, rows, 2), " ".join(notes)]


def _with_errors(table: pd.DataFrame) -> list[str]:
    return [
        "{} ({})".format(*display.with_error(row.estimate, row.se)) for row in table.itertuples()
    ]


def side_by_side(found: Findings) -> list[Block]:
    """Return a line for each method; for two or more tests, with its global test."""
    # The tables are Result's own, since a posterior's add diagnostics that are not shown here.
    tests, results = found.study.tests, found.results.values()
    if not found.compared:
        columns = [f"{MEASURES[name].label} (SE)" for name in MAIN_MEASURES]
        rows = [
            [_label(r), *_with_errors(Result.summary(r, measures=MAIN_MEASURES))] for r in results
        ]
        table = Table(["Method", *columns], rows)
        return [Heading("The methods side by side"), table] if len(rows) > 1 else []
    blocks: list[Block] = [Heading("Do the predictive values differ?"), _headline(found)]
    if len(tests) > 2:
        rows = [[_label(r), *as_row(r.global_test()), _clear_pairs(found, r)] for r in results]
        columns = ["Method", "Global test", "Statistic", "df", "p", "Clear pairs"]
        return [*blocks, Table(columns, rows)]
    rows = []
    for result in results:
        name, _, _, p_value = as_row(result.global_test())
        differences = _with_errors(Result.contrasts(result, measures=PREDICTIVE_VALUES))
        rows.append([_label(result), *differences, name, p_value])
    columns = ["Method", "PPV diff. (SE)", "NPV diff. (SE)", "Global test", "p"]
    return [*blocks, Table(columns, rows), f"Differences are {tests[0]} minus {tests[1]}."]


def _clear_pairs(found: Findings, result: Result) -> str:
    signs = found.own_signs(result)
    return f"{np.nansum(np.abs(signs)):.0f} of {len(signs)}"


def _headline(found: Findings) -> str:
    test, informative = found.overall.test, found.overall.informative
    if test.p_value is None:
        return "No global test is defined for these data."
    _, statistic, df, p_value = as_row(test)
    sentences = [f"Global test ({test.name}): statistic {statistic}, df {df}, p {p_value}."]
    if informative is not None:
        sentences.append(
            "A difference also needs some test to tell the diseased from the healthy; the "
            f"evidence for that is p {display.p_relation(p_text(informative))}."
        )
    # Like the score test, the Bayes factor speaks of predictive values only for informative tests.
    holds = (
        isinstance(found.lead, Posterior)
        and (found.informative.p_value or 0) < 1 - found.rules.level
        and found.informative.df
    )
    if isinstance(found.lead, Posterior) and holds and not design_of(found.study).screen_positive:
        with suppress(UnsupportedError):  # the warning test-withheld gives the reason
            factor = found.lead.bayes_factor()
            shown = f"{factor:.2g}" if factor > 1e-300 else "under 1e-300"
            sentences.append(f"Bayes factor for no difference: {shown}.")
    return " ".join(sentences)


def _pair_cells(pair: Any, name: str) -> list[str]:
    return [
        MEASURES[pair.measure].label,
        name,
        display.estimate(pair.estimate, pair.lower, pair.upper),
        display.interval(pair.lower, pair.upper),
    ]


def _name(pair: PairVerdict) -> str:
    return contrast_name(pair.first, pair.second, "difference")


def adjusted_heading(found: Findings) -> str:
    return "p" if found.rules.adjust == "none" else f"p ({found.rules.adjust.capitalize()})"


def pairs(found: Findings) -> list[Block]:
    judged = list(found.verdicts.pairs)
    more = _other_method(found, found.differences, [pair.method for pair in judged])
    blocks: list[Block] = [
        Heading("The pairs" if _OTHER in more else f"The pairs ({_label(found.lead)})")
    ]
    if isinstance(found.lead, Posterior) and _OTHER not in more:
        more["P(> 0)"] = [display.chance(pair.prob_greater) for pair in judged]
    more[adjusted_heading(found)] = [display.p_value(pair.p_adjusted) for pair in judged]
    rows = [
        [*_pair_cells(pair, _name(pair)), *cells]
        for pair, *cells in zip(judged, *more.values(), strict=True)
    ]
    if len(judged) > _MOST_PAIRS_SHOWN:
        blocks.append(f"These are the {_MOST_PAIRS_SHOWN} clearest of {len(judged)} comparisons.")
        clearest = np.argsort([pair.p_value for pair in judged], kind="stable")
        rows = [rows[i] for i in sorted(clearest[:_MOST_PAIRS_SHOWN])]
    blocks.append(Table(["PV", "Pair", "Diff.", _level(found), *more], rows, 2))
    if design_of(found.study).screen_positive:
        blocks.append(_other_contrasts(found, "ratio", ["sensitivity", "false_positive_rate"]))
    if design_of(found.study).indeterminate:
        blocks.append(_other_contrasts(found, "difference", INDETERMINATE_MEASURES))
    if found.rules.margin is not None:
        blocks += _margins(found, found.rules.margin)
    return blocks


def _other_contrasts(found: Findings, scale: str, measures: Sequence[str]) -> Table:
    families = {MEASURES[name].family for name in measures}
    kin = [each.name for each in found.figures(None, scale) if each.measure.family in families]
    table = adjusted(found.summary(kin, scale), found.rules.adjust)
    table = table[table["measure"].isin(measures)]
    rows = [
        [*_pair_cells(row, contrast_label(row)), display.p_value(row.p_adjusted)]
        for row in table.itertuples()
    ]
    return Table(
        ["Measure", scale.capitalize(), "Estimate", _level(found), adjusted_heading(found)], rows, 2
    )


def _margins(found: Findings, margin: float) -> list[Block]:
    judged, rows = found.verdicts.pairs, []
    alike = np.concatenate([found.quoted.p_within(each, margin) for each in found.differences])
    # Beside a score test's p-value, a posterior's tail is given in the same way.
    chances = all(METHODS[pair.method].bayesian for pair in judged)
    columns = ["p, non-inferiority", "p, equivalence"]
    if chances:
        columns = [f"P(> -{margin:g})", f"P(within {margin:g})"]
    confirmed = found.needs_confirming and any(pair.method != "score" for pair in judged)
    for pair, outside in zip(judged, alike, strict=True):
        row = [display.p_value(pair.margin_p_value), display.p_value(outside)]
        if chances:
            row = [display.chance(1 - pair.margin_p_value), display.chance(1 - outside)]
        if confirmed:
            row.append(display.p_value(pair.score_margin_p_value))
        verdict = "yes" if pair.non_inferior else "not shown"
        rows.append([MEASURES[pair.measure].label, _name(pair), *row, verdict])
    if confirmed:
        columns.append("Score p")
    return [Heading("Margins"), Table(["Measure", "Difference", *columns, "Non-inferior"], rows, 2)]
