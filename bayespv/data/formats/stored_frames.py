"""Data frames in R's own files, and in Parquet."""

import bz2
import gzip
import io
import lzma
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayespv.data.formats import layout
from bayespv.data.formats.frame import read_frame
from bayespv.data.rows.options import Reading
from bayespv.data.rows.raw import Declared, RawRows
from bayespv.data.rows.values import fold, tidy
from bayespv.support.errors import InputError
from bayespv.support.wording import Cure

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\x00": lzma}
_R = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1\x15")


def is_r(data: bytes) -> bool:
    """Whether this is one of R's files, or is compressed as they mostly are."""
    return data.startswith((*_PACKED, *_R))


def _rows(frame: pd.DataFrame, reading: Reading) -> RawRows:
    """Number the rows from 1, as in any other file."""
    layout.check_size(*frame.shape)
    table = read_frame(frame.reset_index(drop=True), reading)
    if table.reading is None:
        table.frame.index = pd.RangeIndex(1, len(frame) + 1)
    return table


def read_parquet(data: bytes, reading: Reading) -> RawRows:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        layout.check_size(file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)
    except (pa.ArrowException, OSError) as problem:
        raise InputError(
            f"This Parquet file cannot be read ({problem}). Save it again, or as CSV."
        ) from None
    return _rows(frame, reading)


def _unpacked(data: bytes) -> bytes:
    for mark, library in _PACKED.items():
        if data.startswith(mark):
            with library.open(io.BytesIO(data)) as file:
                data = file.read(len(_R[0]))
                if not data.startswith(_R):
                    raise InputError("The file is compressed, but is not one of R's. Unpack it.")
                data += file.read(layout.MAX_BYTES)
            layout.check_bytes(len(data))
    return data


def _factor(codes: Any, about: Any) -> pd.Categorical:
    """Read a factor; rdata's own reader would take a code of 0 for the last level."""
    levels, ordered = pd.Categorical(list(about["levels"])), "ordered" in list(about["class"])
    values = levels.take(np.ma.filled(codes, 0) - 1, allow_fill=True)
    return values.set_categories(levels.dropna().tolist(), ordered=ordered)


@layout.damage(
    "This R file is damaged, or holds objects that cannot be read. Save the data frame alone with "
    "saveRDS, or with write.csv."
)
def _objects(data: bytes, encoding: str | None) -> dict[str, tuple[pd.DataFrame, dict[int, Any]]]:
    """Return the data frames by name, each with the labels of its labelled columns."""
    import rdata

    labels: dict[int, dict[str, str]] = {}
    frames: dict[int, dict[int, Declared]] = {}

    def labelled(values: Any, about: Any) -> Any:
        """Keep the labels of a column that haven read from SPSS or Stata."""
        if (named := about.get("labels")) is not None:
            names = named.coords[named.dims[0]].to_numpy()
            labels[id(values)] = dict(zip(map(tidy, named.data), map(tidy, names), strict=True))
        return values

    def frame(columns: Any, about: Any) -> pd.DataFrame:
        found = rdata.conversion.DEFAULT_CLASS_MAP["data.frame"](columns, about)
        own = enumerate(labels.get(id(each)) for each in columns.values())
        frames[id(found)] = {i: Declared(each) for i, each in own if each}
        return found

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes, such as tibble, that add nothing we need
        found = rdata.conversion.convert(
            rdata.parser.parse_data(_unpacked(data)),
            {"factor": _factor, "haven_labelled": labelled, "data.frame": frame},
            default_encoding=encoding or "utf-8",
        )
    named = found if isinstance(found, dict) else {"": found}
    return {str(k): (each, frames[id(each)]) for k, each in named.items() if id(each) in frames}


def _choose(frames: dict[str, pd.DataFrame], reading: Reading) -> str:
    if not frames:
        raise InputError("This R file holds no data frame. Save one with saveRDS.")
    if reading.sheet is not None and "" in frames:
        raise InputError(
            "This R file holds a single data frame.", cures=[Cure(drop={"sheet": ...})]
        )
    headers = {name: [*map(fold, each.columns)] for name, each in frames.items()}
    fitting = [k for k, own in headers.items() if {*map(fold, reading.columns([own]))} <= {*own}]
    return layout.chosen_part(frames, reading.sheet, fitting or list(frames), "data frame")


def frames_of(data: bytes, encoding: str | None) -> dict[str, int]:
    """Return the data frames of an R file, each with its number of rows."""
    return {name: len(frame) for name, (frame, _) in _objects(data, encoding).items()}


def read_r(data: bytes, reading: Reading) -> RawRows:
    found = _objects(data, reading.encoding)
    name = _choose({name: each[0] for name, each in found.items()}, reading)
    table = _rows(found[name][0], reading)
    if table.reading is None:
        table = replace(table, declared=found[name][1])
    table.notes[:0] = [f"Data frame: {name}."] * bool(name)
    return table
