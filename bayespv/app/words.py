"""The page's names for the options, and the library's messages put in those names."""

import re

from bayespv.data.rows.options import flag

LABELS = {
    "tests": "Tests",
    "disease": "Disease status",
    "count": "Number of patients in each row",
    "verified": "Who was verified",
    "patient": "Patient identifier",
    "test_name": "Name of the test",
    "result": "Result of the test",
    "strata": "Strata",
    "cluster": "Clusters",
    "covariates": "Covariates",
    "missing_results": "Missing test results",
    "indeterminate_results": "Indeterminate test results",
    "sheet": "Sheet",
    "encoding": "Encoding",
    "margin": "Margin",
    "prevalence": "Prevalence in your population",
    "reference_sensitivity": "Sensitivity of the reference",
    "reference_specificity": "Specificity of the reference",
    "seed": "Seed",
}
CODES = ("positive", "negative", "unverified", "indeterminate")
CHANGE_MEANING = "Change what a value means"

_CONTROLS = {
    flag(name): label for name, label in (LABELS | dict.fromkeys(CODES, CHANGE_MEANING)).items()
} | {"--counts": "Type a table of counts", "--exclude-missing": LABELS["missing_results"]}
_FLAG = re.compile(r"(?<![\w'\"-])--[a-z][a-z-]+")
_PYTHON = re.compile(r" \(in Python: (?:[^()]|\([^()]*\))*\)|, or \w+=\w+\([^()]*\)")
_PROPORTION = re.compile(r"(--(?:prevalence|reference-s[a-z]+)) (0\.\d+)")  # typed in per cent
_LAST_CLAUSE = re.compile(r": pass --.*$")
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z])")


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
