"""The page's names for the options, and the library's messages put in those names."""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from bayespv.comparison.options import ANALYSIS
from bayespv.data.rows.options import CHANGE_MEANING, OPTIONS, advice
from bayespv.support import validate
from bayespv.support.errors import listing
from bayespv.support.options import in_parts

_DECLARED = OPTIONS | in_parts(ANALYSIS)
OFFERED = {name: each for name, each in _DECLARED.items() if each.label}
LABELS = {name: each.label for name, each in OFFERED.items()}
CODES = ("positive", "negative", "unverified", "indeterminate")
POSITIVE_IF = "Positive if"
TYPE_COUNTS = "Type a table of counts"
LEAVE_OUT = "Leave those patients out"

_CONTROLS = {each.flag: each.label for each in _DECLARED.values()} | {"--counts": TYPE_COUNTS}
_IN_PER_CENT = "|".join(each.flag for each in OFFERED.values() if each.unit == "%")
_FLAG = re.compile(r"(?<![\w'\"“-])--[a-z][a-z-]+")
_PYTHON = re.compile(r" \(in Python: (?:[^()]|\([^()]*\))*\)|, or \w+=\w+\([^()]*\)")
# The words before a proportion and the proportion, and how the page writes the two.
_TYPED_IN_PER_CENT = {
    rf"({_IN_PER_CENT}) (0\.\d+)": "{} set to {:g}%",
    r"((?:for|at) a prevalence of) (0\.\d+)": "{} {:g}%",
    r"(that is) (0\.\d+)(?= wide)": "{} {:g} points",
}
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z])")
_WORD = r"""(?:"[^"]*"|'[^']*'|\S+?)"""
_AS_BLANK = f"under “{CHANGE_MEANING}”"
# Advice whose cure takes another form on the page, and what the page says in its place.
REWORDED = {
    r"say so with --lower .*": f"set “{POSITIVE_IF}” to “at most”.",
    r"drop it from --lower.*": f"set “{POSITIVE_IF}” to “at least”.",
    r"give the test as a rule: --test .*": f"set “{POSITIVE_IF}” to a cut-off.",
    r"Give your cut-off as a rule.*": f"Set “{POSITIVE_IF}” to a cut-off.",
    r"(?s) Correct the values, or complete the command below.*": " Correct the values.",
    r"Name the better test first, state a difference, or": "Make the new test the better one, or",
    r"[Tt]he power must exceed 0\.05": "“Power” must exceed 5%",
    r"To compare values, write a rule .*": "",
    rf"mark it as blank with --unverified {_WORD}\.": f"mark it as missing {_AS_BLANK}.",
    r"name it with --unverified \(in Python[^)]*\)": f"say so {_AS_BLANK}",
    r"Leave those patients out, with --missing-results.*": f"Choose “{LEAVE_OUT}” above.",
    r"Type its table with --counts": f"Choose “{TYPE_COUNTS}” in step 1",
    r"Name (?:its|its encoding with) --encoding": "Choose its “Encoding”",
    r"see --encoding": "if the letters look wrong, choose another “Encoding”",
    r"State the alternative reference's accuracy, .*": (
        f"Fill in “{LABELS['alternative_sensitivity']}” and “{LABELS['alternative_specificity']}”."
    ),
    r", as in --prior '.*?'\.": ", under “Priors”.",
    r"(?:--|the )prior '(\w+)\[(.*?)\]=95% between ([\d.]+) and ([\d.]+)'": (
        r"a range for the \1 of \2, under “Priors”"
    ),
    r"try --dependent '(.*?)'": rf"tick \1 under “{LABELS['dependent']}”",
    r"different prevalence \(--population\)": "different prevalence (under “Populations”)",
    r"Read that column with --population": "Choose that column under “Populations”",
    r"Raise target_accept, say to 0\.99": f"Raise “{LABELS['target_accept']}”, say to 99%",
    r"Run em_sem with a larger max_iterations": f"Raise “{LABELS['max_iterations']}”",
    r"Raise draws and tune": f"Raise “{LABELS['draws']}” and “{LABELS['tune']}”",
    r"Raise draws\.": f"Raise “{LABELS['draws']}”.",
    r"the analysis named dependence": "the follow-up question “Dependence”, among the options,",
    r" \(see the column 'undefined'\)": "",
    r"(behind rules, .*)No method can do all that\.": (
        r"\1In step 2, choose tests that are plain columns, with no cut-off or combination."
    ),
    r"but the study has none\. Name its column .*": (
        f"but the study has none. Clear both of its fields in step 3, or choose the "
        f"“{LABELS['alternative_reference']}” in step 2."
    ),
    r"biases every figure: pass --unverified .*": "biases every figure: say so in step 2.",
    r"It is here in the rule:": "It is here in the rule that your choices make:",
    r"^patients must": "The number of patients must",
    r"used the method default": "used the default analysis",
    r"Use chains=4": f"Set “{LABELS['chains']}” to 4",
    r"give sampler='nuts'": f"set “{LABELS['sampler']}” to nuts",
    r"see reference_sweep": "see the table of covariances below",
    r"keep to the others with a filter": "keep to the others, under “Keep only some patients”",
    **{rf"^{name} must\b": f"“{label}” must" for name, label in LABELS.items()},
    r"\bunverified_odds\b": f"“{LABELS['unverified_odds']}”",
    r"\btarget_accept\b": f"“{LABELS['target_accept']}”",
}


