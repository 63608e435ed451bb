"""What the values in a column mean: results, statuses and counts."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bayespv.errors import InputError, listing
from bayespv.patterns import Array

MAX_PATIENTS = 10**12
_FEW_VALUES = 16

# The first three are also the rows of a study's counts.
POSITIVE, NEGATIVE, MISSING, INDETERMINATE, UNKNOWN = range(5)

_WORDS = {
    POSITIVE: "1|+|pos|positive|+ve|yes|y|true|t|present|detected|reactive|diseased|positivo"
    "|positiva|si|verdadero|presente|detectado|detectada|reactivo|enfermo|enferma",
    NEGATIVE: "0|-|neg|negative|-ve|no|n|false|f|absent|not detected|undetected|non reactive"
    "|nonreactive|healthy|negativo|negativa|falso|ausente|no detectado|no detectada|no reactivo"
    "|sano|sana",
    MISSING: "|na|n/a|n.a|#n/a|#n/d|#null!|<na>|nan|null|.|?|missing|unknown|pending|not done"
    "|not performed|not tested|not available|not applicable|not verified|unverified|no data"
    "|no realizado|no realizada|no verificado|no verificada|sin verificar|sin dato|sin datos"
    "|no disponible|desconocido|desconocida|pendiente",
    INDETERMINATE: "indeterminate|inconclusive|equivocal|invalid|borderline|+/-|indeterminado"
    "|indeterminada|dudoso|dudosa|no concluyente",
}
USUAL = {word: meaning for meaning, words in _WORDS.items() for word in words.split("|")}
_FLAGS = {"verified": POSITIVE, "verificado": POSITIVE, "verificada": POSITIVE, "done": POSITIVE}
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_WHOLE = re.compile(r"[+-]?\d+([.,]0*)?(e[+-]?0+)?")
_TOTAL = re.compile(r"(grand |sub ?)?(totals?|totales|sum|suma)( general)?\b.*")


def tidy(value: Any) -> str:
    """Return a name or value as one trimmed line of printable text."""
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    words = " ".join(unicodedata.normalize("NFC", str(value)).split())
    return "".join(filter(str.isprintable, words)).strip()


def fold(value: Any) -> str:
    """Return the form in which names and codes are compared: no case, accents or decoration."""
    return _fold(tidy(value))


@lru_cache(maxsize=1024)
def _fold(text: str) -> str:
    text = unicodedata.normalize("NFKD", text.translate(_DASHES)).casefold()
    text = "".join(c for c in text if not unicodedata.combining(c))
    # Spreadsheets protect text as '+ or ="+".
    text = re.sub(r'^=?"(.*)"$|^\'(.+?)\'?$', lambda m: m[1] or m[2] or "", text).strip()
    if _WHOLE.fullmatch(text):
        return str(int(re.split("[.,e]", text)[0]))
    return re.sub(r"(?<=\w)[-_](?=\w)", " ", re.sub(r"(?<=\w)\.$", "", text))


def is_total(text: str) -> bool:
    return _TOTAL.fullmatch(fold(text)) is not None


@dataclass(frozen=True)
class Column:
    """A column as its distinct values, so that a million rows cost a few look-ups."""

    name: str
    codes: Array
    texts: list[str]
    rows: pd.Index
    numeric: bool = False  # stored as numbers, so a point is a decimal point

    @classmethod
    def of(cls, name: str, series: pd.Series) -> "Column":
        if isinstance(series.dtype, pd.CategoricalDtype):
            codes, distinct = series.cat.codes.to_numpy(), series.cat.categories
        else:
            codes, distinct = pd.factorize(series)
        texts = [*map(tidy, distinct), ""]  # the code -1, for NA, finds the last
        return cls(name, codes, texts, series.index, pd.api.types.is_numeric_dtype(distinct))

    def take(self, keep: Array) -> "Column":
        return Column(self.name, self.codes[keep], self.texts, self.rows[keep], self.numeric)

    @cached_property
    def present(self) -> list[str]:
        """The distinct values that occur."""
        used = np.zeros(len(self.texts), dtype=bool)
        if len(self.texts) < _FEW_VALUES:  # a few comparisons beat one scattered write
            used[:] = [(self.codes == code).any() for code in (*range(len(used) - 1), -1)]
        else:
            used[self.codes] = True
        return list(dict.fromkeys(t for t, u in zip(self.texts, used, strict=True) if u))

    def spread(self, values: Iterable[Any]) -> Array:
        """Give each row the entry of its value."""
        entries = np.array(list(values))
        if (entries == entries[0]).all():
            return np.full(len(self.codes), entries[0])
        return entries.take(self.codes)

    def where(self, text: str) -> str:
        rows = self.rows[self.spread(each == text for each in self.texts)]
        return f"Column {self.name!r}, {name_rows(rows)}"


def name_rows(rows: pd.Index) -> str:
    rows = rows.unique()
    more = f" and {len(rows) - 10:,} more" if len(rows) > 10 else ""
    shown = ", ".join(map(str, rows[:10])) if more else listing(rows, 10)
    return f"row{'s' * (len(rows) > 1)} {shown}{more}"


@dataclass(frozen=True)
class Codes:
    """The user's own codes; each is a value, or ``column=value``."""

    positive: list[Any] = field(default_factory=list)
    negative: list[Any] = field(default_factory=list)
    unverified: list[Any] = field(default_factory=list)

    def given(self, column: str) -> dict[str, int]:
        """Return the codes that apply to a column."""
        general: dict[str, int] = {}
        own: dict[str, int] = {}
        for meaning, values in enumerate((self.positive, self.negative, self.unverified)):
            for value in values:
                scope, equals, rest = tidy(value).partition("=")
                scoped = equals and fold(scope) == fold(column)
                table, key = (own, fold(rest)) if scoped else (general, fold(value))
                if table.setdefault(key, meaning) != meaning:
                    raise InputError(f"The code {tidy(value)!r} was given two meanings; keep one.")
        return general | own

    def for_status(self, column: str) -> "Codes":
        """Confine a code for unverified, such as 0, to the status if tests use it as a result."""
        scoped = [
            f"{column}={tidy(code)}" if USUAL.get(fold(code)) in (POSITIVE, NEGATIVE) else code
            for code in self.unverified
        ]
        return Codes(self.positive, self.negative, scoped)

    def meanings(self, column: Column, *, flag: bool = False) -> dict[str, int]:
        """Return the meaning of each value in a column, UNKNOWN where there is doubt."""
        keys = {text: fold(text) for text in column.present}
        given = self.given(column.name)
        usual = USUAL | _FLAGS if flag else USUAL
        table = usual | given
        results = {key for key in keys.values() if table.get(key) not in (MISSING, INDETERMINATE)}
        if given.get("1") == NEGATIVE and "0" in results and "0" not in given:
            # The user's 1/2 coding is meant for other columns; here 1 cannot share 0's meaning.
            table["1"] = POSITIVE
        if given.get("0") == POSITIVE and "1" not in given:
            table["1"] = UNKNOWN
        for meaning in (POSITIVE, NEGATIVE):
            # Beside the user's own code for a result, a usual one may mean something else.
            if any(given.get(key) == meaning != usual.get(key) for key in results):
                table |= {k: UNKNOWN for k in results - set(given) if table.get(k) == meaning}
        if "-" not in given and results - {"+", "-"}:
            table["-"] = UNKNOWN  # beside 1/0 or words, a dash may well mean "not done"
        return {text: table.get(key, UNKNOWN) for text, key in keys.items()}

    def decode(self, column: Column, role: str) -> tuple[Array, str]:
        """Return each row's meaning, and a sentence on how the column was read."""
        meanings = self.meanings(column, flag=role == "Verification")
        refused = (UNKNOWN, INDETERMINATE) if role == "Disease status" else (UNKNOWN,)
        for text, meaning in meanings.items():
            if meaning in refused:
                raise InputError(
                    f"{column.where(text)}: cannot tell what {text[:40]!r} means. The column "
                    f"holds {listing((repr(each[:40]) for each in meanings), 8)}. Correct the "
                    "value, or say what the codes mean with --positive, --negative and "
                    "--unverified (in Python: positive=, negative=, unverified=)."
                )
        words = {
            "Test": ("positive", "negative", "missing", "indeterminate"),
            "Disease status": ("diseased", "healthy", "unverified"),
            "Verification": ("verified", "unverified", "unverified", "unverified"),
        }[role]
        read: dict[str, list[str]] = {}
        for text in sorted(meanings, key=lambda each: (meanings[each], each)):
            read.setdefault(words[meanings[text]], []).append(text or "blank")
        told = "; ".join(f"{', '.join(texts)} = {word}" for word, texts in read.items())
        decoded = column.spread(np.int8(meanings.get(text, UNKNOWN)) for text in column.texts)
        return decoded, f"{role}: column {column.name} ({told})."


