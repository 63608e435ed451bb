"""Which column is which: the user's names, and guesses that are beyond doubt."""

import re
from dataclasses import dataclass

import pandas as pd

from bayespv import validate
from bayespv.coding.values import NEGATIVE, POSITIVE, Codes, Column, fold, is_total, tidy
from bayespv.errors import InputError, listing
from bayespv.patterns import MAX_TESTS

_DISEASE = re.compile(
    r"d|gs|(true )?disease[d]?( status)?|(true )?status|truth|gold( ?standard)?|biopsy|histology"
    r"|reference( standard)?|diagnosis|enfermedad|estado|diagnostico|biopsia|referencia"
)
_TEST = re.compile(r"t ?\d*|.*\b(test|prueba)s? ?\d*\b.*|(test|prueba).*")
_COVARIATE = re.compile(
    r"x\d+|.*\b(sex|gender|male|female|age|old|smok\w*|site|centre|center|group|stratum|arm"
    r"|treat\w*|diabet\w*|dead|died|consent\w*|sexo|edad|centro|grupo|fumador)\b.*"
)
PATIENT = re.compile(r".*\bid\b.*|patient|paciente")
_IDENTIFIER = re.compile(rf"|unnamed.*|column \d+|x|row|index|filter_\$|{PATIENT.pattern}")
COUNT = re.compile(
    r"n|counts?|freq(uency)?|(number of |n )?patients|number|frecuencia|recuento|pacientes"
)
FLAG = re.compile(r"v|.*verif.*|.*\b(done|performed|biopsied|realizad[oa])\b.*|had .*")
_MOST_CATEGORIES = 50


class Sheet:
    """A frame whose columns are found by name and factorised on first use."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self.names = [tidy(name) for name in frame.columns]
        self._columns: dict[int, Column] = {}

    def __getitem__(self, position: int) -> Column:
        if position not in self._columns:
            self._columns[position] = Column.of(self.names[position], self.frame.iloc[:, position])
        return self._columns[position]

    def find(self, name: str) -> int:
        """Return a column's position; case and accents matter only to tell two apart."""
        for key in (tidy, fold):
            found = [i for i, each in enumerate(self.names) if key(each) == key(name)]
            if len(found) > 1:
                raise InputError(f"{len(found)} columns are named {name!r}. Rename all but one.")
            if found:
                return found[0]
        return self.names.index(validate.choice(name, filter(None, self.names), "column"))

    def named(self, pattern: re.Pattern[str], among: list[int]) -> list[int]:
        return [i for i in among if pattern.fullmatch(fold(self.names[i]))]

    def categorical(self, among: list[int]) -> list[int]:
        """Return the columns with few values, judged from the first rows."""
        head = self.frame.head(500)
        return [i for i in among if head.iloc[:, i].nunique() <= _MOST_CATEGORIES]

    def is_identifier(self, position: int) -> bool:
        head = [tidy(value) for value in self.frame.iloc[:20, position]]
        head = [text for text in head if text and not is_total(text)]
        counting = len(head) > 2 and head == [str(n + 1) for n in range(len(head))]
        return counting or _IDENTIFIER.fullmatch(fold(self.names[position])) is not None


@dataclass
class Roles:
    """Positions of the columns in use."""

    tests: list[int]
    disease: int | None
    count: int | None
    strata: list[int]
    verified: int | None

    def used(self) -> list[int]:
        single = [i for i in (self.disease, self.count, self.verified) if i is not None]
        return [*self.tests, *self.strata, *single]

    def spare(self, sheet: Sheet) -> list[int]:
        used = self.used()
        return [i for i in range(len(sheet.names)) if i not in used]


def complete_roles(sheet: Sheet, roles: Roles, codes: Codes) -> list[str]:
    """Fill in the columns that the user did not name; return those guessed."""
    used = roles.used()
    if repeated := [sheet.names[i] for i in used if used.count(i) > 1]:
        raise InputError(f"The column {repeated[0]!r} was named twice. Give each column one role.")
    guessed = []
    if roles.disease is None:
        candidates = sheet.named(_DISEASE, roles.spare(sheet))
        if len(candidates) != 1:
            raise _ask(sheet, "holds the disease status", "--disease (in Python: disease=)")
        roles.disease = candidates[0]
        guessed += candidates
    if roles.count is None and (found := _guess_count(sheet, roles)) is not None:
        roles.count = found
        guessed.append(found)
    if not roles.tests:
        roles.tests = _guess_tests(sheet, roles, codes)
        guessed += roles.tests
    if len(roles.tests) > MAX_TESTS:
        raise InputError(f"{len(roles.tests)} tests were named; the limit is {MAX_TESTS}.")
    return [sheet.names[i] for i in guessed]


def _ask(sheet: Sheet, what: str, option: str) -> InputError:
    names = listing(map(repr, filter(None, sheet.names)), 24)
    return InputError(f"Cannot tell which column {what}. Name it with {option}. There are {names}.")


def _guess_count(sheet: Sheet, roles: Roles) -> int | None:
    spare = [i for i in roles.spare(sheet) if not sheet.is_identifier(i)]
    candidates = sheet.named(COUNT, spare)
    if len(candidates) != 1:
        return None
    # In a table of counts no combination of the other columns repeats.
    others = [i for i in {*roles.used(), *sheet.categorical(spare)} if i != candidates[0]]
    return None if sheet.frame.iloc[:5000, others].duplicated().any() else candidates[0]


def _guess_tests(sheet: Sheet, roles: Roles, codes: Codes) -> list[int]:
    spare = [i for i in roles.spare(sheet) if not sheet.is_identifier(i)]
    spare = [i for i in spare if i not in sheet.named(FLAG, spare) + sheet.named(COUNT, spare)]
    named = sheet.named(_TEST, spare)
    # A test with a mistyped value is still a test: dropping it would hide the mistake.
    likely = [i for i in sheet.categorical(spare) if i in named or _mostly_results(sheet[i], codes)]
    plain = not named and len(likely) <= 3 and not sheet.named(_COVARIATE, likely)
    if likely and (likely == named or plain):
        return likely
    raise _ask(sheet, "holds each test", "--test, once for each (in Python: tests=)")


def _mostly_results(column: Column, codes: Codes) -> bool:
    meanings = codes.meanings(column)
    results = column.spread(meanings.get(text) in (POSITIVE, NEGATIVE) for text in column.texts)
    return bool(results.any() and (results.mean() > 0.5 or len(meanings) <= 4))
