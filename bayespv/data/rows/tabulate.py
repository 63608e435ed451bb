"""Count the rows of a table by stratum, status and pattern."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayespv.data.patterns import Array
from bayespv.data.records import SIGNS, Records
from bayespv.data.rows.clusters import cluster_warnings, read_clusters
from bayespv.data.rows.codes import unclear
from bayespv.data.rows.codes.meanings import FLAG, STATUS, TEST, Codes
from bayespv.data.rows.codes.unknown import refuse_unknown
from bayespv.data.rows.codes.unused import unused_code_warnings
from bayespv.data.rows.collinearity import refuse_collinear
from bayespv.data.rows.columns import Roles, guess_status_and_count, guess_tests, mostly_results
from bayespv.data.rows.covariates import read_terms
from bayespv.data.rows.identifiers import Identifier, find_repeating
from bayespv.data.rows.layouts.patients import merge, widen
from bayespv.data.rows.layouts.totals import find_non_patients, may_be_empty
from bayespv.data.rows.layouts.wide import lengthen, require_everyone, status_headers
from bayespv.data.rows.options import CurveReading, Reading, as_flags
from bayespv.data.rows.problems import UnclearResultsError
from bayespv.data.rows.raw import RawRows, refuse_flaws
from bayespv.data.rows.rules.book import Answers, Bound
from bayespv.data.rows.rules.filters import apply_filter
from bayespv.data.rows.rules.kinds import with_basis
from bayespv.data.rows.rules.markers import find_markers, with_markers
from bayespv.data.rows.rules.notes import (
    describe,
    refuse_indeterminate_status,
    undecided_status_warnings,
)
from bayespv.data.rows.rules.syntax import columns_in
from bayespv.data.rows.sheet import Sheet
from bayespv.data.rows.strata import grouping_of, read_stratum, stratify
from bayespv.data.rows.subgroups import read_groups
from bayespv.data.rows.suspicions import misreadings, repeats
from bayespv.data.rows.suspicions.flags import apply_flag, flag_warnings
from bayespv.data.rows.suspicions.folds import fold_warnings
from bayespv.data.rows.suspicions.groups import count_warnings, whole_numbers
from bayespv.data.rows.suspicions.outliers import outlier_warnings
from bayespv.data.rows.suspicions.sentinels import sentinel_warnings
from bayespv.data.rows.suspicions.spellings import rare_name_warnings
from bayespv.data.rows.suspicions.weights import CURE, weight_warnings
from bayespv.data.rows.values import decode_counts, name_rows
from bayespv.data.rows.words import MISSING, NEGATIVE, POSITIVE
from bayespv.support.errors import BayesPVWarning, InputError, listing
from bayespv.support.shells import quote


def tabulate(table: RawRows, reading: Reading, file: str = "FILE") -> dict[str, Any]:
    """Return the fields of a `Study`; `file` is its name in any command that an error offers."""
    if table.frame.empty:
        raise InputError("There are no rows of data. Give a row for each patient, under a header.")
    command = f"bayespv {reading.command} {quote(file)} {as_flags(reading.given())}".strip()
    rows = _Rows(table, table.reading or reading)
    try:
        rows.find_columns(command)
        rows.read_values(command)
        return rows.count()
    except InputError as problem:
        # A misspelling may be the very cause of the refusal.
        problem.args = (" ".join([*(each.message for each in rows.misspelt), str(problem)]),)
        if isinstance(problem, UnclearResultsError):
            problem.suspicions = rows.misspelt
        raise


def as_read(table: RawRows, reading: Reading) -> tuple[Sheet, Roles, Codes]:
    """Return the rows, the columns and the codes that `tabulate` would count by."""
    rows = _Rows(table, table.reading or reading)
    rows.find_columns("")
    coded = [column for column, _ in rows.roles.coded(rows.sheet)]
    return rows.sheet, rows.roles, rows.codes.for_columns(coded)


class _Rows:
    """A table on its way to counts, with the notes and warnings so far."""

    def __init__(self, table: RawRows, reading: Reading) -> None:
        self.table = table
        self.notes = list(table.notes)
        self.warnings: list[BayesPVWarning] = []
        self.misspelt: list[BayesPVWarning] = []
        self.codes = Codes(
            reading.positive, reading.negative, reading.unverified, reading.indeterminate
        )
        self.sheet = Sheet(table.frame, table.declared)
        self.repeating: Identifier | None = None
        self.filtered: dict[str, Any] = {}
        self.rows_read = 0  # before any are merged or filtered
        self.stacked: dict[str, str] = {}  # the headers of the counts, if each status had its own
        self.widened = reading.test_name is not None
        if self.widened:
            reading = self._widen(reading)
        elif not reading.no_reference and {reading.disease, reading.count, reading.patient} == {
            None
        }:
            reading = self._stack(reading)
        self.reading = self._weigh(reading)
        self.roles = Roles.named(self.sheet, self.reading)
        if reading.no_reference:  # everyone is unverified, in a column without a name
            frame, self.roles.disease = self.sheet.frame.copy(deep=False), len(self.sheet.names)
            frame.insert(self.roles.disease, "", np.nan, allow_duplicates=True)
            self.sheet = Sheet(frame, self.sheet.declared)
        if isinstance(reading, CurveReading):
            find_markers(self.sheet, self.roles, reading.lower, self.codes, table.decimal)

    def _widen(self, reading: Reading) -> Reading:
        result, name, patient = (
            self.sheet.find(str(each))
            for each in (reading.result, reading.test_name, reading.patient)
        )
        roles = Roles([result], None, None, [name], None, patient)
        roles.check(self.sheet)
        self._skip_non_patients(roles)
        picked = [column for text in reading.tests for column in (text, *columns_in(text))]
        self.misspelt += rare_name_warnings(self.sheet, name, patient, picked)
        self.sheet, reading, notes = widen(self.sheet, reading)
        self._move_flaws([result, name])
        self.notes += notes
        return reading

    def _stack(self, reading: Reading) -> Reading:
        if (found := lengthen(self.sheet)) is None:
            return reading
        self.stacked = status_headers(self.sheet)
        self.sheet, counts = found
        self._move_flaws(counts)
        return replace(reading, disease="status", count="count")

    def _move_flaws(self, gone: list[int]) -> None:
        """Follow the flawed cells when some columns give way to new ones at the end."""
        last = len(self.sheet.names) - 1
        moved = [
            replace(
                f, column=last if f.column in gone else f.column - sum(i < f.column for i in gone)
            )
            for f in self.table.flaws
        ]
        self.table = replace(self.table, flaws=moved)

    def _weigh(self, reading: Reading) -> Reading:
        """Take the weight that the file declares as the count."""
        name = self.table.weight
        if name is None or reading.count is not None:
            return reading
        counts = whole_numbers(self.sheet, self.sheet.find(name), None)
        if counts is not None and reading.patient is None:
            self.notes.append(f"The file is weighted by {name}.")
            return replace(reading, count=name)
        why = "its values are not all whole numbers" if counts is None else "rows were merged"
        message = (
            f"The file is weighted by {name!r}, but {why}, so the weights were not used as "
            f"counts. The figures are unweighted. {CURE}"
        )
        self.warnings.append(BayesPVWarning("unused-count-column", message))
        return reading

    def _skip_non_patients(self, roles: Roles) -> None:
        empty, totals = find_non_patients(self.sheet, roles, self.codes, self.table.decimal)
        if totals.any():
            self.notes.append(f"Skipped the totals in {name_rows(self.sheet.frame.index[totals])}.")
        if may_be_empty(self.sheet, roles, self.codes):
            message = (
                "A blank is a result of every test, so an unverified patient may have an empty "
                "row. Empty rows were counted as patients, but those at the end of the file may "
                "be lost. Add a column that numbers the patients."
            )
            self.warnings.append(BayesPVWarning("empty-rows", message))
        self.sheet = self.sheet.take(~(empty | totals))
        self.rows_read = len(self.sheet)
        if not len(self.sheet):
            raise InputError("There are no rows of data, only totals or empty rows.")

    def _refuse_long(self) -> None:
        """Look for a row for each patient and test, while no column of results is known."""
        roles = replace(self.roles, tests=[])
        if roles.count is None and roles.patient is None:
            self.repeating = find_repeating(self.sheet, roles.spare(self.sheet))
            if self.repeating:
                repeats.refuse_long(self.sheet, roles, self.codes, self.repeating, self.roles.tests)

    def find_columns(self, command: str) -> None:
        """Guess the columns that were not named, and keep the rows that are patients."""
        roles = self.roles
        roles.check(self.sheet)
        try:
            guessed = guess_status_and_count(self.sheet, roles)
        except InputError:
            self._refuse_long()  # there, the status may be in rows of its own
            raise
        searched = None
        if not (roles.rules or any(mostly_results(self.sheet[i], self.codes) for i in roles.tests)):
            self._refuse_long()
            searched = self.sheet
        if not roles.test_columns:
            roles.tests = guess_tests(self.sheet, roles, self.codes)
            guessed += roles.tests
        roles.check(self.sheet)
        if guessed:
            self.notes.append(
                f"Guessed the column{'s' * (len(guessed) > 1)} "
                f"{listing((self.sheet.names[i] for i in guessed), 12)}."
            )
        references = {*roles.gold_columns, roles.alternative_reference}
        names = [name for i, name in enumerate(self.sheet.names) if i in references]
        self.codes = self.codes.for_status(names)
        if not self.widened:
            self._skip_non_patients(roles)
        if roles.where is not None:
            self._filter(roles.where, command)
        if roles.count is None and roles.patient is None and self.sheet is not searched:
            self.repeating = find_repeating(self.sheet, roles.spare(self.sheet))

    def _refuse_flaws(self, columns: list[int]) -> None:
        rows, flaws = self.sheet.frame.index, self.table.flaws
        refuse_flaws([flaw for flaw in flaws if flaw.column in columns and flaw.row in rows])

    def _filter(self, where: Bound, command: str) -> None:
        self._refuse_flaws(where.columns)
        found = apply_filter(self.sheet, self.roles, self.codes, self.table.decimal, command)
        self.sheet, self.repeating = self.sheet.take(found.kept), None
        self.filtered = {"where": where.rule.body, "left_out": found.left_out}
        self.warnings += found.warnings

    def read_values(self, command: str) -> None:
        """Refuse what cannot be read, say how the rest is, and merge each patient's rows."""
        sheet, roles = self.sheet, self.roles
        self._refuse_flaws(roles.used())
        coded = roles.coded(sheet)
        columns = [column for column, _ in coded]
        origins = [column.declared.origin or "" for column in columns]
        compared = [sheet[i] for i in roles.compared if any(self.codes.lists()[MISSING:])]
        names = [*sheet.names, *origins]
        self.misspelt += unused_code_warnings(
            names, columns + compared or [sheet[roles.status]], self.codes
        )
        self.codes = self.codes.for_columns(columns)
        refuse_unknown(coded, self.codes, command, guessed=not self.reading.tests)
        self.warnings += misreadings.hidden_row_warnings(sheet, self.table.hidden)
        if roles.patient is not None:
            self.sheet = merge(sheet, roles, self.codes, self.table.decimal)
            self.notes.append(
                f"Patients: column {sheet.names[roles.patient]} ({len(sheet):,} rows merged into "
                f"{len(self.sheet):,})."
            )
        for column, role in roles.coded(self.sheet):
            # Columns of counts were stacked into a status of our own, which the file lacks.
            own = self.stacked or self.reading.no_reference
            if not (own and column.name == self.sheet.names[roles.status]):
                note, at = self.codes.describe(column, role), roles.alternative_reference
                if at is not None and column.name == self.sheet.names[at]:
                    note = note.replace(role, "Alternative reference", 1)
                self.notes.append(note)
            self.warnings += misreadings.label_warnings(column, self.codes, flag=role == FLAG)

    def count(self) -> dict[str, Any]:
        """Return the fields of a `Study`."""
        sheet, roles, codes = self.sheet, self.roles, self.codes
        tests = roles.rules or [Bound.of_column(sheet, i) for i in roles.tests]
        answers = Answers(sheet, tests, codes, self.table.decimal)
        results = answers.results
        weights = None
        if roles.count is not None:
            headers = None
            if self.stacked:
                headers = sheet.series(roles.status).map(self.stacked).to_numpy()
            weights = decode_counts(sheet[roles.count], self.table.decimal, headers)
            where = (
                "a column for each status" if self.stacked else f"column {sheet.names[roles.count]}"
            )
            self.notes.append(f"Counts: {where}.")
        patients = np.ones(len(sheet), dtype=np.int64) if weights is None else weights
        self.notes += describe(answers, TEST, patients) if roles.rules else []
        status = self._status(patients)
        self.warnings += sentinel_warnings(answers)
        if roles.gold is None and not (status == MISSING).any():
            self.warnings += misreadings.mixed_code_warnings(sheet[roles.status], codes)
            if self.stacked and weights is not None:
                require_everyone(sheet, roles, weights, self.table.decimal)
        patterns = 2 ** len(results)
        strata = [read_stratum(sheet[i]) for i in roles.strata]
        settled = self._settle(answers, status, weights)
        about = codes, self.table.decimal, status != MISSING, (patients > 0) & ~settled.left_out
        groups = [read_groups(sheet, each, *about) for each in roles.subgroups]
        stratum, labels = stratify([*groups, *strata], len(sheet), patterns)
        if groups or strata:
            by = listing(each.name for each in (*groups, *strata))
            what = "Strata" if self.reading.population is None else "Populations"
            self.notes.append(f"{what}: {len(labels)}, by {by}.")

        self._check_spare_columns(results, status, stratum, settled.left_out, weights)
        if settled.excluded:
            weights = patients = np.where(settled.left_out, 0, patients)
        if codes.positive or codes.negative:
            self._check_folds(answers, status, stratum, patients)
        records, alternative = None, self._alternative(status, patients)
        if (
            settled.unclear
            or roles.rules
            or roles.cluster_and_covariates()
            or alternative is not None
        ):
            records = Records(
                np.column_stack(settled.results), status, stratum, patients, len(labels)
            )
            records = self._in_full(replace(records, alternative=alternative), answers)
        if records is None:
            cell = stratum * 3 + status
            for result in results:
                cell = cell * 2 + (result == NEGATIVE)
            counts = np.bincount(cell, weights, len(labels) * 3 * patterns)
        else:
            counts = records.clear_counts()
        if spare := [sheet.names[i] for i in roles.spare(sheet) if sheet.names[i]]:
            self.notes.append(f"Not used: {listing(spare)}.")
        return {
            "counts": counts.reshape(len(labels), 3, patterns),
            "tests": tuple(each.rule.name for each in tests),
            "strata": labels,
            "notes": tuple(self.notes),
            "excluded": settled.excluded,
            "merged_rows": self.rows_read if self.widened or roles.patient is not None else 0,
            "warnings": (*self.misspelt, *self.warnings),
            "no_reference": self.reading.no_reference,
            "population": "" if self.reading.population is None else sheet.names[roles.strata[0]],
            "_records": records,
            "_subgroups": tuple(grouping_of(each, stratum) for each in groups),
        } | self.filtered

    def _status(self, patients: Array) -> Array:
        sheet, roles = self.sheet, self.roles
        if roles.gold is None:
            status = self.codes.decode(sheet[roles.status])
        else:
            answers = Answers(sheet, [roles.gold], self.codes, self.table.decimal, status=True)
            refuse_indeterminate_status(answers)
            status = answers.results[0]
            self.notes += describe(answers, STATUS, patients)
            self.warnings += sentinel_warnings(answers, status=True)
            self.warnings += undecided_status_warnings(answers, patients)
        if roles.verified is not None:
            flagged = self.codes.decode(sheet[roles.verified], FLAG) == POSITIVE
            status, warnings = apply_flag(status, flagged, sheet[roles.status])
            self.warnings += warnings
        return status

    def _alternative(self, status: Array, patients: Array) -> Array | None:
        if (position := self.roles.alternative_reference) is None:
            return None
        found, name = self.codes.decode(self.sheet[position]), self.sheet.names[position]
        if not patients[(status == MISSING) & (found != MISSING)].any():
            raise InputError(
                f"No patient who lacks the gold standard has a result in {name!r}, so it has "
                "nothing to add. Check that the disease status is blank for those who had only "
                "the alternative reference."
            )
        return found

    def _check_folds(self, answers: Answers, status: Array, group: Array, patients: Array) -> None:
        for result in answers.results:
            group = group.astype(np.int64) * len(SIGNS) + result
        coded = {i: each for i, each in answers.decoded.items() if i not in answers.scales}
        about = group, status, patients
        self.warnings += fold_warnings(self.sheet, coded, self.codes, self.table.decimal, about)

    def _settle(self, answers: Answers, status: Array, weights: Array | None) -> unclear.Settled:
        """Follow the user's choices for results that are neither positive nor negative."""
        results = answers.results
        if self.repeating and any((result == MISSING).any() for result in results):
            chosen = bool(self.reading.exclude_missing or self.reading.missing_results)
            repeats.refuse_split(self.sheet, self.repeating, results, status, chosen=chosen)
        places = [
            f"{'Column' if each.is_column else 'Rule'} {each.rule.body!r}" for each in answers.rules
        ]
        settled = unclear.settle(places, self.sheet.frame.index, results, weights, self.reading)
        self.notes += settled.notes
        self.warnings += settled.warnings
        return settled

    def _in_full(self, rows: Records, answers: Answers) -> Records | None:
        """Add the columns behind any rules, clusters and covariates; None if nobody is left."""
        if not (kept := rows.patients > 0).any():
            return None
        sheet, roles, records = self.sheet.take(kept), self.roles, rows.take(kept)
        if roles.rules:
            records = with_markers(with_basis(records, answers, kept), answers)
        records.check_size()
        if roles.cluster is not None:
            cluster, clusters = read_clusters(sheet, roles.cluster)
            records = replace(records, cluster=cluster, clusters=clusters)
            self.notes.append(f"Clusters: {clusters:,}, by {sheet.names[roles.cluster]}.")
            self.warnings += cluster_warnings(records)
        if roles.covariates:
            terms = read_terms(sheet, roles.covariates, records.patients, self.table.decimal)
            names = tuple(sheet.names[i] for i in roles.covariates)
            records = replace(
                records, covariates=terms.matrix, covariate_names=names, terms=terms.names
            )
            refuse_collinear(records, terms.owners)
            self.notes += terms.notes
            self.warnings += outlier_warnings(
                terms.names, terms.matrix, records.patients, sheet.frame.index
            )
        return records.merged()

    def _check_spare_columns(
        self,
        results: list[Array],
        status: Array,
        stratum: Array,
        left_out: Array,
        weights: Array | None,
    ) -> None:
        sheet, roles = self.sheet, self.roles
        spare = [i for i in roles.spare(sheet) if not sheet.is_identifier(i)]
        negative = np.logical_and.reduce([result == NEGATIVE for result in results])
        if spare and roles.verified is None and not (self.stacked or self.reading.no_reference):
            self.warnings += flag_warnings(sheet, spare, self.codes, status, negative, weights)
        if self.repeating:
            values = [*results, status]
            self.warnings += repeats.repeat_warnings(
                sheet, roles, self.codes, self.repeating, values
            )
        if not spare and roles.count is None:
            return
        group, found = stratum, []
        for result in results:
            group = group * len(SIGNS) + result
        decimal, declared = self.table.decimal, self.table.weight is not None
        if spare and roles.count is None and roles.patient is None and not declared:
            others, kept = roles.cluster_and_covariates(), ~left_out
            cell = (group * 3 + status)[kept]
            found = count_warnings(sheet.take(kept), spare, others, cell, decimal)
        if not found and not (declared and roles.count is None):  # either has had its warning
            found = weight_warnings(sheet, spare, roles.count, decimal, (status, negative, group))
        self.warnings += found
