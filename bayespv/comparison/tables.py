"""The tables of a comparison, as a clinician reads them."""

from contextlib import suppress

import pandas as pd

from bayespv import display
from bayespv.bayes.posterior import Posterior
from bayespv.comparison.findings import Findings
from bayespv.display import Block, Heading, Table
from bayespv.errors import UnsupportedError
from bayespv.identification import is_screen_positive
from bayespv.measures import MAIN_MEASURES, MEASURES
from bayespv.methods import METHODS
from bayespv.results import Result, contrast_label, is_bound

_MOST_PAIRS_SHOWN = 30


def _label(result: Result) -> str:
    return METHODS[result.method].label


def estimates(found: Findings, verified_only: pd.DataFrame | None) -> list[Block]:
    lead = found.lead
    measures = [*MAIN_MEASURES, *["prevalence"] * (lead.prevalence is None)]
    table = lead.summary(found.level, measures=measures)
    columns = {}
    if verified_only is not None:
        columns["Verified only"] = verified_only.set_index("measure").loc[measures, "estimate"]
    beside = [r for r in found.results.values() if not isinstance(r, Posterior)]
    if beside and beside[0] is not lead:
        columns[_label(beside[0])] = beside[0].summary(measures=measures)["estimate"]
    columns[_label(lead)] = table["estimate"]
    rows = [
        [
            MEASURES[row.measure].label,
            row.test if isinstance(row.test, str) else "",
            *(display.number(column.iloc[i]) for column in columns.values()),
            display.interval(row.lower, row.upper),
        ]
        for i, row in enumerate(table.itertuples())
    ]
    note = f"The interval is that of {_label(lead)}."
    if verified_only is not None:
        note = f"Verified only drops the unverified patients, which biases it. {note}"
    headers = ["Measure", "Test", *columns, f"{display.level_text(found.level)} interval"]
    return [Heading("Accuracy"), Table(headers, rows, 2), note]


def side_by_side(found: Findings) -> list[Block]:
    """Return a line for each method; for two or more tests, with its global test."""
    tests, rows = found.study.tests, []
    shown = len(tests) <= 2
    for result in found.results.values():
        table = found.pairs(result) if found.compared else result.summary(measures=MAIN_MEASURES)
        figures = [
            f"{display.number(row.estimate)} ({display.number(row.se)})"
            for row in table.itertuples()
        ]
        row = [_label(result), *(figures if shown else [])]
        if found.compared:
            name, statistic, df, p_value = result.global_test()._row()
            clear = f"{int(table['sign'].abs().sum())} of {len(table)}"
            row += [name, p_value] if shown else [name, statistic, df, p_value, clear]
        rows.append(row)
    if not found.compared:
        columns = [f"{MEASURES[name].label} (SE)" for name in MAIN_MEASURES]
        return [Heading("The methods side by side"), Table(["Method", *columns], rows)] * (
            len(rows) > 1
        )
    columns = ["PPV diff. (SE)", "NPV diff. (SE)", "Global test", "p"]
    if not shown:
        columns = ["Global test", "Statistic", "df", "p", "Clear pairs"]
    blocks: list[Block] = [Heading("Do the predictive values differ?"), _headline(found)]
    blocks.append(Table(["Method", *columns], rows))
    return blocks + [f"Differences are {tests[0]} minus {tests[1]}."] * shown


def _headline(found: Findings) -> str:
    test = found.headline[1]
    _, statistic, df, p_value = test._row()
    text = f"Global test ({test.name}): statistic {statistic}, df {df}, p {p_value}."
    if test.p_value is None:
        text = "No global test is defined for these data."
    if isinstance(found.lead, Posterior) and not is_screen_positive(found.study.counts):
        with suppress(UnsupportedError):  # the warning test-withheld gives the reason
            factor = found.lead.bayes_factor()
            shown = f"{factor:.2g}" if factor > 1e-300 else "under 1e-300"
            text += f" Bayes factor for no difference: {shown}."
    return text


def _contrasts(found: Findings, table: pd.DataFrame, kind: str, null: int) -> Table:
    bayesian = "prob_greater" in table
    rows = [
        [
            MEASURES[row.measure].label,
            contrast_label(row),
            display.number(row.estimate),
            display.interval(row.lower, row.upper),
            *([display.chance(row.prob_greater)] if bayesian else []),
            display.p_value(row.p_adjusted, is_bound(row._asdict())),
        ]
        for row in table.itertuples()
    ]
    adjusted = "p" if found.adjust == "none" else f"p ({found.adjust.capitalize()})"
    level = f"{display.level_text(found.level)} interval"
    columns = ["Measure", kind, "Estimate", level, *[f"P(> {null})"] * bayesian, adjusted]
    return Table(columns, rows, 2)


def pairs(found: Findings) -> list[Block]:
    lead, table = found.lead, found.pairs(found.lead)
    blocks: list[Block] = [Heading(f"The pairs ({_label(lead)})")]
    if len(table) > _MOST_PAIRS_SHOWN:
        blocks.append(f"These are the {_MOST_PAIRS_SHOWN} clearest of {len(table)} comparisons.")
        table = table.nsmallest(_MOST_PAIRS_SHOWN, "p_adjusted").sort_index()
    blocks.append(_contrasts(found, table, "Difference", 0))
    if is_screen_positive(found.study.counts):
        measures = ["sensitivity", "false_positive_rate"]
        ratios = lead.contrasts("ratio", found.level, measures=measures, adjust=found.adjust)
        blocks.append(_contrasts(found, ratios, "Ratio", 1))
    if found.margin is not None:
        blocks += _margins(found, found.margin)
    return blocks


def _margins(found: Findings, margin: float) -> list[Block]:
    lead = found.lead
    worse = lead.non_inferiority(margin, level=found.level)
    alike = lead.equivalence(margin, level=found.level)[lead._verdict_column]
    bayesian = isinstance(lead, Posterior)
    show = display.chance if bayesian else display.p_value
    rows = [
        [MEASURES[row.measure].label, contrast_label(row), show(one_sided), show(two_sided)]
        for row, one_sided, two_sided in zip(
            worse.itertuples(), worse[lead._verdict_column], alike, strict=True
        )
    ]
    columns = [f"P(> -{margin:g})", f"P(within {margin:g})"]
    if not bayesian:
        columns = ["p, non-inferiority", "p, equivalence"]
    return [Table(["Measure", "Difference", *columns], rows, 2)]
