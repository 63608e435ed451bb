"""The data frames that users get: stacked by name, and with text that stays text."""

from collections.abc import Mapping

import pandas as pd

from bayespv.support import display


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
