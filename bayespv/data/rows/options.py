"""The options for reading a study, declared once for Python, the command and model files."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from bayespv.support import validate
from bayespv.support.errors import InputError, listing


@dataclass(frozen=True)
class Option:
    """How an option is written in the command, and the types that a model file may give it."""

    flag: str
    metavar: str | None
    help: str
    types: tuple[type, ...] = (str,)

    @property
    def repeats(self) -> bool:
        return list in self.types


def _option(*declared: Any) -> Any:
    return field(default=None, metadata={"option": Option(*declared)})


_NAMES, _CODES = (list, str), (list, str, int)
_CHOICES = {
    "missing_results": ("model", "exclude"),
    "indeterminate_results": ("separate", "missing", "exclude"),
}


@dataclass(frozen=True)
class Reading:
    """What the user has said about a file."""

    tests: Sequence[str] = _option(
        "--test", "COLUMN", "A test; repeat in the order to compare.", _NAMES
    )
    disease: str | None = _option("--disease", "COLUMN", "The disease status; blank if unverified.")
    count: str | None = _option("--count", "COLUMN", "The number of patients in each row.")
    strata: Sequence[str] = _option(
        "--stratum", "COLUMN", "What else verification depends on; repeatable.", _NAMES
    )
    verified: str | None = _option("--verified", "COLUMN", "A flag for who was verified.")
    patient: str | None = _option(
        "--patient", "COLUMN", "Rows with the same value are one patient, and are merged."
    )
    test_name: str | None = _option(
        "--test-name", "COLUMN", "In a file with a row for each patient and test: which test."
    )
    result: str | None = _option("--result", "COLUMN", "In such a file: that test's result.")
    cluster: str | None = _option(
        "--cluster", "COLUMN", "Rows with the same value are correlated, as a patient's eyes are."
    )
    covariates: Sequence[str] = _option(
        "--covariate",
        "COLUMN",
        "A number or category on which verification also depends; repeatable.",
        _NAMES,
    )
    positive: Sequence[Any] = _option(
        "--positive",
        "CODE",
        "Your code for positive or diseased; COLUMN=CODE for one column, CODE* for any ending.",
        _CODES,
    )
    negative: Sequence[Any] = _option(
        "--negative", "CODE", "Likewise for negative or healthy.", _CODES
    )
    unverified: Sequence[Any] = _option("--unverified", "CODE", "Likewise for unverified.", _CODES)
    indeterminate: Sequence[Any] = _option(
        "--indeterminate", "CODE", "Your code for an indeterminate test result.", _CODES
    )
    missing_results: str | None = _option(
        "--missing-results",
        "|".join(_CHOICES["missing_results"]),
        "Model blank test results as missing at random, or leave those patients out.",
    )
    indeterminate_results: str | None = _option(
        "--indeterminate-results",
        "|".join(_CHOICES["indeterminate_results"]),
        "Keep such results as a third outcome, take them as missing, or leave those patients out.",
    )
    exclude_missing: bool = _option(
        "--exclude-missing",
        None,
        "Leave out, and count, patients without a clear test result.",
        (bool,),
    )
    sheet: str | int | None = _option("--sheet", "NAME", "The sheet of a workbook.", (str, int))
    encoding: str | None = _option("--encoding", "NAME", "The file's encoding, if it is misread.")

    def __post_init__(self) -> None:
        for name, option in OPTIONS.items():
            if option.repeats:
                object.__setattr__(self, name, validate.several(getattr(self, name)))
        for name, choices in _CHOICES.items():
            if (choice := getattr(self, name)) is not None:
                validate.choice(choice, choices, f"treatment of {name.replace('_', ' ')}")
            if self.exclude_missing and choice in ("model", "separate"):
                raise InputError(
                    f"{advice({'exclude_missing': True})} leaves out the patients whom "
                    f"{advice({name: choice})} keeps. Drop one of them."
                )
        long = (self.test_name, self.result)
        if long != (None, None) and None in (*long, self.patient):
            raise InputError(
                "A file with a row for each patient and test needs all three of "
                f"{mention('patient', 'test_name', 'result')}."
            )
        if self.patient is not None and self.count is not None:
            raise InputError(
                f"With {flag('count')} a row is a group, and with {flag('patient')} it is part of "
                "one patient's record. Drop one of them."
            )

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Reading":
        """Pick the options out of a function's arguments."""
        return cls(**{name: value for name, value in arguments.items() if name in OPTIONS})

    def columns(self) -> list[str]:
        """Return the names that the file's header must hold."""
        if self.test_name is None:
            names = [*self.tests, *self.strata, self.disease, self.count, self.verified]
            names += [self.cluster, *self.covariates]
        else:
            names = [self.test_name, self.result]
        return [name for name in (*names, self.patient) if name is not None]

    def given(self) -> dict[str, Any]:
        """Return the options that are set."""
        values = {name: getattr(self, name) for name in OPTIONS}
        return {k: v for k, v in values.items() if v is not None and v is not False and v != []}


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(Reading)}


def quote(value: Any) -> str:
    """Protect a word from the shell; double quotes, where they suffice, work on Windows too."""
    text = str(value)
    if re.fullmatch(r"[\w./:=+-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`!\\]', text) else f'"{text}"'


def flag(name: str) -> str:
    """Return the command's spelling of an option, which may be one that is not about reading."""
    return OPTIONS[name].flag if name in OPTIONS else f"--{name.replace('_', '-')}"


def mention(*names: str) -> str:
    """Name options, without values, for both the command and Python."""
    return f"{listing(map(flag, names))} (in Python: {', '.join(f'{name}=' for name in names)})"


def as_flags(options: Mapping[str, Any]) -> str:
    """Write options as they are typed in the command."""
    words = []
    for name, value in options.items():
        if name in OPTIONS and OPTIONS[name].metavar is None:
            words.append(flag(name))
        else:
            words += [f"{flag(name)} {quote(each)}" for each in validate.several(value)]
    return " ".join(words)


def advice(options: Mapping[str, Any]) -> str:
    """Write options for both the command and Python."""
    arguments = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return f"{as_flags(options)} (in Python: {arguments})"
