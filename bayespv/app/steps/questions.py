"""In step 2: the reader's errors and warnings, as questions with their cures."""

from typing import Any

from htmltools import Tag, TagChild, tags

from bayespv.app import parts
from bayespv.app.forms import Form
from bayespv.app.reading.choices import as_entries
from bayespv.app.reading.survey import Survey
from bayespv.app.words import LABELS, LEAVE_OUT, without_advice
from bayespv.data.rows.options import CHANGE_MEANING
from bayespv.support.errors import InputError, QuestionError, listing

_LEAVE_OUT = f"{LEAVE_OUT}. This can bias every figure."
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
# The first of these options that a cure sets gives its question, and the words on its button.
_CURES = {
    "test_name": ("Is there a row for each patient and test?", "Yes, read the file that way"),
    "patient": ("Are rows with the same {patient} one patient?", "Merge them into one patient"),
    "count": ("Does {count} count the patients in each row?", "Yes, use it as the count"),
    "verified": ("Does {verified} say who was verified?", "Yes, use it"),
    "cluster": ("Are rows with the same {cluster} related?", "Keep each row, as clusters"),
    "positive": ("Are the codes the other way round?", "Yes, swap them"),
}


def _words(cure: dict[str, Any]) -> tuple[str, str]:
    question, answer = next(words for name, words in _CURES.items() if cure.get(name))
    return question.format_map({name: f"“{value}”" for name, value in cure.items()}), answer


def _question(form: Form, message: str, cures: list[dict[str, Any]]) -> Tag:
    buttons = [form.button(_words(cure)[1], as_entries(cure)) for cure in cures]
    title, text = tags.h3(_words(cures[0])[0]), tags.p(without_advice(message))
    return parts.notice("question", title, text, tags.div(buttons, class_="actions"))


def _hint(name: str, patients: int | None) -> str:
    hint = f"Patients with such a result: {patients:,}." if patients else ""
    if name == "missing_results":
        hint += f" If a blank means negative, say so instead, under “{CHANGE_MEANING}”."
    return hint.strip()


def _treatments(form: Form, problem: InputError | None) -> list[Tag]:
    unclear = problem.cures if problem and problem.code == "unclear-results" else ()
    patients = {name: None for cure in unclear for name in cure.give}
    return [
        parts.notice(
            "question",
            form.ticks(
                name,
                f"{LABELS[name]}: how should they be treated?",
                choices,
                _hint(name, patients.get(name)),
                one=True,
            ).add_class("stacked"),
        )
        for name, choices in _TREATMENTS.items()
        if name in patients or form.one(name)
    ]


def lacking(seen: Survey) -> list[str] | InputError:
    """Return the choices that the counts still need, or else the error that stops them."""
    problem, wanted = seen.problem, list(seen.unfinished)
    if isinstance(problem, QuestionError):
        wanted.append("answer the question about the file")
    elif problem and problem.code == "unnamed-column":
        has_status = seen.counted or seen.choices.one("disease")
        wanted.append("choose the tests" if has_status else "choose the disease status")
    elif problem and problem.code == "unknown-values" and any(each.asked for each in seen.listings):
        wanted.append("give every value above a meaning")
    elif problem and problem.code == "unclear-results":
        wanted.append("say how to treat the unclear results")
    elif problem:
        return problem
    return wanted


def _obstacle(form: Form, seen: Survey) -> TagChild:
    """Say why there are no counts."""
    if isinstance(seen.problem, QuestionError):
        return parts.error(seen.problem)
    if isinstance(wanted := lacking(seen), InputError):
        return parts.error(wanted)
    return parts.notice("note", f"To see the counts, {listing(wanted)}.") if wanted else None


def about(form: Form, seen: Survey) -> TagChild:
    warned = parts.warnings(seen.study.warnings) if seen.study else None
    return [
        tags.div(_treatments(form, seen.problem), id="treatments"),
        _obstacle(form, seen),
        warned,
    ]
