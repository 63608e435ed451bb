"""Step 2: which column is which, and the counts that follow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive

from bayespv.app import parts
from bayespv.app.forms import Form, named
from bayespv.app.jobs import Job, settle
from bayespv.app.preview import Preview, preview
from bayespv.app.sources import Options, Source, Upload
from bayespv.app.steps import meanings, questions
from bayespv.app.words import LABELS, column_options, plain
from bayespv.data.formats.workbook import is_workbook
from bayespv.data.patterns import MAX_TESTS
from bayespv.data.rows.options import OPTIONS
from bayespv.data.study import Study
from bayespv.support import display
from bayespv.support.options import Group

_LAYOUT = column_options(Group.FILE)
_ENCODINGS = {
    "": "Detect it",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp932": "Japanese",
    "gb18030": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
}


@dataclass(frozen=True)
class Chosen:
    """What the later steps need; each is reactive."""

    source: Callable[[], Source | None]
    preview: Callable[[], Preview | None]
    reading: Callable[[], Options]
    study: Callable[[], Study | None]
    counting: Callable[[], bool]
    form: Form


def layout() -> Tag:
    return parts.step(
        2,
        "Columns and counts",
        parts.slot("first_rows", class_="key"),
        parts.slot("file_options"),
        parts.slot("roles"),
        meanings.layout(),
        questions.layout(),
        parts.slot("counts", aria_live="polite"),
    )


def _first_rows(seen: Preview) -> TagChild:
    rows, names = seen.first_rows(), seen.sheet.names
    table = display.Table(names, rows, len(names))
    caption = f"The first {len(rows)} of the {len(seen.sheet):,} rows in {seen.upload.name}:"
    return [tags.p(caption), parts.printed("The first rows", [table])]


def _roles(form: Form, seen: Preview, test_name: str) -> TagChild:
    within = [each.label or each.value for each in seen.values(test_name)]
    # A cross-table names its tests in labels, not in its header.
    tests = within or list(dict.fromkeys([*seen.guesses.get("tests", ()), *seen.names]))
    menus = [
        form.select("tests", f"Test {j + 1}", named(tests, "None"), slot=j)
        for j in range(min(MAX_TESTS, len(tests)))
    ]
    hint = "Check our guesses. Differences are the first test minus the second."
    chosen: list[TagChild] = [tags.p(hint, class_="hint"), parts.row(menus).add_class("slots")]
    if seen.counted:
        return chosen
    status = named([*seen.names, *within], "Choose a column")
    more = [
        form.select(name, each.label, named(seen.names, "Not stated"), each.help)
        for name, each in _LAYOUT.items()
    ]
    with reactive.isolate():
        in_use = any(map(form.one, _LAYOUT))
    return [
        *chosen,
        parts.row(form.select("disease", LABELS["disease"], status, "By the gold standard.")),
        parts.fold("My file is laid out another way", parts.row(more), open=in_use),
    ]


def server(input: Inputs, source: Callable[[], Source | None]) -> Chosen:
    file_form, form = Form(input, "opening"), Form(input, "reading")
    opened, counted = Job[Preview](), Job[Study]()
    test_name = reactive.Value("")
    shape: list[Any] = [None, None]  # the last file's name, and its columns

    @reactive.effect(priority=1)
    def _open() -> None:
        upload = source()
        if not isinstance(upload, Upload):
            return opened.clear()
        if upload.name != shape[0]:
            shape[:] = upload.name, None
            file_form.reset({})
        given = {name: values[0] for name, values in file_form.entries().items() if values}
        opened.clear()
        opened.start(partial(preview, upload, given))

    @reactive.effect(priority=1)
    def _guess() -> None:
        # A corrected copy of the same file keeps the user's choices.
        if (seen := opened.result()) and seen.names != shape[1]:
            shape[1] = seen.names
            form.reset(seen.guesses)

    @reactive.calc
    def reading() -> Options:
        if (seen := opened.result()) is None:
            return {}
        given = {
            name: form.all(name) if option.repeats else form.one(name)
            for name, option in OPTIONS.items()
            if form.all(name)
        }
        return {**given, **meanings.codes(form), **seen.file_options}

    @reactive.effect
    def _count() -> None:
        settle(test_name, form.one("test_name"))
        found = source()
        if found is None or (isinstance(found, Upload) and opened.result() is None):
            counted.clear()
        else:
            counted.start(partial(found.study, reading()))

    @parts.view
    def first_rows() -> TagChild:
        if not isinstance(source(), Upload):
            return tags.p("Check these counts before you run the analysis.") if source() else None
        if seen := opened.result():
            return _first_rows(seen)
        return parts.error(opened.error()) or parts.working("Reading the file")

    @parts.view
    def file_options() -> TagChild:
        if not isinstance(upload := source(), Upload):
            return None
        if is_workbook(upload.data):
            hint = "Its name, if several hold data."
            return parts.row(file_form.text("sheet", LABELS["sheet"], hint))
        menu = file_form.select("encoding", LABELS["encoding"], _ENCODINGS)
        return parts.fold("The letters look wrong", parts.row(menu))

    @parts.view
    def roles() -> TagChild:
        seen = opened.result()
        return _roles(form, seen, test_name()) if seen else None

    @parts.view
    def counts() -> TagChild:
        if (study := counted.result()) is None:
            return None
        reworded = replace(study, notes=tuple(map(plain, study.notes)))
        return parts.printed("The counts", reworded._blocks())

    meanings.server(form, opened.result, counted)
    questions.server(input, form, opened.result, counted)
    return Chosen(source, opened.result, reading, counted.result, counted.busy, form)
