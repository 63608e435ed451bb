"""The page's names for the options, and the library's messages put in those names."""

import re

from bayespv.comparison.options import ANALYSIS
from bayespv.data.rows.options import OPTIONS
from bayespv.support.options import Group, Option, in_parts

OFFERED = {name: each for name, each in (OPTIONS | in_parts(ANALYSIS)).items() if each.label}
LABELS = {name: each.label for name, each in OFFERED.items()}
CODES = ("positive", "negative", "unverified", "indeterminate")

_CONTROLS = {each.flag: each.label for each in OFFERED.values()}
_CONTROLS["--counts"] = "Type a table of counts"
_IN_PER_CENT = "|".join(each.flag for each in OFFERED.values() if each.unit == "%")
_FLAG = re.compile(r"(?<![\w'\"-])--[a-z][a-z-]+")
_PYTHON = re.compile(r" \(in Python: (?:[^()]|\([^()]*\))*\)|, or \w+=\w+\([^()]*\)")
_PROPORTION = re.compile(rf"({_IN_PER_CENT}) (0\.\d+)")
_LAST_CLAUSE = re.compile(r": pass --.*$")
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z])")


def column_options(group: Group) -> dict[str, Option]:
    """Return the options of a group that name a column of the file."""
    offered = OFFERED.items()
    return {name: each for name, each in offered if (each.group, each.metavar) == (group, "COLUMN")}


def _control(found: re.Match[str]) -> str:
    label = _CONTROLS.get(found[0])
    return f"“{label}”" if label else f"the command's option {found[0]}"


def plain(message: str) -> str:
    """Name the page's controls where a message names flags or Python arguments."""
    message = _PYTHON.sub("", message)
    message = message.replace("unverified_odds", "other odds of disease in the unverified")
    message = _PROPORTION.sub(lambda m: f"{m[1]} to {100 * float(m[2]):g}%", message)
    message = re.sub(r"\b([Pp])ass (?=--)", lambda m: "Set " if m[1] == "P" else "set ", message)
    return _FLAG.sub(_control, message.replace("% --", "% and --"))


def without_advice(message: str) -> str:
    """Drop the sentences that give flags, for a message whose cure is offered as a control."""
    message = _LAST_CLAUSE.sub(".", _PYTHON.sub("", message))
    first, *others = _SENTENCE_END.split(message)
    return plain(" ".join([first, *(each for each in others if not _FLAG.search(each))]))
