"""The tables of a comparison, as a clinician reads them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayespv.comparison.findings import Findings
from bayespv.comparison.verdicts import PairVerdict
from bayespv.data.design import design_of
from bayespv.inference.global_test import as_row, p_text
from bayespv.inference.labels import contrast_label, quantities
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
_SCORE = "Score interval"
_SHORTCUTS = {
    "Verified only": "Verified only drops the unverified patients, which biases it.",
    "Complete records": "Complete records drops the patients who lack a test result.",
}


def _label(result: Result) -> str:
    return METHODS[result.method].label


def _level(found: Findings) -> str:
    return f"{display.level_text(found.rules.level)} interval"


def _beside(found: Findings) -> bool:
    """Whether score intervals stand beside the quoted ones."""
    return found.score is not None and isinstance(found.lead, Posterior)


def estimates(found: Findings, shortcuts: dict[str, Result]) -> list[Block]:
    lead, level = found.lead, found.rules.level
    usual = quantities(found.study, None, None, lead.prevalence)
    # The study's own measures come last.
    usual.sort(key=lambda quantity: not quantity.measure.per_test)
    measures = [quantity.name for quantity in usual if quantity.measure.printed]
    table = found.summary(measures)
    columns = {}
    for label, result in shortcuts.items():
        known = [name for name in measures if name not in INDETERMINATE_MEASURES]
        values = result.summary(level, measures=known).set_index(["measure", "test"])["estimate"]
        columns[label] = values.reindex(table.set_index(["measure", "test"]).index)
    others = [r for r in found.results.values() if not isinstance(r, Posterior)]
    if others and others[0] is not lead:
        columns[_label(others[0])] = others[0].summary(measures=measures)["estimate"]
    columns[_label(lead)] = table["estimate"]
    headers = ["Measure", "Test", *columns, _level(found)]
    rows = [
        [
            MEASURES[row.measure].label,
            row.test if isinstance(row.test, str) else "",
            *(display.estimate(each.iloc[i], row.lower, row.upper) for each in columns.values()),
            display.interval(row.lower, row.upper),
        ]
        for i, row in enumerate(table.itertuples())
    ]
    notes = [f"The {_level(found)} is that of {_label(lead)}."]
    notes[:0] = [_SHORTCUTS[label] for label in shortcuts]
    if design_of(found.study).indeterminate:
        notes.append(
            "Yield is the share of conclusive results. Sensitivity and specificity are among "
            "those, and their ITD (intention-to-diagnose) forms count the others as errors."
        )
    if found.score is not None and _beside(found):
        figures = [Quantity(name, None, lead.prevalence) for name in measures]
        ends = np.hstack([found.score.interval(figure, level) for figure in figures])
        rows = [[*row, display.interval(*each)] for row, each in zip(rows, ends.T, strict=True)]
        headers.append(_SCORE)
        notes.append("The score interval has the same level, and uses no prior.")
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
        sentences.append(f"It needs some test to be informative: p {p_text(informative)}.")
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


def _adjusted(found: Findings) -> str:
    return "p" if found.rules.adjust == "none" else f"p ({found.rules.adjust.capitalize()})"


def pairs(found: Findings) -> list[Block]:
    judged = list(found.verdicts.pairs)
    blocks: list[Block] = [Heading(f"The pairs ({_label(found.lead)})")]
    if len(judged) > _MOST_PAIRS_SHOWN:
        blocks.append(f"These are the {_MOST_PAIRS_SHOWN} clearest of {len(judged)} comparisons.")
        clearest = np.argsort([pair.p_value for pair in judged], kind="stable")
        judged = [judged[i] for i in sorted(clearest[:_MOST_PAIRS_SHOWN])]
    more = {}
    if _beside(found):
        more[_SCORE] = [display.interval(pair.score_lower, pair.score_upper) for pair in judged]
    if isinstance(found.lead, Posterior):
        more["P(> 0)"] = [display.chance(pair.prob_greater) for pair in judged]
    more[_adjusted(found)] = [display.p_value(pair.p_adjusted) for pair in judged]
    rows = [
        [*_pair_cells(pair, _name(pair)), *cells]
        for pair, *cells in zip(judged, *more.values(), strict=True)
    ]
    blocks.append(Table(["PV", "Pair", "Diff.", _level(found), *more], rows, 2))
    if design_of(found.study).screen_positive:
        blocks.append(_other_contrasts(found, "ratio", ["sensitivity", "false_positive_rate"]))
    if design_of(found.study).indeterminate:
        blocks.append(_other_contrasts(found, "difference", INDETERMINATE_MEASURES))
    if found.rules.margin is not None:
        blocks += _margins(found, found.rules.margin)
    return blocks


def _other_contrasts(found: Findings, scale: str, measures: Sequence[str]) -> Table:
    rules = found.rules
    table = found.lead.contrasts(scale, rules.level, measures=measures, adjust=rules.adjust)
    rows = [
        [*_pair_cells(row, contrast_label(row)), display.p_value(row.p_adjusted)]
        for row in table.itertuples()
    ]
    return Table(
        ["Measure", scale.capitalize(), "Estimate", _level(found), _adjusted(found)], rows, 2
    )


def _margins(found: Findings, margin: float) -> list[Block]:
    lead, rows = found.lead, []
    column = "probability" if isinstance(lead, Posterior) else "p_value"
    alike = lead.equivalence(margin, level=found.rules.level)[column]
    columns = ["p, non-inferiority", "p, equivalence"]
    if isinstance(lead, Posterior):
        columns = [f"P(> -{margin:g})", f"P(within {margin:g})"]
    confirmed = found.needs_confirming and lead.method != "score"
    for pair, within in zip(found.verdicts.pairs, alike, strict=True):
        row = [display.p_value(pair.margin_p_value), display.p_value(within)]
        if isinstance(lead, Posterior):
            row = [display.chance(1 - pair.margin_p_value), display.chance(within)]
        if confirmed:
            row.append(display.p_value(pair.score_margin_p_value))
        verdict = "yes" if pair.non_inferior else "not shown"
        rows.append([MEASURES[pair.measure].label, _name(pair), *row, verdict])
    if confirmed:
        columns.append("Score p")
    return [Heading("Margins"), Table(["Measure", "Difference", *columns, "Non-inferior"], rows, 2)]
