"""Options that several commands share, and how their text becomes values."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click

from bayespv.cli.help import option
from bayespv.inference.assumptions import BOUNDS, Reference
from bayespv.support import display
from bayespv.support.errors import BayesPVWarning, InputError
from bayespv.support.frames import plain

ANALYSIS, IMPERFECT, OUTPUT = "The analysis", "An imperfect reference standard", "Output"
Decorator = Callable[[Any], Any]


def together(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for each in reversed(options):
            command = each(command)
        return command

    return decorate


LEVEL_AND_SEED = together(
    option(
        ANALYSIS, "--level", type=float, default=0.95, show_default=True, help="Of the intervals."
    ),
    option(ANALYSIS, "--seed", type=int, help="Picked and printed if not given."),
)
PRINTING = together(
    option(OUTPUT, "--json", "as_json", is_flag=True, help="Print JSON instead of text."),
    option(OUTPUT, "--quiet", is_flag=True, help="Show no progress. Warnings still show."),
)
REFERENCE = together(
    option(IMPERFECT, "--reference-sensitivity", metavar="X", help="Of an imperfect reference."),
    option(IMPERFECT, "--reference-specificity", metavar="X", help="Of an imperfect reference."),
    option(
        IMPERFECT,
        "--reference-fraction",
        metavar="X[,X]",
        help="Its covariances with one test, as fractions of their bounds.",
    ),
    option(
        IMPERFECT, "--reference-covariances", metavar="X,X", help="Known ones: diseased, healthy."
    ),
    option(
        IMPERFECT, "--reference-bound", type=click.Choice(BOUNDS), help="The rule for those bounds."
    ),
)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Keep the options that the user set."""
    return {k: v for k, v in options.items() if v is not None and v is not False and v != ()}


def take(options: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return given({name: options.pop(name) for name in names})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def numbers(text: str, option: str) -> list[float]:
    try:
        return [float(part) for part in re.split(r"\s*,\s*|\s+", text.strip())]
    except ValueError:
        raise InputError(
            f"{flag(option)} takes numbers with commas between them, such as "
            f"0.9,0.85; not {text!r}."
        ) from None


def _number_or_prior(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        if re.fullmatch(r"0,\d+", text):
            raise InputError(f"Write {text} with a decimal point.") from None
        return text


def assignments(texts: Sequence[str], option: str, example: str) -> dict[str, str]:
    parts = [text.rpartition("=") for text in texts]
    found = {name.strip(): value for name, _, value in parts}
    if "" in found or len(found) < len(parts):
        raise InputError(f"Give each {flag(option)} once, as NAME=VALUE; for example {example}.")
    return found


def unverified_odds(texts: Sequence[str]) -> Any:
    """Read one value, a list, a prior, or several PATTERN=VALUE."""
    if not texts:
        return 1.0
    if len(texts) == 1 and "=" not in texts[0]:
        return (
            texts[0] if "between" in texts[0].casefold() else numbers(texts[0], "unverified_odds")
        )
    parts = [part for text in texts for part in text.split(",")]
    named = assignments(parts, "unverified_odds", "'+-=2'")
    return {pattern: _number_or_prior(value) for pattern, value in named.items()}


def reference(options: dict[str, Any]) -> Reference | None:
    """Take the reference's options out of `options`."""
    found = take(options, [name for name in options if name.startswith("reference_")])
    stated = {name.removeprefix("reference_"): value for name, value in found.items()}
    if not stated:
        return None
    if not {"sensitivity", "specificity"} <= set(stated):
        raise InputError("Give both --reference-sensitivity and --reference-specificity.")
    for name, text in stated.items():
        listed = name in ("fraction", "covariances")
        stated[name] = numbers(text, f"reference_{name}") if listed else _number_or_prior(text)
    return Reference(**stated)


def print_json(record: Any) -> None:
    click.echo(json.dumps(plain(record), indent=2, allow_nan=False))


def print_warnings(warnings: Iterable[BayesPVWarning]) -> None:
    if blocks := display.warning_blocks(warnings):
        click.echo("\n" + display.to_text(blocks), err=True)
