"""Codes that the user gave, and that match no value."""

import re
from collections.abc import Iterator
from typing import Any

from bayespv.data.rows.codes.meanings import Codes, scopes
from bayespv.data.rows.options import flag
from bayespv.data.rows.rules.syntax import spelt
from bayespv.data.rows.values import Column, fold, tidy
from bayespv.data.rows.words import RESULTS
from bayespv.support.errors import BayesPVWarning, InputError, listing
from bayespv.support.shells import quote

_OPTIONS = ("positive", "negative", "unverified", "indeterminate")


def _values(column: Column) -> set[str]:
    labels = column.declared.labels
    return {*map(fold, (*column.present, *labels, *labels.values()))}


def _unmatched(columns: list[Column], codes: Codes) -> Iterator[tuple[int, Any]]:
    values = [_values(column) for column in columns]
    for meaning, given in enumerate(codes.lists()):
        for code in given:
            # A blank, or "every other value", is given just in case.
            if fold(code) == "" or {"", "*"} & {*map(fold, scopes(code).values())}:
                continue
            tables = (Codes([code]).given(column) for column in columns)
            if not any(held & {*a, *b} for held, (a, b) in zip(values, tables, strict=True)):
                yield meaning, code


def _as_rule(column: Column, code: Any) -> str:
    """Write the comparison that a code such as ``titre=>=57`` was meant as."""
    meant = re.search(r"([<>]=?) ?(\S+)$", tidy(code))
    return f"{spelt(column.name)} {' '.join(meant.groups()) if meant else '>= CUTOFF'}"


def unused_code_warnings(
    names: list[str], columns: list[Column], codes: Codes
) -> list[BayesPVWarning]:
    """Check the codes against the `columns` in use; `names` are all those of the file.

    Refuse a code that names no column, and one whose values a ``*`` would take instead.
    """
    unused = []
    for meaning, code in _unmatched(columns, codes):
        named, told = set(filter(None, scopes(code))), f"{tidy(code)!r} ({flag(_OPTIONS[meaning])})"
        if named and not named & set(map(fold, names)):
            raise InputError(
                f"The code {tidy(code)!r} names no column of the file. Write COLUMN=CODE, "
                f"with one of {listing((repr(each.name) for each in columns), 12)}."
            )
        for column in columns:
            applies = not named or any(Codes([code]).given(column)[1])
            rest = codes.given(column)[1].get("*")
            lacking = meaning not in codes.meanings(column).values()
            if applies and lacking and meaning in RESULTS and rest in RESULTS:
                raise InputError(
                    f"The code {told} matches no value of column {column.name!r}, so no value "
                    f"there would be {_OPTIONS[meaning]}. A code is a value as the file has it, "
                    "and is not compared as a number. Correct the code, or drop the codes and "
                    f"write a rule, such as {quote(_as_rule(column, code))}."
                )
        unused.append(told)
    if not unused:
        return []
    message = (
        f"No value in {listing((repr(each.name) for each in columns), 12, 'or')} matches "
        f"{listing(unused, last='or')}, which therefore had no effect. Check the spelling, or "
        "drop the code. To compare values, write a rule such as 'titre >= 40' in the column's "
        "place."
    )
    return [BayesPVWarning("unused-code", message)]
