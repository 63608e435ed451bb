"""Grades, and ranges of a measurement, in which nobody was verified."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayespv.data.basis import Source
from bayespv.data.patterns import Array, share
from bayespv.data.rows.words import NEGATIVE, POSITIVE
from bayespv.data.study import Study
from bayespv.support.errors import BayesPVWarning, listing
from bayespv.support.wording import Cure, named

# Any sample has short runs of unverified patients. One counts if it holds such a share of the
# patients, and the others with their results would have had so many verified.
MATERIAL_SHARE = 0.03
_TELLING = ((MATERIAL_SHARE, 10), (0.1, 4))
STAY_IN_RANGE = Cure(
    by_hand=["verify some such patients, or keep to the others with ", named("where")]
)


def _runs(
    source: Source, values: Array, patients: Array, verified: Array
) -> Iterator[tuple[str, Array]]:
    """Yield each large run of values with nobody verified: its name, and marks on its records."""
    distinct, own = np.unique(values, return_inverse=True)
    sizes, checked = np.bincount(own, patients) / patients.sum(), np.bincount(own, verified) > 0
    runs = checked.cumsum() if source.measured else np.arange(len(distinct))
    runs = np.where(np.isnan(distinct), runs.max() + 1, runs)
    for run in np.flatnonzero(np.bincount(runs, sizes * ~checked) >= MATERIAL_SHARE):
        marks = (runs == run) & ~checked
        first = marks.argmax()
        if np.isnan(distinct[first]):
            name = f"{source.name} is blank"
        elif source.measured:
            # The values themselves are patients' own.
            start, end = 100 * (sizes[:first].sum() + np.array([0, sizes[marks].sum()]))
            name = f"{source.name} lies between its percentiles {start:.0f} and {end:.0f}"
        else:
            name = f"{source.name} is {source.labels[int(distinct[first])]}"
        yield name, marks[own]


def range_warnings(study: Study, figures: Sequence[str] = ()) -> list[BayesPVWarning]:
    """Say where the regression on the rules' columns extrapolates, and what rests on that."""
    records = study._records
    if not (records and records.basis and records.basis.regressed) or records.values is None:
        return []
    patients, verified, pattern = records.patients, records.status < 2, records.kinds()[1]
    rate = share(np.bincount(pattern, patients * verified), np.bincount(pattern, patients))[pattern]
    found = {
        name: marks
        for source, values in zip(records.basis.sources, records.values.T, strict=True)
        for name, marks in _runs(source, values, patients, verified)
        if any(
            patients[marks].sum() >= size * study.patients
            and (patients * rate)[marks].sum() >= expected
            for size, expected in _TELLING
        )
    }
    if not found:
        return []
    marks = np.logical_or.reduce([*found.values()])
    figures = figures or [
        f"the {measure} of {test}"
        for measure, result in (("PPV", POSITIVE), ("NPV", NEGATIVE))
        for test, own in zip(study.tests, np.equal(records.results.T, result), strict=True)
        if patients[own & marks].sum() >= MATERIAL_SHARE * patients[own].sum()
    ]
    message = (
        f"Nobody was verified where {listing(found, last='or where')} ({patients[marks].sum():,} "
        f"of {study.patients:,} patients). The regression extrapolates their disease rate, so "
        f"{listing([*figures, 'the prevalence', 'every sensitivity and specificity'], 22)} rest on "
        "its form as well as on the data."
    )
    return [BayesPVWarning("unverified-range", message, cures=[STAY_IN_RANGE])]
