"""Step 1: a file, a typed table or a bundled study."""

import inspect
from collections.abc import Callable

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive

from bayespv import datasets
from bayespv.app import parts
from bayespv.app.forms import Form, named
from bayespv.app.jobs import attempt, settle
from bayespv.app.sources import MAX_BYTES, MAX_MEGABYTES, Bundled, Counts, Source, Upload
from bayespv.data.patterns import STATUSES, pattern_labels
from bayespv.support.errors import BayesPVError

_KINDS = {
    "file": "Upload a file",
    "counts": "Type a table of counts",
    "bundled": "Try a published study",
}
_SIGNS = {"+": "positive", "-": "negative"}
_SIZES = ("1", "2", "3", "4")


def layout() -> Tag:
    upload = tags.div(
        tags.label("Your file", {"for": "upload"}),
        tags.input(
            {"data-limit": MAX_BYTES, "data-shiny-no-bind-input": ""},
            id="upload",
            type="file",
            class_="form-control",
            aria_describedby="upload-hint",
        ),
        tags.p(
            f"CSV, TSV, Excel, OpenDocument, SPSS, Stata, R or Parquet, up to {MAX_MEGABYTES} MB. "
            "Give a row for each patient, and leave the disease status blank for those who were "
            "not verified.",
            id="upload-hint",
            class_="hint",
        ),
        class_="field when-file",
    )
    return parts.step(
        1,
        "Data",
        parts.slot("kinds"),
        upload,
        tags.div(parts.slot("grid_size"), parts.slot("grid"), class_="when-counts"),
        parts.slot("studies", class_="when-bundled"),
        parts.slot("data_problem"),
    )


def _described(name: str) -> str:
    summary = (inspect.getdoc(getattr(datasets, name)) or "").splitlines()[0]
    return f"{name}: {summary.removeprefix('Return ')}"


def _cell_label(status: str, pattern: str) -> str:
    return f"{status.capitalize()}: {', '.join(_SIGNS[sign] for sign in pattern)}"


def _grid(form: Form, tests: int) -> Tag:
    names = [form.entry(f"test{j}", aria_label=f"Name of test {j}") for j in range(1, tests + 1)]
    rows = [
        [
            *(_SIGNS[sign] for sign in pattern),
            *(
                form.entry(s + pattern, aria_label=_cell_label(s, pattern), inputmode="numeric")
                for s in STATUSES
            ),
        ]
        for pattern in pattern_labels(tests)
    ]
    hint = "Name the tests, and fill in every count, with 0 where there was nobody."
    table = parts.table([*names, *map(str.capitalize, STATUSES)], rows)
    return tags.div(tags.p(hint, class_="hint"), table, class_="tables counts")


def _typed(form: Form, tests: int) -> Counts | None:
    cells = [(status, pattern) for status in STATUSES for pattern in pattern_labels(tests)]
    counts = [form.whole(s + pattern, _cell_label(s, pattern)) for s, pattern in cells]
    filled = tuple(count for count in counts if count is not None)
    names = tuple(form.one(f"test{j}") for j in range(1, tests + 1))
    return Counts(filled, names) if len(filled) == len(cells) else None


def server(input: Inputs) -> Callable[[], Source | None]:
    form = Form(input, "data", kind="file", size="2", **{f"test{j}": f"Test {j}" for j in _SIZES})
    size = reactive.Value(2)
    source = reactive.Value[Source | None](None)
    problem = reactive.Value[BayesPVError | None](None)

    @reactive.calc
    def uploaded() -> Upload | BayesPVError | None:
        if "file" not in input:
            return None
        sent = input.file()
        return attempt(lambda: Upload.received(sent))

    @reactive.effect
    def _choose() -> None:
        settle(size, int(form.one("size")))
        found: Source | BayesPVError | None
        if form.one("kind") == "file":
            found = uploaded()
        elif form.one("kind") == "counts":
            found = attempt(lambda: _typed(form, int(form.one("size"))))
        else:
            found = Bundled(form.one("study")) if form.one("study") else None
        problem.set(found if isinstance(found, BayesPVError) else None)
        settle(source, None if isinstance(found, BayesPVError) else found)

    @parts.view
    def kinds() -> TagChild:
        return form.ticks("kind", "Where is your study?", _KINDS, one=True)

    @parts.view
    def grid_size() -> TagChild:
        return parts.row(form.select("size", "Number of tests", named(_SIZES)))

    @parts.view
    def grid() -> TagChild:
        return _grid(form, size())

    @parts.view
    def studies() -> TagChild:
        choices = {name: _described(name) for name in datasets.__all__}
        return form.ticks("study", "Published study", choices, one=True)

    @parts.view
    def data_problem() -> TagChild:
        return parts.error(problem())

    return source
