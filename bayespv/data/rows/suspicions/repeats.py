"""What to say when patients have several rows, and the user has not said so."""

import re

import numpy as np

from bayespv.data.patterns import MAX_TESTS, Array
from bayespv.data.rows.clusters import cluster_of_rows
from bayespv.data.rows.codes.meanings import Codes
from bayespv.data.rows.columns import Roles, mostly_results
from bayespv.data.rows.identifiers import Identifier, repeated
from bayespv.data.rows.layouts.patients import conflicts
from bayespv.data.rows.options import advice, flag
from bayespv.data.rows.problems import LayoutError, with_cure
from bayespv.data.rows.sheet import Sheet
from bayespv.data.rows.values import fold, name_rows
from bayespv.data.rows.words import MISSING, RESULTS, USUAL
from bayespv.support.errors import BayesPVWarning, listing

_SIDE = re.compile(
    r"(left|right|l|r|od|os|izquierd[oa]|derech[oa]|gauche|droite?|links|rechts)( \w+)?"
)
_MOST_RESULTS = 6
_MOST_COMPARED = 200_000


def _varies(sheet: Sheet, position: int, found: Identifier) -> bool:
    return bool(conflicts(found.patient, sheet[position].codes, ~sheet.blank(position)).any())


def long_options(
    sheet: Sheet, roles: Roles, codes: Codes, found: Identifier
) -> dict[str, str] | None:
    """Return the options for a file that seems to have a row for each patient and test."""
    if len(roles.tests) > 1 or (roles.disease is not None and _varies(sheet, roles.disease, found)):
        return None
    spare = [i for i in sheet.categorical(roles.spare(sheet)) if _varies(sheet, i, found)]
    for position in spare:
        column = sheet[position]
        names = [fold(column.label(text)) for text in column.present if text]
        if len(names) > MAX_TESTS or all(n in USUAL or _SIDE.fullmatch(n) for n in names):
            continue
        if repeated(found.patient, column.codes).mean() > 0.05:
            continue
        others = [i for i in spare if i != position]
        results = (
            roles.tests
            or [i for i in others if mostly_results(sheet[i], codes)]
            or [i for i in others if len(sheet[i].present) <= _MOST_RESULTS]
        )
        if len(results) == 1:
            tested = np.bincount(found.patient, ~sheet.blank(results[0]))
            if (tested > 1).mean() >= 0.25:
                named = (sheet.names[i] for i in (found.position, position, results[0]))
                return dict(zip(("patient", "test_name", "result"), named, strict=True))
    return None


def refuse_long(
    sheet: Sheet, roles: Roles, codes: Codes, found: Identifier, named: list[int]
) -> None:
    """Refuse to guess the tests of a long file, or to take their names for results."""
    cure = long_options(sheet, roles, codes, found)
    if cure and named in ([], [sheet.find(cure["test_name"])]):
        column = sheet[sheet.find(cure["test_name"])]
        raise LayoutError(
            f"The column {cure['patient']!r} repeats, with a row for each {column.name!r} "
            f"({listing(map(column.show, filter(None, column.present)))}). If those are tests, "
            f"pass {advice(cure)}, with no {flag('tests')} for a column. If they are not, name "
            f"the column of results with {flag('tests')}.",
            cure,
        )


def _can_merge(found: Identifier, values: list[Array]) -> bool:
    return not any(conflicts(found.patient, each, each != MISSING).any() for each in values)


def refuse_split(
    sheet: Sheet, found: Identifier, results: list[Array], status: Array, *, chosen: bool
) -> None:
    """Refuse rows without a result that are only part of a patient's record.

    Once the user has `chosen` how to treat missing results, it takes more evidence.
    """
    shared = np.bincount(found.patient)[found.patient] > 1
    missing = np.array([each == MISSING for each in results]) & shared
    lacking, verified = missing.any(axis=0), np.isin(status, RESULTS)
    # A status in a row of its own, which leaving that row out would take from the patient.
    elsewhere = np.bincount(found.patient, verified & ~lacking)[found.patient] > 0
    stranded = (missing.all(axis=0) & verified & ~elsewhere).any()
    fits = lacking.any() and _can_merge(found, [*results, status])
    if (stranded and fits) if chosen else (stranded or fits):
        cure = {"patient": sheet.names[found.position]}
        raise LayoutError(
            f"The column {cure['patient']!r} repeats, and a test result is missing in "
            f"{name_rows(sheet.frame.index[lacking], 3)}: a patient's record seems to be spread "
            f"over several rows. Merge them with {advice(cure)}.",
            cure,
        )


def _copies(sheet: Sheet, found: Identifier) -> Array:
    """Mark the rows that repeat an earlier one whole."""
    shared = np.flatnonzero(np.bincount(found.patient)[found.patient] > 1)[:_MOST_COMPARED]
    copies = np.zeros(len(sheet), dtype=bool)
    others = sheet.frame.iloc[shared, [i for i in range(len(sheet.names)) if i != found.position]]
    copies[shared] = repeated(found.patient[shared], *(each.array for _, each in others.items()))
    return copies


def _within_clusters(sheet: Sheet, roles: Roles, found: Identifier) -> bool:
    """Whether each patient's rows lie in one cluster, which then allows for their likeness."""
    if roles.cluster is None:
        return False
    return not conflicts(found.patient, *cluster_of_rows(sheet, roles.cluster)).any()


def repeat_warnings(
    sheet: Sheet, roles: Roles, codes: Codes, found: Identifier, values: list[Array]
) -> list[BayesPVWarning]:
    """Warn of rows pasted twice, and of patients with several rows, given the decoded columns."""
    name, rows = sheet.names[found.position], sheet.frame.index
    long = long_options(sheet, roles, codes, found)
    cure = {"patient": name} if not long and _can_merge(found, values) else {}
    warnings: list[BayesPVWarning] = []
    if (copies := _copies(sheet, found)).any():
        message = (
            f"An earlier row, with its {name!r}, is repeated in {name_rows(rows[copies])}. Each "
            "was counted; remove any duplicates"
        )
        message += f", or count each patient once with {advice(cure)}." if cure else "."
        warnings.append(with_cure(BayesPVWarning("repeated-rows", message), cure))
    others, clusters = found.again & ~copies, {"cluster": name}
    if others.any() and (long or not _within_clusters(sheet, roles, found)):
        message = (
            f"The column {name!r} repeats: {len(sheet):,} rows hold {(~found.again).sum():,} "
            f"different values (see {name_rows(rows[others], 3)}). Each row was counted as a "
            "patient, but a patient's rows are not independent, so intervals may be too narrow "
            "and p-values too small. "
        )
        if long:
            message += (
                f"If {long['test_name']!r} names different tests, they were pooled as one: "
                f"replace {flag('tests')} with {advice(long)}."
            )
        elif cure:
            message += (
                f"To count each patient once, pass {advice(cure)}. If each row has results of its "
                f"own, as two eyes do, use {advice(clusters)}."
            )
        else:
            message += (
                "Their values differ, so they cannot be merged. To allow for that, pass "
                f"{advice(clusters)}."
            )
        warning = BayesPVWarning("repeated-patients", message)
        warnings.append(with_cure(warning, long or cure, clusters))
    return warnings
