"""A study: validated, immutable counts and their names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayespv.data.patterns import (
    MAX_GROUPS,
    MAX_TESTS,
    STATUSES,
    Array,
    count_tests,
    pattern_labels,
    positives,
    share,
)
from bayespv.data.rows.crosstab import frame_as_crosstab
from bayespv.data.rows.options import Reading
from bayespv.data.rows.table import Table
from bayespv.data.rows.tabulate import tabulate
from bayespv.data.rows.values import MAX_PATIENTS, tidy
from bayespv.support import display, validate
from bayespv.support.errors import BayesPVWarning, InputError, announce
from bayespv.support.frames import inert

_MOST_ROWS_SHOWN = 32


@dataclass(frozen=True, eq=False, repr=False)
class Study(display.Displayed):
    """The counts of a diagnostic study, by pattern of test results and disease status.

    Make one with `from_counts`, `from_frame` or `bayespv.read_study`.

    Attributes
    ----------
    counts : ndarray
        Read-only, as (stratum, status, pattern). The statuses are diseased, healthy and
        unverified; patterns run from all positive to all negative.
    tests, strata : tuple of str
        Names. A study without strata has the one stratum ``"all"``.
    source : str
        The file, or the citation of a bundled study.
    notes : tuple of str
        How columns and values were read.
    excluded : int
        Patients left out, on request, for want of a test result.
    warnings : tuple of BayesPVWarning
        Doubts about the data, which every result repeats.
    """

    counts: Array
    tests: tuple[str, ...]
    strata: tuple[str, ...] = ("all",)
    source: str = ""
    notes: tuple[str, ...] = ()
    excluded: int = 0
    warnings: tuple[BayesPVWarning, ...] = ()

    def __post_init__(self) -> None:
        for field in ("tests", "strata"):
            names = tuple(tidy(name) for name in getattr(self, field))
            if "" in names or len(set(names)) < len(names):
                raise InputError(f"The {field} need distinct, non-empty names, not {list(names)}.")
            object.__setattr__(self, field, names)
        if not 1 <= len(self.tests) <= MAX_TESTS:
            raise InputError(f"A study has 1 to {MAX_TESTS} tests, not {len(self.tests)}.")
        counts = np.asarray(self.counts, dtype=float)
        expected = (len(self.strata), 3, len(self.patterns))
        if counts.shape != expected:
            raise InputError(
                f"{len(self.tests)} test(s) and {len(self.strata)} stratum name(s) need "
                f"{expected[0]} row(s) of {expected[2]} counts for each status; the counts have "
                f"the shape {counts.shape}."
            )
        if counts[:, 0].size > MAX_GROUPS:
            raise InputError(f"Strata times patterns exceeds {MAX_GROUPS:,}. Merge some strata.")
        bad = np.argwhere(~np.isfinite(counts) | (counts < 0) | (counts != np.round(counts)))
        if len(bad):
            _, status, pattern = bad[0]
            raise InputError(
                f"The {STATUSES[status]} count of pattern {self.patterns[pattern]} is "
                f"{counts[tuple(bad[0])]:g}. Counts are whole numbers of patients, 0 or more."
            )
        if not 0 < counts.sum() <= MAX_PATIENTS:
            raise InputError(
                f"The study has {counts.sum():,.0f} patients; it needs 1 to {MAX_PATIENTS:,}."
            )
        counts = counts.astype(np.int64)
        counts.flags.writeable = False
        object.__setattr__(self, "counts", counts)

    @classmethod
    def from_counts(
        cls,
        diseased: Any,
        healthy: Any,
        unverified: Any = None,
        *,
        tests: Sequence[str] | None = None,
        strata: Sequence[str] | None = None,
    ) -> "Study":
        """Make a study from a published table.

        Parameters
        ----------
        diseased, healthy, unverified : array_like
            A count for each pattern, in the order ``++, +-, -+, --``; with strata, a row
            of them for each stratum. Omit `unverified` when everyone was verified.
        tests, strata : sequence of str, optional
            Names; numbered by default.

        Examples
        --------
        >>> Study.from_counts([31, 5, 3, 1], [25, 10, 19, 55], [22, 6, 65, 346]).verified
        149
        """
        try:
            rows = [np.atleast_2d(np.asarray(row, dtype=float)) for row in (diseased, healthy)]
            rest = np.zeros_like(rows[0]) if unverified is None else np.asarray(unverified, float)
            counts = np.stack([*rows, np.atleast_2d(rest)], axis=1)
        except (TypeError, ValueError):
            raise InputError(
                "diseased, healthy and unverified must be lists of numbers of the same length, "
                "with one count for each pattern."
            ) from None
        size = counts.shape[-1]
        if size < 2 or size & (size - 1):
            raise InputError(
                f"Each status has {size} count(s). Give one for each pattern: 2 for one test, "
                "4 for two, 8 for three, and so on."
            )
        if tests is None:
            tests = [f"test{j + 1}" for j in range(count_tests(counts))]
        if strata is None:
            strata = [f"stratum{s + 1}" for s in range(len(counts))] if len(counts) > 1 else ["all"]
        return cls(counts, tuple(validate.several(tests)), tuple(validate.several(strata)))

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        *,
        tests: Sequence[str] | None = None,
        disease: str | None = None,
        count: str | None = None,
        strata: Sequence[str] | None = None,
        verified: str | None = None,
        patient: str | None = None,
        test_name: str | None = None,
        result: str | None = None,
        positive: Any = None,
        negative: Any = None,
        unverified: Any = None,
        exclude_missing: bool = False,
    ) -> "Study":
        """Make a study from a data frame with a row for each patient or group of patients.

        Parameters
        ----------
        frame : DataFrame
            Messages name its rows by their index. It may also be a labelled cross-table.
        tests, disease : str, optional
            The columns of the tests, in the order to compare them, and of the disease
            status, which is blank or NA when unverified. Guessed only where beyond doubt.
        count : str, optional
            The column with each row's number of patients.
        strata : sequence of str, optional
            Columns on which verification also depends.
        verified : str, optional
            A column that flags who was verified; the status of the others is set aside.
        patient : str, optional
            A column that identifies patients. Rows with the same value are merged, and
            refused if they conflict.
        test_name, result : str, optional
            With `patient`, the columns of a long table, which has a row for each patient and
            test. `tests` then picks and orders the names in `test_name`.
        positive, negative, unverified : value or list of values, optional
            Codes beyond the usual ones. ``"column=value"`` applies to one column, and a code
            that ends in ``*`` stands for any ending.
        exclude_missing : bool
            Leave out, and count, patients with a missing or indeterminate test result.
        """
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"Expected a pandas DataFrame, not a {type(frame).__name__}.")
        reading = Reading.among(locals())
        table = frame_as_crosstab(frame, reading) or Table(frame)
        study = cls(**tabulate(table, reading).fields)
        announce(study.warnings)
        return study

    @property
    def patterns(self) -> tuple[str, ...]:
        """The patterns of test results, such as ``"+-"``."""
        return pattern_labels(len(self.tests))

    @property
    def patients(self) -> int:
        """The number of patients."""
        return int(self.counts.sum())

    @property
    def verified(self) -> int:
        """The number of patients who had the reference standard."""
        return int(self.counts[:, :2].sum())

    def table(self) -> pd.DataFrame:
        """Return the cross-table: a row for each pattern, and stratum if there are any."""
        frame = pd.DataFrame(np.hstack(list(self.counts)).T, columns=list(STATUSES))
        patients = frame.sum(axis=1).to_numpy()
        frame["patients"] = patients
        verified = patients - frame["unverified"].to_numpy()
        frame["share_verified"] = share(verified, patients, np.nan)
        frame.insert(0, "pattern", self.patterns * len(self.strata))
        if len(self.strata) > 1:
            frame.insert(0, "stratum", np.repeat(self.strata, len(self.patterns)))
        return inert(frame)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each patient; ``disease`` is NA for the unverified."""
        if taken := {"disease", "stratum"} & set(self.tests):
            raise InputError(f"A test is named {taken.pop()!r}, as is another column. Rename it.")
        cell = np.repeat(np.arange(self.counts.size), self.counts.ravel())
        stratum, status, pattern = np.unravel_index(cell, self.counts.shape)
        results = positives(len(self.tests)).astype(int)[pattern]
        frame = pd.DataFrame(results, columns=list(self.tests))
        frame["disease"] = pd.array([1, 0, None], dtype="Int64")[status]
        if len(self.strata) > 1:
            frame["stratum"] = np.array(self.strata)[stratum]
        return inert(frame)

    def to_dict(self) -> dict[str, Any]:
        """Return the study as plain values, as in the command's JSON."""
        return {
            "tests": list(self.tests),
            "patients": self.patients,
            "verified": self.verified,
            "excluded": self.excluded,
            "source": self.source,
            "notes": list(self.notes),
            "patterns": list(self.patterns),
            "strata": list(self.strata),
            "counts": {name: self.counts[:, i].tolist() for i, name in enumerate(STATUSES)},
        }

    def __eq__(self, other: object) -> bool:
        """Studies are equal when their names and counts are, wherever they came from."""
        return isinstance(other, Study) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return self.tests, self.strata, self.counts.tobytes()

    def _name_groups(self, marks: Array) -> list[str]:
        """Name the marked (stratum, pattern) entries."""
        stratified = len(self.strata) > 1
        return [
            self.patterns[t] + (f" in stratum {self.strata[s]}" if stratified else "")
            for s, t in np.argwhere(marks)
        ]

    def _blocks(self) -> list[display.Block]:
        table = self.table()
        labels = 1 + (len(self.strata) > 1)
        rows = [
            [*row[:labels], *(f"{n:,}" for n in row[labels:-1]), display.percent(row[-1], 0)]
            for row in table.itertuples(index=False)
        ]
        after = []
        if len(rows) > _MOST_ROWS_SHOWN:
            largest = table["patients"].nlargest(_MOST_ROWS_SHOWN).index.sort_values()
            after = [f"These are the {len(largest)} largest of {len(rows):,} rows."]
            rows = [rows[i] for i in largest]
        columns = [*table.columns[:-1].str.capitalize(), "Verified"]
        left_out = f" {self.excluded:,} more were excluded for want of a test result."
        return [
            display.Heading("The study"),
            *([f"Source: {self.source}"] if self.source else []),
            *([" ".join(self.notes)] if self.notes else []),
            f"{self.patients:,} patients, of whom {self.verified:,} "
            f"({display.percent(self.verified / self.patients, 0)}) were verified."
            + (left_out if self.excluded else "")
            + f" Patterns give the results in this order: {', '.join(self.tests)}.",
            display.Table(columns, rows, labels),
            *after,
        ]
