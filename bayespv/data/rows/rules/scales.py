"""A column that a rule compares, at its full detail: numbers, ordered words or categories."""

import operator
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayespv.data.patterns import Array
from bayespv.data.rows.codes.meanings import Codes
from bayespv.data.rows.measurements import decimal_marks, parse_numbers
from bayespv.data.rows.options import flag
from bayespv.data.rows.rules.laboratory import (
    LOCAL_DATE,
    Written,
    day_of,
    ladder_of,
    split_value,
    word_of,
)
from bayespv.data.rows.rules.syntax import Condition, Rule, Word
from bayespv.data.rows.sheet import Sheet
from bayespv.data.rows.values import Column, fold, tidy
from bayespv.data.rows.words import (
    INDETERMINATE,
    MISSING,
    NEGATIVE,
    NO_REFERENCE,
    POSITIVE,
    UNCLEAR,
    USUAL,
)
from bayespv.support import validate
from bayespv.support.errors import InputError, listing
from bayespv.support.shells import quote

_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_COMPARE |= {"in": operator.eq}


@dataclass(frozen=True)
class Limit:
    """A value such as ``<0.1``, which ranks at that end of the scale."""

    text: str
    side: str
    number: float

    @property
    def rank(self) -> float:
        return -np.inf if "<" in self.side else np.inf

    def decides(self, sign: str, cutoff: float) -> bool:
        """Whether every value beyond the limit compares alike with the cut-off."""
        nearest = self.number if "=" in self.side else np.nextafter(self.number, self.rank)
        if sign == "in":
            return not _COMPARE[self.side](cutoff, self.number)
        return bool(_COMPARE[sign](nearest, cutoff) == _COMPARE[sign](self.rank, cutoff))


@dataclass(frozen=True)
class Scale:
    name: str
    values: Array  # of each row: its number, its rank or its category; NaN if it has none
    gaps: Array  # for a row without a value, MISSING or INDETERMINATE
    words: dict[str, float] = field(default_factory=dict)  # the values that a rule may name
    labels: dict[float, str] = field(default_factory=dict)
    numeric: bool = True
    disorder: str | None = None  # why the values have no order
    unit: str = ""
    limits: tuple[Limit, ...] = ()
    dates: bool = False

    def label(self, value: float) -> str:
        return self.labels.get(value) or tidy(value)

    def _value(self, rule: Rule, word: Word) -> float:
        if word_of(word.text) in self.words:
            return self.words[word_of(word.text)]
        if self.dates:
            if day := day_of(word.text):
                return day
            problem = f"The column {self.name!r} holds dates. Write one as '2021-03-31'."
            raise rule.error(word, problem)
        written = split_value(tidy(word.text))
        if self.numeric and written and not written.side and "." in decimal_marks(written.number):
            if self.unit and written.unit not in ("", self.unit):
                problem = f"The column {self.name!r} is in {self.unit}. Give the value in that."
                raise rule.error(word, problem)
            return float(written.number.translate(dict.fromkeys(map(ord, ", '\u2019"))))
        if self.numeric and not self.words:
            problem = f"The column {self.name!r} holds numbers, and {word.text!r} is not one."
            raise rule.error(word, problem)
        try:
            validate.choice(word.text, self.labels.values(), f"value of {self.name!r}:")
        except InputError as problem:
            raise rule.error(word, str(problem)) from None
        return next(value for value, label in self.labels.items() if label == word.text)

    def _half(self, way: int) -> Array:
        """Mark the higher or the lower values, as near to half of the rows as ties allow."""
        values = way * self.values
        distinct, sizes = np.unique(values[~np.isnan(values)], return_counts=True)
        if len(distinct) < 2:
            raise InputError(f"These patients do not differ in {self.name!r}, so it has no curve.")
        return values > distinct[np.abs(sizes.cumsum()[:-1] - sizes.sum() / 2).argmin()]

    def answer(self, rule: Rule, condition: Condition) -> Array:
        """Return each row's result."""
        sign, marks = str(condition.sign), np.zeros(len(self.values), bool)
        if sign != "in" and self.disorder:
            raise rule.error(condition.column, self.disorder)
        if not condition.values:
            marks = self._half(1 if sign == ">=" else -1)
        for word in condition.values:
            value = self._value(rule, word)
            unclear = [each for each in self.limits if not each.decides(sign, value)]
            if unclear and np.isfinite(value):
                raise rule.error(
                    word,
                    f"The column {self.name!r} holds {listing(repr(x.text) for x in unclear)}, "
                    f"which may lie on either side of {word.text}. Choose a cut-off that the "
                    "laboratory's limits decide.",
                )
            marks |= _COMPARE[sign](self.values, value)
        return np.where(np.isnan(self.values), self.gaps, np.where(marks, POSITIVE, NEGATIVE))


def _gaps(column: Column, codes: Codes, named: Collection[str], status: bool) -> dict[str, int]:
    """Return the texts that are no value. One that a rule names is a value after all."""
    general, own = codes.given(column)
    found = {}
    for text in column.present:
        number = bool(decimal_marks(text))
        if number and not (own or (general and status) or column.declared.labels):
            keys, tables = [], []
        else:
            keys = [fold(column.label(text)), fold(text)]
            # A number that marks the unverified in the status is a value like any other in a test.
            tables = [own, general if status or not number else {}, USUAL]
        meanings = [table[key] for table in tables for key in keys if key in table]
        if {*keys} & {*named}:
            continue
        if text in column.declared.missing or any(map(NO_REFERENCE.fullmatch, keys)):
            found[text] = MISSING
        elif meanings and meanings[0] in UNCLEAR:
            found[text] = meanings[0]
    return found


