"""The values in the chosen columns: what each was read as, and how a measurement is spread."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bayespv.app.reading.choices import meaning_entry
from bayespv.app.words import CODES
from bayespv.data.patterns import Array
from bayespv.data.rows.codes.meanings import FLAG, Codes
from bayespv.data.rows.codes.unknown import unknown_values
from bayespv.data.rows.rules.laboratory import split_value
from bayespv.data.rows.rules.scales import Scale, read_scale
from bayespv.data.rows.sheet import Sheet
from bayespv.data.rows.values import Column, fold
from bayespv.data.rows.words import MISSING, UNKNOWN

MEASURED, EVERYTHING_ELSE = "Measurement", "*"
MOST_VALUES = 30
_MOST_GRADES, _BINS = 12, 24
_SKEWED = 4  # times as far from the median to the largest value as to the least


@dataclass(frozen=True)
class Value:
    """A row of the table of meanings."""

    column: str
    role: str
    text: str
    shown: str
    rows: int
    meaning: str  # as it was read: one of `CODES`, "value" in a measurement, or "" if unknown
    asked: bool  # whether its column has values that need the user's word

    @property
    def entry(self) -> str:
        return meaning_entry(self.column, self.text, cut=self.role == MEASURED)


@dataclass(frozen=True)
class Bar:
    label: str
    rows: int
    positive: int


@dataclass(frozen=True)
class Spread:
    """How a column of grades or measurements is spread."""

    grades: list[str]  # from the least; none if there are too many to show
    picked: bool  # its grades are words, so the cut-off is picked and not typed
    middle: str
    ends: list[str]
    bars: list[Bar]
    skewed: bool  # so that the bars are on a logarithmic scale
    is_cut: bool


def _in_order(text: str) -> list[tuple[int, float, str]]:
    """Sort 2 before 10, and the blank last."""
    parts = filter(None, re.split(r"((?<!\w)-?\d+(?:\.\d+)?|\d+)", text.casefold()))
    numbers = [(re.fullmatch(r"-?\d+(\.\d+)?", part), part) for part in parts]
    return [(0, float(part), "") if hit else (1, 0, part) for hit, part in numbers] or [(2, 0, "")]


def _shown(column: Column, texts: list[str]) -> str:
    labels = column.declared.labels
    said = [f"{text} ({labels[text]})" if text in labels else text or "(blank)" for text in texts]
    return ", ".join(said)[:60]


def _alike(column: Column, texts: Iterable[str]) -> list[list[str]]:
    """Group the spellings that the reader takes as one value, the commonest groups first."""
    groups: dict[str, list[str]] = {}
    for text in sorted(texts, key=lambda each: -column.sizes[each]):
        groups.setdefault(fold(text), []).append(text)
    return list(groups.values())


def coded_values(column: Column, role: str, codes: Codes) -> list[Value]:
    """List a column's values, each with the meaning by which it is counted."""
    meanings = codes.meanings(column, flag=role == FLAG)
    unknown = {each.value for each in unknown_values(column, role, codes)}
    strange = unknown_values(column, role, Codes())
    asked, groups = bool(unknown or strange), _alike(column, column.present)
    groups.sort(key=lambda texts: texts[0] != "")  # the blank is listed, however rare

    def value(texts: list[str]) -> Value:
        meaning = "" if texts[0] in unknown else CODES[meanings[texts[0]]]
        rows = sum(column.sizes[text] for text in texts)
        return Value(column.name, role, texts[0], _shown(column, texts), rows, meaning, asked)

    found = sorted(map(value, groups[:MOST_VALUES]), key=lambda each: _in_order(each.text))
    if len(strange) > 2 and EVERYTHING_ELSE not in column.present:
        rows = sum(column.sizes[text] for text in column.present if meanings[text] == UNKNOWN)
        found.append(Value(column.name, role, EVERYTHING_ELSE, "Everything else", rows, "", True))
    return found


def scale_of(sheet: Sheet, position: int, codes: Codes, decimal: str | None) -> Scale | None:
    """Read a column as ordered values, if it can be; a few stray words count as blank."""
    column = sheet[position]
    scale = read_scale(sheet, position, codes, decimal)
    if scale.disorder:
        odd = [text for text in column.present if text and not split_value(text)]
        if 2 * len(odd) >= len(column.present):
            return None
        blank = [*codes.unverified, *(f"{column.name}={text}" for text in odd)]
        scale = read_scale(sheet, position, replace(codes, unverified=blank), decimal)
    return None if scale.disorder or len(_distinct(scale)) < 2 else scale


def _distinct(scale: Scale) -> Array:
    return np.unique(scale.values[~np.isnan(scale.values)])


def stray_values(
    sheet: Sheet, position: int, scale: Scale, codes: Codes, suspect: Array
) -> list[Value]:
    """List what may stand for missing in a measurement: any words, and its two ends.

    `suspect` marks the rows whose value looks like a code, and so needs the user's word.
    """
    column, distinct = sheet[position], _distinct(scale)
    ends = distinct if len(distinct) <= _MOST_GRADES else distinct[[0, -1]]
    listed = np.isnan(scale.values) | np.isin(scale.values, ends) | suspect
    rows = {column.texts[column.codes[row]]: row for row in np.flatnonzero(listed)}
    meanings, found = codes.meanings(column), []
    for texts in _alike(column, filter(None, rows))[:MOST_VALUES]:
        row = rows[texts[0]]
        meaning = "" if (asked := bool(suspect[row])) else "value"
        if np.isnan(scale.values[row]):
            unread = meanings[texts[0]] not in (MISSING, scale.gaps[row])
            meaning = "" if unread and not split_value(texts[0]) else CODES[scale.gaps[row]]
        size = sum(column.sizes[text] for text in texts)
        found.append(
            Value(column.name, MEASURED, texts[0], _shown(column, texts), size, meaning, asked)
        )
    return sorted(found, key=lambda each: _in_order(each.text))


def spread_of(scale: Scale, positive: Array | None = None) -> Spread:
    """Count the rows in each bar of a histogram, and those of them that are `positive`."""
    distinct, known = _distinct(scale), ~np.isnan(scale.values)
    values = scale.values[known]
    finite = np.sort(values[np.isfinite(values)])
    middle = finite[len(finite) // 2] if len(finite) else distinct[-1]
    skewed = False
    if graded := len(distinct) <= _MOST_GRADES:
        starts, labels = distinct, [*map(scale.label, distinct)]
    else:
        least, most = finite[0], finite[-1]
        skewed = least > 0 and most - middle > _SKEWED * (middle - least)
        starts = (np.geomspace if skewed else np.linspace)(least, most, _BINS, endpoint=False)
        labels = [np.format_float_positional(x, 3, fractional=False, trim="-") for x in starts]
    bars = np.maximum(np.searchsorted(starts, values, "right") - 1, 0)
    hits = np.zeros(len(values)) if positive is None else positive[known]
    sizes = (np.bincount(bars, each, len(starts)).astype(int).tolist() for each in (None, hits))
    ends, drawn = [*map(scale.label, distinct[[0, -1]])], [*map(Bar, labels, *sizes)]
    worded = graded and not scale.numeric
    is_cut = positive is not None
    return Spread(labels * graded, worded, scale.label(middle), ends, drawn, bool(skewed), is_cut)
