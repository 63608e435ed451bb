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
    options that settle them all; the sound ones come first. `suspicions` may be the real cause.
    """

    suspicions: Sequence[BayesPVWarning] = ()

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


class UnnamedColumnError(InputError):
    """A column that the user must name, since no guess is safe."""


class Curable:
    """Each of `cures` holds options that would settle a problem; the likeliest comes first."""

    cures: list[dict[str, Any]]

    @property
    def cure(self) -> dict[str, Any]:
        return self.cures[0] if self.cures else {}


class LayoutError(Curable, InputError):
    """A file that is laid out otherwise."""

    def __init__(self, message: str, *cures: dict[str, Any]) -> None:
        super().__init__(message)
        self.cures = list(cures)


class FileWarning(Curable, BayesPVWarning):
    """A warning that a file may have been misread."""


def with_cure(warning: BayesPVWarning, *cures: dict[str, Any]) -> FileWarning:
    curable = FileWarning(warning.code, warning.message)
    curable.cures = [cure for cure in cures if cure]
    return curable
