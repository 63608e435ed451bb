"""Step 4: the conclusion, then the warnings, the forest plot and the tables."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive

from bayespv import plots
from bayespv.app import parts
from bayespv.app.forms import Form
from bayespv.app.jobs import Job, attempt
from bayespv.app.request import Request
from bayespv.app.sources import Options
from bayespv.app.steps.columns import Chosen
from bayespv.app.words import plain
from bayespv.comparison.record import Comparison, tables_of
from bayespv.inference.measures import MAIN_MEASURES, MEASURES
from bayespv.support.errors import BayesPVError, InputError

_PATIENCE, _HEAD_START = 10, 0.3  # seconds


@dataclass(frozen=True, eq=False)
class Answer:
    """A request, with what is shown first of its comparison."""

    asked: Request
    comparison: Comparison
    conclusion: str
    forest: Tag

    @property
    def request(self) -> Request:
        """The request with its seed, which may have been picked in the run."""
        return replace(self.asked, options={**self.asked.options, "seed": self.comparison.seed})


def _forest(comparison: Comparison, measure: str = "ppv", scale: str | None = None) -> Tag:
    return parts.picture(
        partial(plots.forest, comparison, measure, scale=scale),
        f"Forest plot of the {MEASURES[measure].label}, by each method. The figures are below.",
    )


def analyse(request: Request) -> Answer:
    comparison = request.run()
    return Answer(request, comparison, comparison.conclusion, _forest(comparison))


def _tables(comparison: Comparison) -> Tag:
    return parts.printed("The tables", tables_of(comparison))


def layout(sliders: TagChild) -> Tag:
    return parts.step(
        4,
        "Results",
        parts.slot("outdated", role="status"),
        parts.slot("conclusion", class_="key"),
        tags.div(
            tags.h3("Forest plot"),
            parts.slot("forest_choices"),
            parts.slot("forest"),
            tags.h3("Tables"),
            parts.slot("tables"),
            sliders,
            class_="when-answered",
        ),
    )


def server(
    input: Inputs, chosen: Chosen, options: Callable[[], Options]
) -> Callable[[], Answer | None]:
    analysis, drawing, tabling = Job[Answer](), Job[Tag](), Job[Tag]()
    form = Form(input, "plot", measure="ppv")
    started = reactive.Value(0.0)
    newest: list[Answer | None] = [None]

    def request() -> Request:
        source = chosen.source()
        if source is None or not (chosen.study() or chosen.counting()):
            raise InputError("The counts are not ready. Answer the questions in step 2 first.")
        return Request(source, chosen.reading(), options())

    @reactive.effect(priority=1)
    @reactive.event(chosen.source, ignore_none=False)
    def _forget() -> None:
        analysis.clear()

    @reactive.effect
    @reactive.event(input.run)
    def _run() -> None:
        asked = attempt(request)
        if isinstance(asked, BayesPVError):
            return analysis.clear(asked)
        analysis.clear()
        form.reset({"measure": "ppv"})
        started.set(time.monotonic())
        analysis.start(partial(analyse, asked))

    @reactive.calc
    def shown() -> Answer | None:
        """The answer, a moment later, so that further work does not hold up its conclusion."""
        answer = analysis.result()
        previous, newest[0] = newest[0], answer
        if answer is None or answer is previous:
            return answer
        reactive.invalidate_later(_HEAD_START)
        return None

    @reactive.effect
    def _tabulate() -> None:
        tabling.clear()
        if answer := shown():
            tabling.start(partial(_tables, answer.comparison))

    @reactive.effect
    def _draw() -> None:
        answer, view = analysis.result(), (form.one("measure"), form.one("scale") or None)
        if answer is None or view == ("ppv", None):
            drawing.clear()
        else:
            drawing.start(partial(_forest, answer.comparison, *view))

    @parts.view
    def progress() -> TagChild:
        if not analysis.busy():
            return None
        if time.monotonic() - started() < _PATIENCE:
            reactive.invalidate_later(_PATIENCE)
            return parts.working("Fitting the models")
        return parts.working("Still fitting. Some models take a few minutes the first time.")

    @parts.view
    def outdated() -> TagChild:
        if (answer := analysis.result()) is None or attempt(request) == answer.asked:
            return None
        text = "These results are for your earlier choices. Run the analysis again to update them."
        return parts.notice("warning", text)

    @parts.view
    def conclusion() -> TagChild:
        if (answer := analysis.result()) is None:
            return parts.error(analysis.error())
        paragraphs = [tags.p(plain(each)) for each in answer.conclusion.split("\n\n")]
        warnings = parts.warnings(answer.comparison.warnings)
        return [
            tags.div(tags.h3("Conclusion"), paragraphs, class_="conclusion"),
            [tags.h3("Warnings"), *warnings] if warnings else None,
        ]

    @parts.view
    def forest_choices() -> TagChild:
        if (answer := analysis.result()) is None:
            return None
        menus = [form.select("measure", "Measure", {m: MEASURES[m].label for m in MAIN_MEASURES})]
        if len(answer.comparison.study.tests) > 1:
            scales = {"": "Each test", "difference": "Their differences"}
            menus.append(form.select("scale", "Show", scales))
        return parts.row(menus)

    @parts.view
    def forest() -> TagChild:
        if (answer := analysis.result()) is None:
            return None
        return parts.error(drawing.error()) or drawing.result() or answer.forest

    @parts.view
    def tables() -> TagChild:
        return parts.error(tabling.error()) or tabling.result()

    return shown