def _advised(message: str) -> Iterator[dict[str, Any]]:
    """Yield the options that a message gives both as flags and as Python's arguments."""
    for start in re.finditer(r"\(in Python: ", message):
        for end in re.finditer(r"\)", rest := message[start.end() :]):
            with suppress(SyntaxError, ValueError):
                call: Any = ast.parse(f"f({rest[: end.start()]})", mode="eval").body
                yield {each.arg: ast.literal_eval(each.value) for each in call.keywords}
                break


def _settings(options: dict[str, Any]) -> str:
    """Say which controls make these settings."""
    said = [
        f"“{LABELS.get(name, name)}” set to {listing(f'“{x}”' for x in validate.several(value))}"
        for name, value in options.items()
        if name not in CODES
    ]
    return listing(said + [f"“{CHANGE_MEANING}”"] * any(name in CODES for name in options))


def _control(found: re.Match[str]) -> str:
    if found[0] not in _CONTROLS:  # the user's own text
        return found[0]
    return f"“{_CONTROLS[found[0]]}”" if _CONTROLS[found[0]] else f"the command's option {found[0]}"


def _in_per_cent(form: str, found: re.Match[str]) -> str:
    return form.format(found[1], 100 * float(found[2]))


def plain(message: str) -> str:
    """Name the page's controls where a message names flags or Python arguments."""
    for pattern, words in REWORDED.items():
        message = re.sub(pattern, words, message)
    for pattern, form in _TYPED_IN_PER_CENT.items():
        message = re.sub(pattern, partial(_in_per_cent, form), message)
    message = message.replace("% --", "% and --")
    for options in list(_advised(message)):
        message = message.replace(advice(options), _settings(options))
    message = _FLAG.sub(_control, _PYTHON.sub("", message))
    # "Pass X set to 1 and Y set to 2" is "Set X to 1 and Y to 2".
    return re.sub(
        r"\b(?:([Pp])ass|use) (“[^”]*” set to .*?)(?=[.;,]( |$))",
        lambda m: ("Set " if m[1] == "P" else "set ") + m[2].replace("” set to ", "” to "),
        message,
    ).replace("pass “", "use “")


def without_advice(message: str) -> str:
    """Drop the sentences that give flags, for a message whose cure is offered as a control."""
    message = re.sub(r": pass --.*$|, or count each patient once with --.*$", ".", message)
    first, *others = _SENTENCE_END.split(_PYTHON.sub("", message))
    return plain(" ".join([first, *(each for each in others if not _FLAG.search(each))]))
