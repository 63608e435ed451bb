"""The page's three tabs, and how its steps feed one another. All state belongs to one session."""

import asyncio
import gc
from contextvars import Context

from htmltools import HTMLDependency, Tag, tags
from shiny import Inputs, Outputs, Session, ui

from bayespv.app import planning, teaching
from bayespv.app.parts import notice
from bayespv.app.steps import columns, data, options, results, sliders, takeaway
from bayespv.support.version import __version__

# An empty, later version keeps each from loading. Some hold inline scripts, which the guard bars.
_UNUSED = (
    "bootstrap-datepicker",
    "ionrangeslider",
    "selectize",
    "shiny-busy-indicators",
    "strftime",
)


def layout() -> Tag:
    path = [
        data.layout(),
        columns.layout(),
        options.layout(),
        results.layout(sliders.layout()),
        takeaway.layout(),
    ]
    return ui.page_bootstrap(
        [HTMLDependency(name, "9999") for name in _UNUSED],
        ui.head_content(
            tags.link(rel="stylesheet", href="app.css"),
            tags.link(rel="icon", href="data:,"),
            tags.script(src="app.js", defer=True),
        ),
        tags.header(
            tags.h1("bayespv"),
            tags.p("Compare diagnostic tests when only some patients had the gold standard."),
        ),
        tags.main(
            tags.div(
                notice("error", "bayespv has stopped. Start it again, then reload this page."),
                id="stopped",
                hidden=True,
            ),
            ui.navset_underline(
                ui.nav_panel("Analyse a study", *path),
                ui.nav_panel("Plan a study", planning.layout()),
                ui.nav_panel("See the bias", teaching.layout()),
            ),
        ),
        tags.footer(
            f"bayespv {__version__}. Your data stay on this computer, and are forgotten when you "
            "close this tab."
        ),
        title="bayespv",
        lang="en",
    )


def _forget_soon() -> None:
    """Free a closed tab's data, which lie in reference cycles that an idle process would keep."""
    # The current context would itself keep the session alive.
    for seconds in (1, 5):  # on a busy machine, some work outlasts the first
        asyncio.get_running_loop().call_later(seconds, gc.collect, context=Context())


def server(input: Inputs, output: Outputs, session: Session) -> None:
    chosen = columns.server(input, data.server(input))
    analysis = results.server(input, chosen, options.server(input, chosen))
    sliders.server(input, analysis)
    takeaway.server(analysis)
    planning.server(input)
    teaching.server(input)
    session.on_ended(_forget_soon)
