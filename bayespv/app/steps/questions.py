"""In step 2: the reader's doubts about a file, as questions with their cures."""

import json
from collections.abc import Callable
from typing import Any

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive

from bayespv.app import parts
from bayespv.app.forms import Form
from bayespv.app.jobs import Job, settle
from bayespv.app.preview import Preview
from bayespv.app.steps import meanings
from bayespv.app.words import LABELS, without_advice
from bayespv.data.rows.problems import (
    FileWarning,
    LayoutError,
    UnclearResultsError,
    UnknownValuesError,
)
from bayespv.data.study import Study

_LEAVE_OUT = "Leave those patients out. This can bias every figure."
_TREATMENTS = {
    "missing_results": {
        "model": "Keep those patients, and assume that the results are missing at random.",
        "exclude": _LEAVE_OUT,
    },
    "indeterminate_results": {
        "separate": "Keep them as a third outcome.",
        "missing": "Treat them as missing at random.",
        "exclude": _LEAVE_OUT,
    },
}
# The first of these options that a cure holds gives its question and its button.
_CURES = {
    "test_name": ("Is there a row for each patient and test?", "Yes, read the file that way"),
    "patient": ("Are rows with the same {patient} one patient?", "Yes, merge them"),
    "count": ("Does {count} count the patients in each row?", "Yes, use it as the count"),
    "verified": ("Does {verified} say who was verified?", "Yes, use it"),
    "cluster": ("Are rows with the same {cluster} related?", "Yes, treat them as clusters"),
    "positive": ("Are the codes the other way round?", "Yes, swap them"),
}


def layout() -> Tag:
    return tags.div(parts.slot("treatments"), parts.slot("doubts", aria_live="polite"))


def _question(form: Form, message: str, cure: dict[str, Any]) -> Tag:
    question, answer = next(
        (words for name, words in _CURES.items() if name in cure), ("Shall we mend this?", "Yes")
    )
    sent = json.dumps({"edition": form.edition(), "options": cure})
    return parts.notice(
        "question",
        tags.h3(question.format_map({name: f"“{value}”" for name, value in cure.items()})),
        tags.p(without_advice(message)),
        tags.button(answer, type="button", class_="btn btn-outline-primary", data_cure=sent),
    )


def _refusal(form: Form, seen: Preview | None, problem: Exception) -> Tag | None:
    if isinstance(problem, LayoutError) and problem.cure:
        return _question(form, str(problem), problem.cure)
    if isinstance(problem, UnknownValuesError):
        return meanings.prompt(problem)
    if isinstance(problem, UnclearResultsError):
        return parts.notice("note", "The counts appear once you have chosen.")
    if seen and not seen.counted and not (form.all("tests") and form.all("disease")):
        return parts.notice("note", "Choose the tests and the disease status to see the counts.")
    return parts.error(problem)


def server(
    input: Inputs, form: Form, opened: Callable[[], Preview | None], counted: Job[Study]
) -> None:
    unclear = reactive.Value[dict[str, int]]({})  # patients, by the option that settles them

    @reactive.effect
    @reactive.event(input.cure)
    def _cure() -> None:
        if input.cure()["edition"] == form.edition():
            cure = meanings.as_entries(input.cure()["options"])
            # The tests of a long file are values in a column, so the columns chosen so far go.
            form.reset(form.entries() | ({"tests": []} if "test_name" in cure else {}) | cure)

    @reactive.effect
    def _ask() -> None:
        problem, found = counted.error(), {}
        if isinstance(problem, UnclearResultsError):
            found = dict(zip(_TREATMENTS, (problem.missing, problem.indeterminate), strict=True))
        shown = {
            name: found.get(name, 0) for name in _TREATMENTS if found.get(name) or form.one(name)
        }
        settle(unclear, shown if opened() else {})

    @parts.view
    def treatments() -> TagChild:
        return [
            parts.notice(
                "question",
                form.ticks(
                    name,
                    f"{LABELS[name]}: how should they be treated?",
                    _TREATMENTS[name],
                    f"Patients with such a result: {patients:,}." if patients else "",
                    one=True,
                ).add_class("stacked"),
            )
            for name, patients in unclear().items()
        ]

    @parts.view
    def doubts() -> TagChild:
        if problem := counted.error():
            return _refusal(form, opened(), problem)
        study = counted.result()
        return [
            _question(form, each.message, each.cure)
            if isinstance(each, FileWarning) and each.cure
            else parts.warnings([each])
            for each in (study.warnings if study else ())
        ]