def _numbers(
    column: Column, written: dict[str, Written], decimal: str | None
) -> tuple[dict[str, float], tuple[Limit, ...]]:
    """Return each text's number; one beyond a limit is infinite."""
    bare = replace(column, texts=[written[t].number if t in written else t for t in column.texts])
    marks = {each.number: decimal_marks(each.number) for each in written.values()}
    numbers = parse_numbers(bare, marks, "." if column.numeric else decimal)
    limits = [Limit(text, x.side, numbers[x.number]) for text, x in written.items() if x.side]
    found = {text: numbers[each.number] for text, each in written.items()}
    return found | {each.text: each.rank for each in limits}, tuple(limits)


def _days(column: Column, texts: list[str]) -> dict[str, float]:
    """Return each text's day; none unless they all are dates."""
    found = {}
    for text in texts:
        if not (day := day_of(column.declared.show(text))):
            return {}
        found[text] = day
    return found


def _disorder(column: Column, written: dict[str, Written | None]) -> str | None:
    """Say why these texts are not numbers on one scale, if they are not."""
    if 2 * sum(bool(LOCAL_DATE.fullmatch(text)) for text in written) > len(written):
        return (
            f"The column {column.name!r} holds dates. Save them with the year first, as in "
            "2021-03-31, so that the day and the month cannot be confused."
        )
    undated = [text for text in written if not day_of(text)]
    if 0 < 2 * len(undated) < len(written):
        return (
            f"{column.where(undated[0])}: {undated[0][:40]!r} is not a date, as most values there "
            "are. Correct it, or leave it blank."
        )
    odd = [text for text, each in written.items() if each is None]
    if odd and 2 * len(odd) < len(written):
        return (
            f"{column.where(odd[0])}: {odd[0][:40]!r} is not a number, as most values there are. "
            "Correct it, write a value beyond a limit as '<0.1' or '>40', or mark it as blank "
            f"with {flag('unverified')} {quote(f'{column.name}={odd[0][:40]}')}."
        )
    if odd:
        shown = listing(repr(text[:40]) for text in odd)
        return (
            f"The values of {column.name!r}, such as {shown}, have no known order. List those "
            "that count, as in 'result in (high, medium)'."
        )
    units = {each.unit: text for text, each in written.items() if each and each.unit}
    if len(units) > 1:
        first, second, *_ = units.values()
        return (
            f"{column.where(second)}: {second[:40]!r} has another unit than {first[:40]!r}. Use "
            "one unit throughout, or list the values that count with 'in'."
        )
    return None


def read_scale(
    sheet: Sheet,
    position: int,
    codes: Codes,
    decimal: str | None,
    *,
    named: Collection[str] = (),
    status: bool = False,
) -> Scale:
    """Read a column; `named` are the folded values that the rules mention."""
    series, declared = sheet.series(position), sheet.declared.get(position)
    plain = not (declared and (declared.labels or declared.missing or declared.show is not str))
    if plain and series.dtype.kind in "iuf" and not (codes.unverified or codes.indeterminate):
        values = series.to_numpy(float, na_value=np.nan)
        return Scale(sheet.names[position], values, np.full(len(values), MISSING))
    column = sheet[position]
    gaps = _gaps(column, codes, named, status)
    texts = [text for text in column.present if text not in gaps]
    written = {text: split_value(text) for text in texts}
    days = _days(column, texts)
    unit, disorder = "", None if days else _disorder(column, written)
    numeric, limits = disorder is None, tuple[Limit, ...]()
    words: dict[str, float] = {}
    signs = [text for text in gaps if text == "+/-"]  # among plus signs, a grade
    if days:
        found, numeric = days, False
    elif numeric:
        numbers = {text: each for text, each in written.items() if each}
        found, limits = _numbers(column, numbers, decimal)
        unit = max((each.unit for each in numbers.values()), default="")
        # A plain number needs no name.
        texts = [t for t in texts if t in column.declared.labels or numbers[t].side]
    elif isinstance(series.dtype, pd.CategoricalDtype) and series.dtype.ordered:
        words = {word_of(text): float(rank) for rank, text in enumerate(column.texts[:-1])}
        found, disorder = {text: words[word_of(text)] for text in texts}, None
    elif words := ladder_of([*texts, *signs]):
        texts += signs
        found, disorder = {text: words[word_of(text)] for text in texts}, None
    else:
        order = {word: float(i) for i, word in enumerate(sorted({*map(word_of, texts)}))}
        found = {text: order[word_of(text)] for text in texts}
    own = {word_of(column.label(text)): found[text] for text in texts}
    return Scale(
        column.name,
        column.spread(found.get(text, np.nan) for text in column.texts),
        column.spread(
            INDETERMINATE if gaps.get(t) == INDETERMINATE else MISSING for t in column.texts
        ),
        # A label that is itself a number must not take the place of that number.
        words
        | {word: value for word, value in own.items() if not (numeric and decimal_marks(word))},
        {
            found[t]: column.declared.show(column.label(t))
            for t in sorted(texts, key=found.__getitem__)
        },
        numeric,
        disorder,
        unit,
        limits,
        dates=bool(days),
    )
