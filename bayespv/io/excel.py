"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Sequence
from itertools import islice
from typing import Any

import pandas as pd

from bayespv import validate
from bayespv.coding.values import fold
from bayespv.errors import InputError, listing
from bayespv.io import layout

_MOST_CELLS = 50_000_000


def _features(data: bytes) -> tuple[bool, bool]:
    """Say whether any sheet has merged cells, and whether any has formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > layout.MAX_BYTES:
            raise InputError("The workbook unpacks to over 1 GB. Save the sheet you need as CSV.")
        sheets = [archive.read(name) for name in archive.namelist() if "worksheets/" in name]
    return any(b"mergeCell " in each for each in sheets), any(b"f>" in each for each in sheets)


def _open(data: bytes, **options: bool) -> dict[str, Any]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), **options)
    for sheet in book.worksheets * book.read_only:
        sheet.reset_dimensions()  # some programs state a size that cuts rows off
    return {sheet.title: sheet for sheet in book.worksheets}


def _choose(sheets: dict[str, Any], wanted: str | int | None, named: Sequence[str]) -> str:
    if wanted is not None:
        by_number = {str(i): name for i, name in enumerate(sheets, 1)}
        known = by_number | {fold(name): name for name in sheets}
        return known.get(fold(wanted)) or validate.choice(wanted, sheets, "sheet")
    heads = {
        name: list(islice(sheet.iter_rows(values_only=True), layout.SAMPLE_ROWS))
        for name, sheet in sheets.items()
    }
    tests = (
        lambda row: any(cell is not None for cell in row),
        lambda row: set(map(fold, named)) <= set(map(fold, row)),
        layout.is_data,
    )
    candidates = list(sheets)
    for test in tests:
        candidates = [name for name in candidates if any(map(test, heads[name]))] or candidates
    if len(candidates) > 1:
        raise InputError(
            f"The study could be in the sheets {listing(map(repr, candidates), 12)}. Choose one "
            "with --sheet (in Python: sheet=)."
        )
    return candidates[0]


def _check_cells(size: int) -> None:
    if size > _MOST_CELLS:
        raise InputError(f"The sheet has over {_MOST_CELLS:,} cells. Save it as CSV.")


def _cells(sheet: Any) -> list[list[Any]]:
    rows, size = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(list(row))
        _check_cells(size := size + len(row))
    width = max(map(len, rows), default=0)
    _check_cells(width * len(rows))
    rows = [row + [None] * (width - len(row)) for row in rows]
    # A cell merged down several rows speaks for them all.
    for merged in getattr(getattr(sheet, "merged_cells", None), "ranges", ()):
        for row in rows[merged.min_row : merged.max_row]:
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return rows


def _mark_uncomputed(rows: list[list[Any]], values: Any, formulas: Any) -> None:
    """Put back each formula that has no result, so that it cannot pass for a blank."""
    for row, computed, written in zip(rows, values.rows, formulas.rows, strict=False):
        for i, (value, formula) in enumerate(zip(computed, written, strict=False)):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                row[i] = f"uncomputed formula {formula.value}"


def read_excel(data: bytes, named: Sequence[str], sheet: str | int | None) -> layout.Table:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, not values
            merged, formulas = _features(data)
            sheets = _open(data, read_only=not merged, data_only=True)
            name = _choose(sheets, sheet, named)
            rows = _cells(sheets[name])
            if formulas:
                _mark_uncomputed(rows, sheets[name], _open(data, read_only=True)[name])
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in many ways
        raise InputError(
            "The file is a damaged workbook, or another kind of archive, such as .ods or .zip. "
            "Save it as .xlsx or CSV."
        ) from None
    header = layout.find_header(rows[: layout.SAMPLE_ROWS], named)
    frame = pd.DataFrame(rows[header:], dtype=object).iloc[1:]
    table = layout.to_table(frame, rows[header], rows[:header])
    table.notes.insert(0, f"Sheet: {name}.")
    return table
