"""Where the table lies in a sheet of cells: its header, and what surrounds it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayespv.coding.values import NEGATIVE, POSITIVE, USUAL, fold, name_rows, tidy
from bayespv.errors import BayesPVWarning, InputError

MAX_BYTES = 1_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384
SAMPLE_ROWS = 200
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(e[-+]?\d+)?")
_LONGEST_FOOTER = 30


@dataclass
class Table:
    """A file's rows, indexed by their number in it, and how they were found."""

    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    warnings: dict[str, BayesPVWarning] = field(default_factory=dict)  # by column


def check_size(rows: int, columns: int) -> None:
    for size, most, what in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if size > most:
            raise InputError(
                f"The file has {size:,} {what}; the limit is {most:,}. Keep only the columns you "
                "need, and count identical rows into a column for --count."
            )


def _filled(row: Sequence[Any]) -> list[str]:
    return [text for text in map(fold, row) if text]


def _values(texts: list[str]) -> int:
    """Count the cells that are results or numbers rather than names."""
    words = [text for text in texts if USUAL.get(text) in (POSITIVE, NEGATIVE)]
    numbers = sum(bool(_NUMBER.fullmatch(text)) for text in texts if text not in words)
    if any(text not in USUAL and not _NUMBER.fullmatch(text) for text in texts):
        # Beside other names, T or N is a name too.
        words = [word for word in words if not (len(word) == 1 and word.isalpha())]
    if {"diseased", "healthy"} <= set(words):
        words = [word for word in words if word not in ("diseased", "healthy")]
    return len(words) + numbers


def is_data(row: Sequence[Any]) -> bool:
    return _values(_filled(row)) >= 2


def find_header(rows: Sequence[Sequence[Any]], named: Sequence[str]) -> int:
    """Return the position of the header among a file's first rows."""
    cells = [_filled(row) for row in rows]
    if not any(cells):
        raise InputError("The file is empty. Give a row for each patient, under a header.")
    data = [i for i, texts in enumerate(cells) if _values(texts) >= 2]
    wanted = set(map(fold, named))
    holding = [i for i, texts in enumerate(cells) if len(wanted) > 1 and wanted <= set(texts)]
    above = range(data[0] if data else len(rows))
    if holding:
        header = holding[0]
    else:
        header = max(above, key=lambda i: (len(cells[i]), i if data else -i), default=0)
    if not holding and (not above or not cells[header]):
        raise InputError(
            f"Row {data[0] + 1} holds data, and no row above it names the columns. Add a header, "
            "such as: test1, test2, disease."
        )
    stray = [i + 1 for i in data if i < header and len(cells[i]) >= len(cells[header]) - 1]
    if stray:
        raise InputError(
            f"There are data in {name_rows(pd.Index(stray))}, above the header in row "
            f"{header + 1}. "
            "Move the header to the top."
        )
    return header


def _footer(frame: pd.DataFrame) -> int:
    """Count the last rows that are notes: prose after an empty row, or comments."""
    tail = [_filled(row) for row in frame.tail(_LONGEST_FOOTER).to_numpy()]
    size = 0
    for depth, texts in enumerate(reversed(tail), 1):
        if _values(texts) or not all(" " in text or text.startswith("#") for text in texts):
            break
        if not texts or texts[0].startswith("# "):
            size = depth
    return size


def to_table(frame: pd.DataFrame, names: Sequence[Any], above: Sequence[Sequence[Any]]) -> Table:
    """Name the rows under the header, given the rows above it."""
    notes, header = [], len(above) + 1
    if any(map(_filled, above)):
        notes.append(f"The header is row {header}; the text above it was skipped.")
    frame.index = pd.RangeIndex(header + 1, header + 1 + len(frame))
    frame.columns = [*map(tidy, names), *[""] * (frame.shape[1] - len(names))]
    if size := _footer(frame):
        prose = [any(_filled(row)) for row in frame.tail(size).to_numpy()]
        if any(prose):
            notes.append(f"Skipped the note in {name_rows(frame.index[-size:][prose])}.")
        frame = frame.iloc[:-size]
    return Table(frame, notes)
