"""The tab that shows what partial verification does, under each missing-data mechanism."""

from functools import partial

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive

from bayespv.app import parts
from bayespv.app.forms import ODDS, Form, percentages
from bayespv.app.jobs import Job
from bayespv.inference.measures import MAIN_MEASURES, MEASURES
from bayespv.simulation.scenario import Scenario
from bayespv.support import display

_SLIDERS = {
    "both": "Verified if both are positive",
    "one": "Verified if one is positive",
    "neither": "Verified if both are negative",
    "prevalence": "Prevalence of the disease",
}
_SENSITIVITY, _SPECIFICITY = (0.8, 0.75), (0.85, 0.8)
_STOPS = percentages(range(5, 100, 5))


def layout() -> Tag:
    return tags.section(
        tags.h2("What happens if you drop the unverified?"),
        tags.p(
            "Every patient has two tests, but only some have the gold standard. The figures are "
            "those of the first test in a study so large that chance plays no part, so any gap "
            "from the truth is bias."
        ),
        parts.slot("lesson_sliders"),
        parts.key(line="Truth", ring="Verified only", dot="Corrected"),
        parts.slot("lessons"),
        class_="panel",
    )


def _lesson(title: str, text: str, scenario: Scenario) -> Tag:
    table = scenario.summary()
    first = table[table["test"] == scenario.tests[0]].set_index("measure")
    rows = [
        [
            MEASURES[row.Index].label,
            *map(display.number, (row.truth, row.verified_only, row.corrected)),
            parts.track({"line": row.truth, "ring": row.verified_only, "dot": row.corrected}),
        ]
        for row in first.loc[list(MAIN_MEASURES)].itertuples()
    ]
    shown = parts.table(["Measure", "Truth", "Verified only", "Corrected", ""], rows)
    return tags.div(
        tags.div(tags.h3(title), tags.p(text)), parts.scrolling(title, shown), class_="lesson"
    )


def _lessons(both: float, one: float, neither: float, prevalence: float, odds: float) -> list[Tag]:
    everyone = Scenario(prevalence=prevalence, sensitivity=_SENSITIVITY, specificity=_SPECIFICITY)
    chances = [both, one, one, neither]
    return [
        _lesson(
            "Missing completely at random",
            "Everyone has the same chance of verification, whatever it is. Dropping the "
            "unverified loses precision, but causes no bias.",
            everyone.with_verification(0.5),
        ),
        _lesson(
            "Missing at random",
            "The test results decide who is verified, as the sliders say. Dropping the unverified "
            "can mislead, and the correction recovers the truth.",
            everyone.with_verification(chances),
        ),
        _lesson(
            "Missing not at random",
            "Something unrecorded, such as symptoms, also decides, so the unverified have other "
            "odds of disease. The usual correction can then miss too.",
            everyone.with_verification(chances, odds),
        ),
    ]


def server(input: Inputs) -> None:
    form = Form(input, "teaching", both=95, one=50, neither=10, prevalence=20, odds="0.33")
    job = Job[list[Tag]]()

    @reactive.effect
    def _teach() -> None:
        shares = {name: float(form.one(name)) / 100 for name in _SLIDERS}
        job.start(partial(_lessons, **shares, odds=float(form.one("odds"))))

    @parts.view
    def lesson_sliders() -> TagChild:
        sliders = [form.slider(name, label, _STOPS) for name, label in _SLIDERS.items()]
        odds = form.slider(
            "odds", "Odds of disease if not verified", ODDS, "For the last case only."
        )
        return parts.row(sliders, odds).add_class("wide")

    @parts.view
    def lessons() -> TagChild:
        return parts.error(job.error()) or job.result()
