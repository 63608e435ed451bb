"""The data frames that users get: stacked by name, and with text that stays text."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayespv.support import display
from bayespv.support.files import Content, Input

_INPUTS = "bayespv_inputs"


class _InertFrame(pd.DataFrame):
    @property
    def _constructor(self) -> type["_InertFrame"]:
        return _InertFrame

    def _repr_html_(self) -> str | None:
        html = super()._repr_html_()
        return html and display.without_maths(html)


def stack(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """Put tables one under another, with their names in a first column."""
    return pd.concat(tables, names=[column]).reset_index(level=0).reset_index(drop=True)


def marked(frame: pd.DataFrame, inputs: Sequence[Input]) -> pd.DataFrame:
    """Note in a table the files that it came from, so that exporting it cannot replace them."""
    if inputs:
        frame.attrs[_INPUTS] = [str(each) if isinstance(each, Path) else [*each] for each in inputs]
    return frame


def inputs_behind(frame: pd.DataFrame) -> list[Input]:
    noted = frame.attrs.get(_INPUTS, ())
    return [Path(each) if isinstance(each, str) else Content(*each) for each in noted]


def inert(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep a notebook from reading names as maths; pandas guards against HTML only."""
    sample = frame.head(5000)
    texts = [
        *sample.columns,
        *sample.index[:100],
        *sample.select_dtypes(exclude="number").to_numpy().flat,
    ]
    risky = any(isinstance(text, str) and ("$" in text or "\\" in text) for text in texts)
    return _InertFrame(frame) if risky else frame


def plain(value: Any) -> Any:
    """Return JSON-ready values: None for NaN and infinity, records for a data frame."""
    if type(value) is str or (type(value) is float and math.isfinite(value)):
        return value  # as nearly all are, and the checks below are slow
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
