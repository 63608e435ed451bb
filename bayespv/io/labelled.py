"""Stata and SPSS files, whose numbers may carry labels."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayespv.coding.values import NEGATIVE, POSITIVE, USUAL, Codes, fold, tidy
from bayespv.errors import BayesPVWarning, InputError
from bayespv.io import layout


def labelled_format(data: bytes) -> str | None:
    """Recognise a file by its first bytes."""
    if data.startswith((b"$FL2", b"$FL3")):
        return "SPSS"
    old = len(data) > 3 and 104 <= data[0] <= 115 and data[1] in (1, 2) and data[2] == 1
    return "Stata" if old or data.startswith(b"<stata_dta>") else None


def _wording(labels: Mapping[Any, str], given: Mapping[str, int], stratum: bool) -> dict[Any, str]:
    """Return the labels to read instead of their codes."""
    known = USUAL | dict(given)
    results = any(known.get(fold(label)) in (POSITIVE, NEGATIVE) for label in labels.values())
    # A label that we understand outranks its code, since 1 may well stand for negative.
    return {
        code: label
        for code, label in labels.items()
        if stratum
        or fold(label) in known
        or (results and fold(code) not in given and not _opposite(code, labels, known))
    }


def _opposite(code: Any, labels: Mapping[Any, str], known: Mapping[str, int]) -> bool:
    """Whether this is 0 or 1, and the other labels leave it only its usual meaning."""
    if code not in (0, 1) or USUAL[fold(code)] in [known.get(fold(x)) for x in labels.values()]:
        return False
    return known.get(fold(labels.get(1 - code))) == USUAL[fold(1 - code)]


def read_labelled(
    data: bytes, kind: str, codes: Codes, strata: Sequence[str], encoding: str | None
) -> layout.Table:
    import pyreadstat

    read = pyreadstat.read_sav if kind == "SPSS" else pyreadstat.read_dta
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study"
        path.write_bytes(data)
        try:
            about = read(str(path), metadataonly=True, encoding=encoding)[1]
            layout.check_size(about.number_rows or 0, about.number_columns)
            frame, about = read(str(path), encoding=encoding, disable_datetime_conversion=True)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as problem:
            raise InputError(
                f"This {kind} file cannot be read ({problem}). Name its --encoding, or save it "
                "again, or as CSV."
            ) from None
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    table = layout.Table(frame)
    for name, labels in about.variable_value_labels.items():
        given = codes.given(name)
        wording = _wording(labels, given, fold(name) in map(fold, strata))
        frame[name] = frame[name].astype(object).map(lambda code, w=wording: w.get(code, code))
        if 0 in labels and 1 in labels and not ({0, 1} & set(wording) or {"0", "1"} & set(given)):
            message = (
                f"In column {name}, 1 is labelled {tidy(labels[1])!r} and 0 {tidy(labels[0])!r}. "
                "1 was read as positive. If that is wrong, say so with --positive and --negative."
            )
            table.warnings[tidy(name)] = BayesPVWarning("unknown-labels", message)
    return table
