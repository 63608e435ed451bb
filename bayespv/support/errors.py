"""The package's errors and warnings."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")


class BayesPVError(Exception):
    """Base class of every error that bayespv raises on purpose.

    Examples
    --------
    >>> import bayespv as bpv
    >>> try:
    ...     bpv.Study.from_counts([1, 2, 3], [4, 5, 6])
    ... except bpv.BayesPVError as problem:
    ...     print(str(problem).split(".")[0])
    Each status has 3 count(s)
    """


class InputError(BayesPVError, ValueError):
    """Data or an option that cannot be used; the message names the cause and the cure.

    Examples
    --------
    >>> import bayespv as bpv
    >>> try:
    ...     bpv.compare(bpv.datasets.dementia(), level=95)
    ... except bpv.InputError as problem:
    ...     print(problem)
    level must be a number between 0 and 1, not 95. For 95%, write 0.95.
    """


class UnsupportedError(InputError):
    """A method was asked for something that it cannot honour.

    Examples
    --------
    >>> import bayespv as bpv
    >>> try:
    ...     bpv.paired(bpv.datasets.dementia())
    ... except bpv.UnsupportedError as problem:
    ...     print(str(problem).split(",")[0])
    paired needs everyone verified
    """


class InestimableError(InputError):
    """These data give a method no estimate, as when a covariate separates the statuses."""


class BayesPVWarning(UserWarning):
    """A reason to doubt a figure, or the reason why it is missing.

    Attributes
    ----------
    code : str
        Stable name of the kind of warning, such as ``"sparse-cell"``.
    message : str
        What happened, why it matters and what to try.

    Examples
    --------
    >>> import bayespv as bpv
    >>> [warning.code for warning in bpv.datasets.hiv().warnings]
    ['imperfect-reference']
    """

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"[{self.code}] {self.message}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BayesPVWarning) and self.args == other.args

    def __hash__(self) -> int:
        return hash(self.args)

    def to_dict(self) -> dict[str, str]:
        """Return the code and the message."""
        return {"code": self.code, "message": self.message}


_held = ContextVar("held", default=False)


@contextmanager
def hold_warnings() -> Iterator[None]:
    """Keep warnings on their results without issuing them, for callers that gather them."""
    token = _held.set(True)
    try:
        yield
    finally:
        _held.reset(token)


def announce(found: Iterable[BayesPVWarning]) -> None:
    """Issue warnings, attributed to the first caller outside the package."""
    if _held.get():
        return
    frame, depth = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bayespv."):
        frame, depth = frame.f_back, depth + 1
    for warning in found:
        warnings.warn(warning, stacklevel=depth)


def announced(result: T) -> T:
    """Issue a result's warnings, and hand it back."""
    announce(result.warnings)  # type: ignore[attr-defined]
    return result


def listing(items: Iterable[object], most: int = 6, last: str = "and") -> str:
    """Join items for a message, counting those that do not fit."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
