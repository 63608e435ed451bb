"""In step 4: how the answer moves with the prevalence, and with the odds in the unverified."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import pandas as pd
from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive

from bayespv.app import parts
from bayespv.app.forms import ODDS, Form, percentages
from bayespv.app.jobs import Job
from bayespv.app.steps.results import Answer
from bayespv.app.words import plain
from bayespv.comparison.findings import Findings
from bayespv.comparison.record import Comparison
from bayespv.comparison.run import compare
from bayespv.inference.labels import contrast_label
from bayespv.inference.measures import MEASURES, PREDICTIVE_VALUES
from bayespv.methods.registry import METHODS
from bayespv.support import display
from bayespv.support.errors import listing

_PREVALENCES = {"": "as analysed"} | percentages([0.1, 0.2, 0.5, 1, 2, 3, 4, *range(5, 100, 5)])


def layout() -> TagChild:
    return [
        tags.h3("What if things were different?"),
        tags.p(
            "The sliders change only the table below them, not the conclusion or the report.",
            class_="hint",
        ),
        parts.row(parts.slot("prevalence_slider"), parts.slot("odds_slider")).add_class("pairs"),
        parts.slot("moving", role="status"),
        parts.slot("moved"),
    ]


def _figures(found: Findings) -> pd.DataFrame:
    tables = [found.summary(PREDICTIVE_VALUES).assign(single=True)]
    if found.compared:
        pairs = found.summary(PREDICTIVE_VALUES, "difference")
        tables.append(pairs.assign(test=[*map(contrast_label, pairs.itertuples())], single=False))
    return pd.concat(tables).sort_values("measure", ascending=False, kind="stable")


def _moved(
    answer: Answer, refit: Callable[[float], Comparison], odds: float, at: float | None
) -> Tag:
    before = answer.comparison
    after = before if odds == 1 else refit(odds)
    old, found = _figures(before._findings), after._findings
    new = _figures(found if at is None else replace(found, lead=found.lead.at_prevalence(at)))
    labels = listing(dict.fromkeys(METHODS[name].label for name in new["method"]))
    rows = [
        [
            f"{MEASURES[now.measure].label}: {now.test}",
            display.estimate(was.estimate, was.lower, was.upper),
            display.estimate(now.estimate, now.lower, now.upper),
            display.interval(now.lower, now.upper),
            parts.track({"ring": was.estimate, "dot": now.estimate}, now.lower, now.upper)
            if now.single
            else None,
        ]
        for was, now in zip(old.itertuples(), new.itertuples(), strict=True)
    ]
    columns = [
        "Figure",
        "As analysed",
        "What if",
        f"{display.level_text(after.level)} interval",
        "",
    ]
    return tags.div(
        parts.scrolling("What if", parts.table(columns, rows)),
        parts.key(ring="As analysed", dot=f"What if, by {labels}"),
        parts.warnings(each for each in after.warnings if each not in before.warnings),
    )


def server(input: Inputs, answered: Callable[[], Answer | None]) -> None:
    form = Form(input, "whatif", odds="1")
    trial, job = Job[Comparison](), Job[Tag]()

    @reactive.effect(priority=1)
    def _begin() -> None:
        form.reset({"odds": "1"})
        trial.clear()
        job.clear()
        if answer := answered():
            # The quickest method shows whether this study can take other odds at all.
            trial.start(partial(compare, answer.comparison.study, ["ml"], unverified_odds=2.0))

    @reactive.calc
    def refit() -> Callable[[float], Comparison]:
        answer = answered()
        assert answer is not None
        run = answer.request.run
        return lru_cache(maxsize=4)(lambda odds: run(unverified_odds=odds, analyses=None))

    @reactive.effect
    def _move() -> None:
        if answer := answered():
            odds, at = float(form.one("odds")), form.proportion("prevalence", "Prevalence")
            job.start(partial(_moved, answer, refit(), odds, at))

    @parts.view
    def prevalence_slider() -> TagChild:
        hint = "Sensitivity and specificity are taken to carry over."
        return form.slider("prevalence", "Prevalence", _PREVALENCES, hint)

    @parts.view
    def odds_slider() -> TagChild:
        answer = answered()
        if answer and answer.comparison.study.verified == answer.comparison.study.patients:
            return parts.notice("note", "Everyone was verified, so nothing is assumed of others.")
        if refusal := trial.error():
            return parts.notice("note", plain(str(refusal)))
        hint = "Against verified patients with the same results. No data can tell."
        label = "Odds of disease in the unverified"
        return trial.result() and form.slider("odds", label, ODDS, hint)

    @parts.view
    def moving() -> TagChild:
        return parts.working("Updating") if job.busy() else None

    @parts.view
    def moved() -> TagChild:
        return parts.error(job.error()) or job.result()
