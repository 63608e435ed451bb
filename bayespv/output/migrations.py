"""Bring the record of an earlier format up to today's."""

from typing import Any

from bayespv.inference.core import Figures


def _from_format_1(record: dict[str, Any]) -> None:
    """Format 1 held no figures, and told its facts only through warnings and the groups' names."""
    for result in record["results"].values():
        result["figures"] = Figures()
        result["misfit"] = [each for each in result["warnings"] if each.code == "poor-fit"]
    if record["comparison"] is not None:
        unprefixed = [
            name
            for name, result in record["results"].items()
            if result["groups"].get("posterior") == "posterior"
        ]
        others = [name for name, result in record["results"].items() if not result["groups"]]
        record["comparison"]["lead"] = (unprefixed or others)[0]


_STEPS = {1: _from_format_1}


def upgrade(record: dict[str, Any], version: int) -> None:
    for start, step in _STEPS.items():
        if version <= start:
            step(record)