def parse_count(text: str, *, numeric: bool = False, decimal: str | None = None) -> int:
    """Read a count as people type it; the ValueError says what is wrong with it."""
    text = re.sub(r"(?<=\d)[ '\u2019](?=\d{3})", "", text.translate(_DASHES)).strip("'=\"+")
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) and not numeric:
        if decimal != ",":
            raise ValueError("is ambiguous, since the point may mark thousands or decimals")
    elif decimal == "," and re.fullmatch(r"[1-9]\d{0,2},000", text):
        raise ValueError("is ambiguous, since the comma may mark thousands or decimals")
    if not numeric:
        if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text):
            text = text.replace(",", "")
        elif re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?", text):
            text = text.replace(".", "")
    if not re.fullmatch(r"-?\d+([.,]\d*)?([eE][-+]?\d+)?", text):
        raise ValueError("is not a number" if text else "is blank")
    value = float(text.replace(",", "."))
    if value < 0:
        raise ValueError("is negative")
    if value > MAX_PATIENTS:
        raise ValueError(f"is above the limit of {MAX_PATIENTS:,}")
    if not value.is_integer():
        raise ValueError("is not a whole number")
    return int(value)


def decode_counts(column: Column, decimal: str | None) -> Array:
    """Return each row's count."""
    values, present = {}, column.present
    if all(re.fullmatch(r"\d{1,3}\.000|0", text) for text in present):
        decimal = None  # three decimals throughout are as likely as thousands throughout
    for text in present:
        try:
            values[text] = parse_count(text, numeric=column.numeric, decimal=decimal)
        except ValueError as problem:
            raise InputError(
                f"{column.where(text)}: the count {text[:40]!r} {problem}. Write a whole number "
                "of patients, 0 or more, in digits alone."
            ) from None
    return column.spread(values.get(text, 0) for text in column.texts)
