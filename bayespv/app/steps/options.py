"""Step 3: the options, folded away."""

from collections.abc import Callable

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive, ui

from bayespv.app import parts
from bayespv.app.forms import Form, named
from bayespv.app.jobs import settle
from bayespv.app.sources import Options
from bayespv.app.steps.columns import Chosen
from bayespv.app.words import OFFERED, column_options
from bayespv.inference.priors import Between
from bayespv.support.errors import InputError
from bayespv.support.options import Group, given

_ANALYSES = {
    "tipping-point": "Tipping point: how different would the unverified have to be to matter?",
    "prior-sensitivity": "Prior sensitivity: would other priors change the conclusion?",
    "predictive-check": "Predictive check: does the model fit the counts?",
}
NUMBERS = {name: each for name, each in OFFERED.items() if each.kind in (int, float)}
_GROUPINGS = column_options(Group.UNTIDY)
_ENDS = ("from", "to")


def layout() -> Tag:
    return parts.step(
        3,
        "Options",
        parts.slot("options_summary", class_="key"),
        parts.fold(
            "Show the options",
            parts.slot("groupings"),
            parts.slot("settings"),
            parts.slot("priors"),
        ),
        tags.div(
            ui.input_action_button("run", "Run the analysis", class_="btn-primary btn-lg"),
            parts.slot("progress", role="status"),
            class_="actions",
        ),
    )


def _parameters(tests: tuple[str, ...]) -> dict[str, str]:
    """Return the names that priors have, each with its label."""
    return {"prevalence": "Prevalence in the study"} | {
        f"{measure}[{test}]": f"{measure.capitalize()} of {test}"
        for test in tests
        for measure in ("sensitivity", "specificity")
    }


def _priors(form: Form, tests: tuple[str, ...]) -> dict[str, str]:
    found = {}
    for name, label in _parameters(tests).items():
        lower, upper = (form.proportion(f"{end} {name}", f"{label}, {end}") for end in _ENDS)
        if lower is None and upper is None:
            continue
        if lower is None or upper is None or lower >= upper:
            raise InputError(f"“{label}” needs both ends of its range, the lower one first.")
        found[name] = str(Between(lower, upper))
    return found


def _read(form: Form, tests: tuple[str, ...]) -> Options:
    numbers = {name: form.number(name, each) for name, each in NUMBERS.items()}
    return given(numbers | {"priors": _priors(form, tests), "analyses": form.all("analyses")})


def server(input: Inputs, chosen: Chosen) -> Callable[[], Options]:
    form = Form(input, "options", seed=1)
    tests = reactive.Value[tuple[str, ...]](())
    spare = reactive.Value[list[str]]([])

    @reactive.effect
    def _follow() -> None:
        seen, listed = chosen.preview(), chosen.form.all
        taken = {*listed("tests"), *listed("disease")}.difference(*map(listed, _GROUPINGS))
        settle(spare, [name for name in seen.names if name not in taken] if seen else [])
        if study := chosen.study():
            settle(tests, study.tests)

    @parts.view
    def options_summary() -> TagChild:
        if chosen.source() is None:
            return None
        entries = {name: values for name, values in form.entries().items() if values}
        names = {*chosen.reading(), *entries} - {"seed"}  # it starts filled in
        shown = [each.label for name, each in (_GROUPINGS | NUMBERS).items() if name in names]
        if any(f"{end} {name}" in entries for name in _parameters(tests()) for end in _ENDS):
            shown.append("Priors")
        if "analyses" in entries:
            shown.append("Follow-up questions")
        return tags.p(f"Set: {', '.join(shown).lower()}." if shown else "Most studies need none.")

    @parts.view
    def groupings() -> TagChild:
        if not spare():
            return None
        names, several, single = named(spare()), [], []
        for name, each in _GROUPINGS.items():
            if each.repeats:
                several.append(chosen.form.ticks(name, each.label, names, each.help))
            else:
                single.append(chosen.form.select(name, each.label, named(names, "None"), each.help))
        return [several, parts.row(single).add_class("pairs")]

    @parts.view
    def settings() -> TagChild:
        fields = [form.text(name, n.label, n.hint, n.unit) for name, n in NUMBERS.items()]
        return [
            parts.row(fields).add_class("pairs"),
            form.ticks("analyses", "Follow-up questions", _ANALYSES).add_class("stacked"),
        ]

    @parts.view
    def priors() -> TagChild:
        rows = [
            [label, *(form.entry(f"{end} {name}", aria_label=f"{label}, {end}") for end in _ENDS)]
            for name, label in _parameters(tests()).items()
        ]
        hint = "Ranges that you were 95% sure of before this study. Leave blank to assume nothing."
        table = tags.div(
            parts.table(["Figure", "From (%)", "To (%)"], rows), class_="tables counts"
        )
        return tags.fieldset(tags.legend("Priors"), tags.p(hint, class_="hint"), table)

    return lambda: _read(form, tests())
