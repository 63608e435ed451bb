"""Errors and warnings about a file that also carry their facts, for a program to act on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bayespv.support.errors import BayesPVWarning, InputError


@dataclass(frozen=True)
class UnknownValue:
    """A value whose meaning the user must state, and the number of rows that hold it."""

    column: str
    value: str
    label: str | None
    rows: int


class UnknownValuesError(InputError):
    """Values that cannot be read; `values` lists them all."""

    def __init__(self, message: str, values: tuple[UnknownValue, ...] = ()) -> None:
        super().__init__(message)
        self.values = values


class UnclearResultsError(InputError):
    """Test results for which the user must choose a treatment.

    `missing` and `indeterminate` count the patients who await a choice. Each of `cures` holds
    options that settle them all; the sound ones come first.
    """

    def __init__(
        self,
        message: str,
        missing: int = 0,
        indeterminate: int = 0,
        cures: Sequence[dict[str, str]] = (),
    ) -> None:
        super().__init__(message)
        self.missing = missing
        self.indeterminate = indeterminate
        self.cures = list(cures)


class LayoutError(InputError):
    """A file that is laid out otherwise; `cure` holds the options to add."""

    def __init__(self, message: str, cure: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.cure = cure or {}


class FileWarning(BayesPVWarning):
    """A warning about a file; `cure` holds the options to add if it is right."""

    cure: dict[str, Any]


def with_cure(warning: BayesPVWarning, cure: dict[str, Any]) -> FileWarning:
    curable = FileWarning(warning.code, warning.message)
    curable.cure = cure
    return curable
