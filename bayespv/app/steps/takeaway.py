"""Step 5: the files, and the command and code that give the same numbers."""

import tempfile
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from anyio import to_thread
from htmltools import Tag, TagChild, tags
from shiny import render, ui
from shiny.session import require_active_session

from bayespv.app import parts
from bayespv.app.sources import Upload
from bayespv.app.steps.results import Answer
from bayespv.comparison.record import Comparison
from bayespv.comparison.saved.file import save
from bayespv.output.export import export_table
from bayespv.output.report import write_report
from bayespv.support.errors import hold_warnings

Writer = Callable[[Comparison, Path], Any]
_FILES: dict[str, tuple[str, str, Writer]] = {
    "report": ("Report (HTML)", "bayespv-report.html", write_report),
    "table": ("Table (CSV)", "bayespv-table.csv", export_table),
    "saved": ("Saved result (netCDF)", "bayespv-result.nc", save),
}


def layout() -> Tag:
    buttons = [
        ui.download_button(name, label, class_="btn-outline-primary")
        for name, (label, _, _) in _FILES.items()
    ]
    return parts.step(
        5,
        "Take away",
        tags.p("The report has the conclusion, every table and plot, and a methods paragraph."),
        tags.div(buttons, class_="actions"),
        parts.slot("recipes", class_="key"),
    )


def _written(write: Writer, comparison: Comparison, name: str) -> bytes:
    with tempfile.TemporaryDirectory(prefix="bayespv-") as folder, hold_warnings():
        write(comparison, Path(folder, name))
        return Path(folder, name).read_bytes()


def _offer(key: str, answered: Callable[[], Answer | None]) -> None:
    _, name, write = _FILES[key]

    async def content() -> AsyncIterator[bytes]:
        if answer := answered():
            yield await to_thread.run_sync(_written, write, answer.comparison, name)

    output = require_active_session(None).output(id=key, suspend_when_hidden=False)
    output(render.download_button(content, filename=name))


def _recipe(name: str, title: str, text: str) -> Tag:
    copy = tags.button(
        f"Copy the {name}", type="button", class_="btn btn-sm btn-outline-primary", data_copy=name
    )
    return tags.div(tags.div(tags.h3(title), copy), tags.pre(text, id=name), class_="recipe")


def server(answered: Callable[[], Answer | None]) -> None:
    for key in _FILES:
        _offer(key, answered)

    @parts.view
    def recipes() -> TagChild:
        if (answer := answered()) is None:
            return None
        request, hint = answer.request, "Each gives the same numbers as this page."
        if isinstance(request.source, Upload):
            hint += " Run it in the folder that holds your file."
        return [
            _recipe("command", "The command", request.command()),
            _recipe("code", "The Python code", request.code()),
            tags.p(hint, class_="hint"),
        ]
