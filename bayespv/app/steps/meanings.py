"""In step 2: what the values in the chosen columns mean. Each menu shows what was counted."""

from htmltools import Tag, TagChild, tags

from bayespv.app import parts
from bayespv.app.forms import Form
from bayespv.app.reading.survey import Survey
from bayespv.app.reading.values import EVERYTHING_ELSE, MEASURED, MOST_VALUES, Value
from bayespv.app.words import CODES
from bayespv.data.rows.codes.meanings import FLAG, STATUS, TEST
from bayespv.data.rows.options import CHANGE_MEANING
from bayespv.data.rows.rules.laboratory import split_value

_UNCLEAR = {"unverified": "Not done, or missing", "indeterminate": "Indeterminate"}
_MEANINGS = {
    TEST: {"positive": "Positive", "negative": "Negative", **_UNCLEAR},
    STATUS: dict(zip(CODES, ("Diseased", "Healthy", "Not verified"), strict=False)),
    FLAG: dict(zip(CODES, ("Verified", "Not verified", "Blank, so not verified"), strict=False)),
    MEASURED: _UNCLEAR,
}


def _row(form: Form, each: Value) -> list[TagChild]:
    choices, rest = dict(_MEANINGS[each.role]), each.text == EVERYTHING_ELSE
    if each.meaning == "value" or (each.role == MEASURED and split_value(each.text)):
        choices = {"value": "A true value"} | choices
    if rest or not form.one(each.entry):
        choices = {"": "Choose each above" if rest else "Choose a meaning"} | choices
    name = "everything else" if rest else each.text or "a blank"
    menu = form.menu(each.entry, choices, aria_label=f"Meaning of {name} in {each.column}")
    return [each.column, each.shown, "" if rest else f"{each.rows:,}", menu]


def _table(form: Form, values: list[Value]) -> Tag:
    rows = [_row(form, each) for each in values]
    return tags.div(
        parts.table(["Column", "Value", "Rows", "Meaning"], rows), class_="tables meanings"
    )


def asked(form: Form, seen: Survey | None) -> TagChild:
    """Ask about the columns that have unusual values. An answered question stays in its place."""
    if not (values := [each for each in seen.values if each.asked] if seen else []):
        return None
    hints = []
    if any(each.role == TEST for each in values):
        hints.append("If one of these columns is not a test, take it out of the menus above.")
    if any(each.text == EVERYTHING_ELSE for each in values):
        hints.append(
            "“Everything else” is any value that we do not know and you have not marked, "
            f"including those beyond the {MOST_VALUES} commonest."
        )
    title = tags.h3("What do these values mean?")
    return parts.notice("question", title, _table(form, values), [*map(parts.hint, hints)])


def others(form: Form, seen: Survey | None) -> TagChild:
    if not (values := [each for each in seen.values if not each.asked] if seen else []):
        return None
    pressing = any(each.entry in form.entries() or not each.meaning for each in values)
    return parts.fold(CHANGE_MEANING, _table(form, values), open=pressing)
