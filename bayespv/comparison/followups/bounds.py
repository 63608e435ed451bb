"""The bounds that hold however the patients were chosen for verification."""

import numpy as np
import pandas as pd

from bayespv.data.patterns import split
from bayespv.data.study import Study
from bayespv.inference.assumptions import Assumptions
from bayespv.inference.measures import PREDICTIVE_VALUES, Quantity, figure_names, to_tables
from bayespv.methods.registry import require_tidy
from bayespv.support.frames import inert


def unverified_bounds(study: Study) -> pd.DataFrame:
    """Return the range of each predictive value and difference, whoever is diseased.

    The bounds hold for any way of verifying. They are bounds on the estimates, without
    sampling error.

    Returns
    -------
    DataFrame
        The ``lower`` and ``upper`` bound of each figure.

    Examples
    --------
    >>> import bayespv as bpv
    >>> bounds = bpv.unverified_bounds(bpv.datasets.dementia())
    >>> bounds[["lower", "upper"]].round(2).iloc[0].tolist()
    [0.36, 0.65]
    """
    Assumptions.of(study)
    require_tidy(study, "unverified_bounds")
    diseased, healthy, unverified = split(study.counts.sum(axis=0))
    # Each figure is linear in the diseased among the unverified, so corners bound it.
    moved = np.vstack([0 * unverified, np.diag(unverified)])
    tables = to_tables(np.stack([diseased + moved, healthy + unverified - moved], axis=-2))
    rows = []
    for scale in (None, "difference"):
        for measure in PREDICTIVE_VALUES:
            values, names = (
                Quantity(measure, scale).values(tables),
                figure_names(study.tests, scale),
            )
            shifts = values[1:] - values[0]
            ends = [values[0] + side(shifts, 0).sum(axis=0) for side in (np.minimum, np.maximum)]
            rows += [(measure, *row) for row in zip(names, *ends, strict=True)]
    return inert(pd.DataFrame(rows, columns=["measure", "figure", "lower", "upper"]))
