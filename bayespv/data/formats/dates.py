"""Dates and times, which SPSS and Stata store as numbers with a display format."""

import re
from collections.abc import Callable
from datetime import datetime, time, timedelta
from functools import partial

_SPSS, _STATA = datetime(1582, 10, 14), datetime(1960, 1, 1)


def moment(value: datetime) -> str:
    """Write a moment in ISO order, which sorts rightly, and without a time if it is midnight."""
    return str(value.date() if value.time() == time() else value)


def _period(number: float, in_year: int, mark: str) -> str:
    year, part = divmod(number, in_year)
    return f"{_STATA.year + year:.0f}{mark}{part + 1:0{len(str(in_year))}g}"


_FORMATS: dict[str, Callable[[float], str]] = {
    r"[AEJS]?DATE|YMDHMS|(Q|MO|WK)YR": lambda n: moment(_SPSS + timedelta(seconds=n)),
    r"[DM]?TIME": lambda n: str(timedelta(seconds=n)),
    r"%-?t?d": lambda n: moment(_STATA + timedelta(days=n)),
    r"%-?tc": lambda n: moment(_STATA + timedelta(milliseconds=n)),
    r"%-?tw": lambda n: _period(n, 52, "w"),
    r"%-?tm": lambda n: _period(n, 12, "-"),
    r"%-?tq": lambda n: _period(n, 4, "q"),
    r"%-?th": lambda n: _period(n, 2, "h"),
}


def _shown(write: Callable[[float], str], text: str) -> str:
    try:
        return write(float(text))
    except (ValueError, OverflowError):  # a blank, or a number that no calendar holds
        return text


def showing(display_format: str | None) -> Callable[[str], str]:
    """Return what turns a stored value into the date that it stands for, if it is one."""
    for pattern, write in _FORMATS.items():
        if re.match(pattern, display_format or ""):
            return partial(_shown, write)
    return str
