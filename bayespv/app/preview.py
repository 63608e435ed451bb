"""What the reader sees in a file before any column is chosen."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bayespv.app.sources import Options, Upload
from bayespv.data.patterns import MAX_TESTS
from bayespv.data.rows.codes.meanings import Codes
from bayespv.data.rows.columns import Roles, guess_status_and_count, guess_tests
from bayespv.data.rows.layouts.wide import lengthen
from bayespv.data.rows.options import Reading
from bayespv.data.rows.problems import LayoutError, UnknownValue
from bayespv.data.rows.sheet import Sheet
from bayespv.data.rows.values import tidy
from bayespv.data.study_file import read_table
from bayespv.support.errors import InputError

FIRST_ROWS = 5
MOST_VALUES = 30


@dataclass(frozen=True, eq=False)
class Preview:
    """A file's columns, with our guesses; a `counted` file labels its own disease status."""

    upload: Upload
    file_options: Options
    sheet: Sheet
    guesses: dict[str, Any]
    counted: bool

    @property
    def names(self) -> list[str]:
        return [name for name in self.sheet.names if name]

    def first_rows(self) -> list[list[str]]:
        head = self.sheet.frame.head(FIRST_ROWS)
        return [[tidy(cell)[:60] for cell in row] for row in head.itertuples(index=False)]

    def values(self, name: str) -> list[UnknownValue]:
        """Return a column's values with their counts, unless there are too many to be codes."""
        if name not in self.names:
            return []
        column = self.sheet[self.sheet.names.index(name)]
        if len(column.present) > MOST_VALUES:
            return []
        labels = column.declared.labels
        return [
            UnknownValue(name, v, labels.get(v), n) for v, n in sorted(column.sizes.items()) if v
        ]


def preview(upload: Upload, file_options: Options) -> Preview:
    refusal = None
    try:
        upload.study(file_options)
    except InputError as problem:
        refusal = problem
    try:
        table = read_table(upload.data, Reading(**file_options))
    except InputError as problem:
        raise refusal or problem from None
    if refusal and table.frame.empty:
        raise refusal
    sheet = Sheet(table.frame, table.declared)
    counted = table.reading is not None or lengthen(sheet) is not None
    roles = Roles.named(sheet, Reading())
    if not counted and not isinstance(refusal, LayoutError):
        with suppress(InputError):
            guess_status_and_count(sheet, roles)
        with suppress(InputError):
            roles.tests = guess_tests(sheet, roles, Codes())[:MAX_TESTS]
    guesses = roles.names(sheet)
    if counted and refusal is None:
        guesses = {"tests": list(upload.study(file_options).tests)}
    return Preview(upload, file_options, sheet, guesses, counted)
