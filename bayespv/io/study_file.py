"""Read a study from a file of any supported format."""

import io
import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import IO, Any

from bayespv import files, validate
from bayespv.coding.values import Codes, tidy
from bayespv.errors import InputError, announce, hold_warnings
from bayespv.io import layout
from bayespv.io.delimited import read_delimited
from bayespv.io.excel import read_excel
from bayespv.io.labelled import labelled_format, read_labelled
from bayespv.study import Study

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as .xlsx or CSV",
    b"\x89HDF": "a netCDF file. If it is a saved result, open it with bayespv.load",
    b"\x1f\x8b": "compressed, or one of R's own formats. Unpack it, or use write.csv",
    b"%PDF": "a PDF. Type its table with --counts",
}


def _content(source: Any) -> tuple[bytes, str]:
    """Return a source's bytes, and its name without the folders."""
    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
        data, name = source.read(layout.MAX_BYTES + 1), "standard input"
    elif hasattr(source, "read"):
        data, name = source.read(layout.MAX_BYTES + 1), ""
    else:
        path = files.as_path(source)
        with files.file_errors(path, "read"), path.open("rb") as file:
            _check_bytes(path.stat().st_size)
            data, name = file.read(None if path.is_file() else layout.MAX_BYTES + 1), path.name
        files.protect(path)
    _check_bytes(len(data))
    return data.encode() if isinstance(data, str) else data, tidy(name)


def _check_bytes(size: int) -> None:
    if size > layout.MAX_BYTES:
        raise InputError(
            "The file is over the limit of 1 GB. Keep only the columns you need, and count "
            "identical rows into a column for --count."
        )


def read_study(
    source: files.PathLike | IO[Any],
    *,
    tests: Sequence[str] | None = None,
    disease: str | None = None,
    count: str | None = None,
    strata: Sequence[str] | None = None,
    verified: str | None = None,
    positive: Any = None,
    negative: Any = None,
    unverified: Any = None,
    exclude_missing: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Study:
    """Read a study from a CSV, TSV, Excel, Stata or SPSS file.

    Parameters
    ----------
    source : path, open file or "-"
        ``"-"`` is standard input. The content, not the name, decides the format.
    tests, disease, count, strata, verified, positive, negative, unverified, exclude_missing
        As in `Study.from_frame`.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 1; needed when several hold data.
    encoding : str, optional
        Needed only for a code page other than Windows-1252.

    Returns
    -------
    Study
        Its ``notes`` say how the columns and values were read.
    """
    data, name = _content(source)
    for mark, what in _OTHER_FORMATS.items():
        if data.startswith(mark):
            raise InputError(f"The file is {what}.")
    tests, strata = validate.several(tests), validate.several(strata)
    named = [each for each in (*tests, *strata, disease, count, verified) if each is not None]
    workbook, kind = data.startswith(b"PK\x03\x04"), labelled_format(data)
    if sheet is not None and not workbook:
        raise InputError("Only an Excel workbook has sheets. Drop the option sheet.")
    if encoding is not None and (workbook or isinstance(source, io.TextIOBase)):
        raise InputError("A workbook or an open text file knows its encoding. Drop that option.")
    if workbook:
        table = read_excel(data, named, sheet)
    elif kind:
        codes = Codes(*map(validate.several, (positive, negative, unverified)))
        table = read_labelled(data, kind, codes, strata, encoding)
    else:
        table = read_delimited(data, named, encoding)
    with hold_warnings():
        study = Study.from_frame(
            table.frame,
            tests=tests,
            disease=disease,
            count=count,
            strata=strata,
            verified=verified,
            positive=positive,
            negative=negative,
            unverified=unverified,
            exclude_missing=exclude_missing,
        )
    decoded = " ".join(study.notes)
    doubts = [each for column, each in table.warnings.items() if f": column {column} (" in decoded]
    warnings = (*doubts, *study.warnings)
    announce(warnings)
    return replace(study, source=name, notes=(*table.notes, *study.notes), warnings=warnings)
