"""In step 2: what the values in the chosen columns mean."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from htmltools import Tag, TagChild, tags
from shiny import reactive

from bayespv.app import parts
from bayespv.app.forms import Form
from bayespv.app.jobs import Job, settle
from bayespv.app.preview import MOST_VALUES, Preview
from bayespv.app.words import CODES
from bayespv.data.rows.options import CHANGE_MEANING
from bayespv.data.rows.problems import UnknownValue, UnknownValuesError
from bayespv.data.study import Study
from bayespv.support.errors import listing

_PREFIX = "means "
_MEANINGS = {
    "tests": ("Positive", "Negative", "Not done, or missing", "Indeterminate"),
    "disease": ("Diseased", "Healthy", "Not verified"),
    "verified": ("Verified", "Not verified"),
}
Listed = list[tuple[UnknownValue, str]]  # each with its column's role


def layout() -> Tag:
    return tags.div(parts.slot("unknown_values"), parts.slot("known_values"))


def _roles(form: Form) -> dict[str, str]:
    return {column: role for role in _MEANINGS for column in form.all(role)}


def _name(each: UnknownValue) -> str:
    return f"{_PREFIX}{each.column}={each.value}"


def _applies(form: Form, name: str) -> bool:
    """Whether a meaning is for a column in use; the reader finds those that are not named."""
    if not (form.all("tests") and form.all("disease")):
        return name.startswith(_PREFIX)
    return any(name.startswith(f"{_PREFIX}{column}=") for column in _roles(form))


def codes(form: Form) -> dict[str, list[str]]:
    """Return the chosen meanings as options for reading."""
    found: dict[str, list[str]] = {}
    for name in form.entries():
        if form.one(name) in CODES and _applies(form, name):
            found.setdefault(form.one(name), []).append(name.removeprefix(_PREFIX))
    return found


def as_entries(options: dict[str, Any]) -> dict[str, Any]:
    """Return options for reading as the form holds them."""
    meanings = {_PREFIX + code: meaning for meaning in CODES for code in options.get(meaning, ())}
    return {name: value for name, value in options.items() if name not in CODES} | meanings


def _table(form: Form, values: Listed, blank: str) -> Tag:
    rows = []
    for each, role in values:
        choices = {"": blank} | dict(zip(CODES, _MEANINGS[role], strict=False))
        menu = form.menu(
            _name(each), choices, aria_label=f"Meaning of {each.value} in {each.column}"
        )
        shown = f"{each.value} ({each.label})" if each.label else each.value
        rows.append([each.column, shown[:60], f"{each.rows:,}", menu])
    return tags.div(
        parts.table(["Column", "Value", "Rows", "Meaning"], rows), class_="tables meanings"
    )


def server(form: Form, opened: Callable[[], Preview | None], counted: Job[Study]) -> None:
    asked: dict[str, UnknownValue] = {}  # an answered question stays, so that it can be changed
    unknown, known = reactive.Value[Listed]([]), reactive.Value[Listed]([])

    @reactive.effect(priority=1)
    def _forget() -> None:
        if opened():
            asked.clear()

    @reactive.effect
    def _list() -> None:
        seen, problem, roles = opened(), counted.error(), _roles(form)
        fresh = problem.values if isinstance(problem, UnknownValuesError) else ()
        crowded = _crowded(problem)
        asked.update({_name(each): each for each in fresh if each.column not in crowded})
        open_ = [each for name, each in asked.items() if seen and _applies(form, name)]
        present = [each for column in roles if seen for each in seen.values(column)]
        settle(unknown, [(each, roles.get(each.column, "tests")) for each in open_])
        settle(known, [(each, roles[each.column]) for each in present if _name(each) not in asked])

    @parts.view
    def unknown_values() -> TagChild:
        if not unknown():
            return None
        title = tags.h3("What do these values mean?")
        return parts.notice("question", title, _table(form, unknown(), "Choose a meaning"))

    @parts.view
    def known_values() -> TagChild:
        if not (values := known()):
            return None
        with reactive.isolate():
            changed = any(form.one(_name(each)) for each, _ in values)
        return parts.fold(CHANGE_MEANING, _table(form, values, "Its usual meaning"), open=changed)


def _crowded(problem: Exception | None) -> list[str]:
    """Return the columns with too many unknown values to be codes."""
    values = problem.values if isinstance(problem, UnknownValuesError) else ()
    sizes = Counter(each.column for each in values)
    return [column for column, size in sizes.items() if size > MOST_VALUES]


def prompt(problem: UnknownValuesError) -> Tag:
    """Say what is still to do about unknown values."""
    if crowded := _crowded(problem):
        return parts.notice(
            "error",
            f"There are over {MOST_VALUES} values that we cannot read in "
            f"{listing(map(repr, crowded))}. Check that this is the right column: a test's result "
            "must be positive or negative, not a measurement.",
        )
    return parts.notice("note", "The counts appear once every value above has a meaning.")
