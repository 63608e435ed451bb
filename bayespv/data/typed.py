"""A published table, typed as one run of counts."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayespv.data.rows.values import parse_count
from bayespv.data.study import Study
from bayespv.support.errors import InputError


def study_from_typed(counts: str | Sequence[Any], tests: Sequence[str] | None) -> Study:
    """Read the diseased of each pattern, then the healthy, then any unverified."""
    texts = re.findall(r"[^\s,;/]+", counts) if isinstance(counts, str) else list(map(str, counts))
    values = []
    for position, text in enumerate(texts, 1):
        try:
            if re.fullmatch(r"0\d+", text):
                raise ValueError("looks like part of a number with a thousands mark")
            values.append(parse_count(text))
        except ValueError as problem:
            raise InputError(
                f"Count {position}, {text!r}, {problem}. Write whole numbers in digits alone."
            ) from None
    rows = 2 if len(values) % 3 else 3
    patterns = len(values) // rows
    if patterns < 2 or patterns & (patterns - 1) or len(values) % rows:
        raise InputError(
            f"There are {len(values)} counts. Two tests need twelve: the diseased, the healthy and "
            "the unverified, each in the order ++, +-, -+, --. One test needs 6, and three need 24."
        )
    study = Study.from_counts(*np.reshape(values, (rows, -1)), tests=tests or None)
    last = " and the unverified" if rows == 3 else ", with nobody unverified"
    return replace(
        study, notes=(f"The counts were read as the diseased, the healthy{last}.", *study.notes)
    )
