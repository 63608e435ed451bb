"""The JSON text of a saved file, for values that JSON itself lacks."""

import json
from typing import Any

import numpy as np
import pandas as pd

from bayespv.inference.core import Figures
from bayespv.support.errors import BayesPVWarning


def _encode(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        # Text columns have another type in each pandas, so only numbers state theirs.
        numeric = {name: str(each) for name, each in value.dtypes.items() if each.kind in "biuf"}
        return {"$table": value.to_dict("list"), "types": numeric}
    if isinstance(value, BayesPVWarning):
        return {"$warning": value.args}
    return value.tolist()


def _decode(record: dict[str, Any]) -> Any:
    if "$table" in record:
        return pd.DataFrame(record["$table"]).astype(record["types"])
    if "$figures" in record:
        return Figures((tuple(question), answer) for question, answer in record["$figures"])
    return BayesPVWarning(*record["$warning"]) if "$warning" in record else record


def listed(figures: Figures) -> dict[str, Any]:
    """Write figures as pairs, since JSON's keys cannot be questions."""
    return {
        "$figures": [
            (question, listed(answer) if isinstance(answer, Figures) else answer)
            for question, answer in figures.items()
        ]
    }


def to_bytes(record: dict[str, Any]) -> Any:
    return np.frombuffer(json.dumps(record, default=_encode).encode(), np.uint8)


def from_bytes(array: Any) -> dict[str, Any]:
    return json.loads(array.tobytes(), object_hook=_decode)
