"""Data frames, from pandas or from any library that speaks Arrow."""

from typing import Any

import pandas as pd
import pyarrow as pa

from bayespv.data.rows.layouts.crosstab import frame_as_crosstab
from bayespv.data.rows.options import Reading
from bayespv.data.rows.raw import RawRows
from bayespv.data.rows.values import BY_POSITION
from bayespv.support.errors import InputError

_MAY_NEST = ("mixed", "mixed-integer", "unknown-array")


def _from_arrow(frame: Any) -> pd.DataFrame:
    try:
        table = pa.table(frame) if hasattr(frame, "__arrow_c_stream__") else None
    except pa.ArrowException:  # such as a single column
        table = None
    if table is None:
        cure = " Call its collect() first." if hasattr(frame, "collect") else ""
        raise InputError(
            f"Expected a pandas, Polars or Arrow data frame, not a {type(frame).__name__}.{cure}"
        )
    return table.to_pandas(types_mapper=pd.ArrowDtype)


def _plain(column: pd.Series) -> pd.Series:
    """Return a column in a type whose values can be compared; a list or dict becomes its text."""
    if isinstance(column.dtype, pd.ArrowDtype):
        values = column.array.__arrow_array__()
        try:
            # As floats, long record numbers beside a blank would run together.
            column = values.to_pandas(integer_object_nulls=True)
        except pa.ArrowException:  # pandas has no such type
            column = pd.Series(values.to_pylist(), dtype=object)
    elif isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if column.dtype == "float16":
        return column.astype(float)
    if column.dtype == object and pd.api.types.infer_dtype(column) in _MAY_NEST:
        cells = [cell if pd.api.types.is_scalar(cell) else str(cell) for cell in column]
        return pd.Series(cells, dtype=object)
    return column


def read_frame(frame: Any, reading: Reading) -> RawRows:
    """Return a frame's rows, numbered by position: its index may hold record numbers."""
    if not isinstance(frame, pd.DataFrame):
        frame = _from_arrow(frame)
    rows = frame.reset_index(drop=True)
    plain = pd.DataFrame({i: _plain(column) for i, (_, column) in enumerate(rows.items())})
    plain.columns = frame.columns
    if table := frame_as_crosstab(plain.set_axis(frame.index[: len(plain)]), reading):
        return table
    return RawRows(plain if frame.index.equals(rows.index) else plain.rename_axis(BY_POSITION))
