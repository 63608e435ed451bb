"""Missing and indeterminate test results: follow the user's choice, or ask for one."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from bayespv.data.patterns import Array
from bayespv.data.rows.options import Reading, advice
from bayespv.data.rows.problems import UnclearResultsError
from bayespv.data.rows.values import name_rows
from bayespv.data.rows.words import INDETERMINATE, MISSING, NEGATIVE, UNCLEAR
from bayespv.support.errors import BayesPVWarning, InputError

_OPTIONS = {MISSING: "missing_results", INDETERMINATE: "indeterminate_results"}
_LEAVE_OUT = "leaves the patients out, which can bias every figure"
# The sound choices come first.
_CHOICES = {
    MISSING: {
        "model": "keeps the patients, and assumes that the results are missing at random",
        "exclude": _LEAVE_OUT,
    },
    INDETERMINATE: {
        "separate": "keeps them as a third outcome",
        "missing": "models them as missing at random",
        "exclude": _LEAVE_OUT,
    },
}


@dataclass(frozen=True)
class Settled:
    """The results once the user's choices are followed, and what to say about that."""

    results: list[Array]
    left_out: Array  # marks rows
    excluded: int  # counts patients
    unclear: bool  # whether any such result stays in the study
    notes: list[str]
    warnings: list[BayesPVWarning]


def _choices(reading: Reading) -> dict[int, str | None]:
    if reading.exclude_missing:
        return dict.fromkeys(UNCLEAR, "exclude")
    missing, indeterminate = reading.missing_results, reading.indeterminate_results
    if (missing, indeterminate) == ("exclude", "missing"):
        indeterminate = "exclude"
    return {MISSING: missing, INDETERMINATE: indeterminate}


def _patients(marks: Array, weights: Array | None) -> int:
    return int(marks.sum() if weights is None else weights[marks].sum())


def _cures(kinds: list[int]) -> list[dict[str, str]]:
    """Return each way to settle these kinds of result; those that exclude fewer come first."""
    every = product(*(_CHOICES[kind] for kind in kinds))
    ways = [way for way in every if way != ("exclude", "missing")]  # the same as excluding both
    ways.sort(key=lambda way: way.count("exclude"))
    return [{_OPTIONS[k]: each for k, each in zip(kinds, way, strict=True)} for way in ways]


def _ask(
    tests: list[str], rows: pd.Index, results: list[Array], kept: Array, patients: dict[int, int]
) -> UnclearResultsError:
    """Return the error for the kinds of result that have no choice, given their patients."""
    facts, offers = [], []
    for kind, number in patients.items():
        places = [
            f"{test}, {name_rows(rows[marked])}"
            for test, result in zip(tests, results, strict=True)
            if (marked := kept & (result == kind)).any()
        ]
        who = "1 patient" if number == 1 else f"{number:,} patients"
        facts.append(f"{'; '.join(places)}: a test result is {UNCLEAR[kind]} for {who}.")
        ways = [f"{advice({_OPTIONS[kind]: way})} {does}" for way, does in _CHOICES[kind].items()]
        offers.append(f"For {UNCLEAR[kind]} results, {'; '.join(ways)}.")
    sentences = [
        *facts,
        "Fill them in, or say how to treat them, since that is an assumption.",
        *offers,
        f"{advice({'exclude_missing': True})} leaves out everyone without a clear result.",
    ]
    for test, result in zip(tests, results, strict=True):
        if MISSING in patients and (result == MISSING).any() and not (result == NEGATIVE).any():
            sentences.append(
                f"{test} is never negative: if its blanks are the negatives, say so instead, with "
                f"{advice({'negative': ['COLUMN=']})}."
            )
    return UnclearResultsError(
        " ".join(sentences),
        patients.get(MISSING, 0),
        patients.get(INDETERMINATE, 0),
        _cures(list(patients)),
    )


def _exclusion(excluded: int, kinds: list[int], others_stay: bool) -> BayesPVWarning:
    what, rest = "a missing or indeterminate", "a clear result on every test"
    if others_stay:
        what = "a missing" if kinds == [MISSING] else "an indeterminate"
        rest = f"no {UNCLEAR[kinds[0]]} result"
    return BayesPVWarning(
        "excluded-patients",
        f"{excluded:,} patient(s) with {what} test result were excluded. The figures hold for "
        f"patients with {rest}.",
    )


def settle(
    tests: list[str], rows: pd.Index, results: list[Array], weights: Array | None, reading: Reading
) -> Settled:
    """Leave out or recode the unclear results as the user chose; `tests` say where each is."""
    left_out = np.zeros(len(results[0]), dtype=bool)
    if all(result.max() <= NEGATIVE for result in results):
        return Settled(results, left_out, 0, False, [], [])
    choices = _choices(reading)
    marks = {kind: np.logical_or.reduce([each == kind for each in results]) for kind in choices}
    dropped = [kind for kind, choice in choices.items() if choice == "exclude"]
    for kind in dropped:
        left_out |= marks[kind]
    if not _patients(~left_out, weights):
        rarest = min(range(len(tests)), key=lambda j: _patients(results[j] <= NEGATIVE, weights))
        raise InputError(
            "No patient has a clear result on every test, so leaving out the others leaves nobody. "
            f"{tests[rarest]} has the fewest: check that it is a test, or keep those patients."
        )
    staying = {kind: n for kind in choices if (n := _patients(marks[kind] & ~left_out, weights))}
    if unsettled := {kind: n for kind, n in staying.items() if choices[kind] is None}:
        raise _ask(tests, rows, results, ~left_out, unsettled)
    for test, result in zip(tests, results, strict=True):
        if staying and not _patients((result <= NEGATIVE) & ~left_out, weights):
            raise InputError(
                f"The test in {test[0].lower()}{test[1:]} is neither positive nor negative for any "
                "patient. Check the column, or leave that test out."
            )
    notes, warnings = [], []
    if INDETERMINATE in staying and choices[INDETERMINATE] == "missing":
        results = [np.minimum(result, MISSING) for result in results]
        notes.append(
            f"The indeterminate results of {staying[INDETERMINATE]:,} patient(s) were taken as "
            "missing."
        )
    if excluded := _patients(left_out, weights):
        warnings.append(_exclusion(excluded, dropped, bool(staying)))
    return Settled(results, left_out, excluded, bool(staying), notes, warnings)
