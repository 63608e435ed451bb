"""The tab that plans a study of two tests."""

from functools import partial
from typing import Any

from htmltools import Tag, TagChild, tags
from shiny import Inputs, reactive, ui

from bayespv import plots
from bayespv.app import parts
from bayespv.app.forms import Form
from bayespv.app.jobs import Job, attempt
from bayespv.app.words import LABELS, OFFERED
from bayespv.inference.measures import MAIN_MEASURES, MEASURES
from bayespv.simulation.planning import plan
from bayespv.simulation.scenario import Scenario
from bayespv.support.errors import BayesPVError, InputError

_TESTS = ("the new test", "the standard test")
# Each field's label, and the percentage that it starts with.
_EXPECTED = {
    "sensitivity1": ("Sensitivity of the new test", 85),
    "specificity1": ("Specificity of the new test", 90),
    "sensitivity2": ("Sensitivity of the standard test", 80),
    "specificity2": ("Specificity of the standard test", 80),
    "prevalence": ("Expected prevalence", 20),
}
_VERIFIED = {
    "both": ("Both tests positive", 100),
    "one": ("One test positive", 100),
    "neither": ("Both tests negative", 20),
}
_POWER = {"power": ("Power", 80)}
_AGREEMENT = {"1": "No", "3": "Somewhat (odds ratio 3)", "10": "Often (odds ratio 10)"}
_STUDIES = {"500": "500 studies (seconds)", "4000": "4,000 studies (minutes)"}
_AIMS = {name: f"Better {MEASURES[name].label}" for name in MAIN_MEASURES} | {
    "global": "The predictive values differ"
}


def layout() -> Tag:
    return tags.section(
        tags.h2("How many patients do you need?"),
        parts.slot("plan_form"),
        tags.div(
            ui.input_action_button("make_plan", "Plan the study", class_="btn-primary btn-lg"),
            parts.slot("plan_progress", role="status"),
            class_="actions",
        ),
        parts.slot("plan_result", aria_live="polite"),
        class_="panel",
    )


def _read(form: Form) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the arguments of the scenario, and those of the plan."""

    def needed(name: str) -> float:
        label = (_EXPECTED | _VERIFIED | _POWER)[name][0]
        if (value := form.proportion(name, label, closed=name in _VERIFIED)) is None:
            raise InputError(f"Fill in “{label}”.")
        return value

    scenario = {
        "prevalence": needed("prevalence"),
        "sensitivity": [needed("sensitivity1"), needed("sensitivity2")],
        "specificity": [needed("specificity1"), needed("specificity2")],
        "odds_ratios": (float(form.one("agreement")),) * 2,
        "verification": [*map(needed, ("both", "one", "one", "neither"))],
    }
    patients = form.whole("patients", "Or the number of patients")
    aim = {
        "measure": form.one("measure"),
        "margin": form.number("margin", OFFERED["margin"]),
        "patients": patients,
        "studies": int(form.one("studies")),
        "power": needed("power") if patients is None else None,
    }
    return scenario, aim


def _planned(scenario: dict[str, Any], aim: dict[str, Any]) -> Tag:
    found = plan(Scenario(**scenario, tests=_TESTS), **aim, seed=1, progress=False)
    curve = parts.picture(partial(plots.power, found), "Power against the number of patients.")
    headline = f"{found.patients:,} patients, of whom about {found.verified:,.0f} are verified"
    return tags.div(
        tags.div(
            tags.h3(headline), parts.printed("The plan", found._blocks()), class_="conclusion"
        ),
        curve,
    )


def server(input: Inputs) -> None:
    start = {name: value for name, (_, value) in (_EXPECTED | _VERIFIED | _POWER).items()}
    form = Form(input, "planning", agreement="1", measure="ppv", studies=500, **start)
    job = Job[Tag]()

    @reactive.effect(priority=1)
    @reactive.event(form.entries)
    def _forget() -> None:
        job.clear()

    @reactive.effect
    @reactive.event(input.make_plan)
    def _plan() -> None:
        stated = attempt(partial(_read, form))
        if isinstance(stated, BayesPVError):
            job.clear(stated)
        else:
            job.start(partial(_planned, *stated))

    def fields(group: dict[str, tuple[str, int]]) -> list[Tag]:
        return [form.text(name, label, unit="%") for name, (label, _) in group.items()]

    @parts.view
    def plan_form() -> TagChild:
        agreement = form.select("agreement", "Do the tests make the same errors?", _AGREEMENT)
        margin = "To show only that it is no worse by this much."
        patients = "Gives the power of that many instead."
        return [
            tags.h3("What you expect"),
            parts.row(fields(_EXPECTED), agreement).add_class("pairs"),
            tags.h3("Who will have the gold standard"),
            parts.row(fields(_VERIFIED)).add_class("wide"),
            tags.h3("What you want to show of the new test"),
            parts.row(
                form.select("measure", "Aim", _AIMS),
                form.text("margin", LABELS["margin"], margin, "points"),
                fields(_POWER),
                form.text("patients", "Or the number of patients", patients),
                form.select("studies", "Check it by simulating", _STUDIES),
            ).add_class("wide"),
        ]

    @parts.view
    def plan_progress() -> TagChild:
        return parts.working("Checking the size in simulated studies") if job.busy() else None

    @parts.view
    def plan_result() -> TagChild:
        return parts.error(job.error()) or job.result()
