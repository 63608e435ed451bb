"""EM with standard errors by supplemented EM."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayespv.data.design import design_of
from bayespv.data.patterns import STATUSES, Array, nobody_verified
from bayespv.data.study import Study, name_groups
from bayespv.inference.assumptions import Assumptions, Reference, UnverifiedOdds
from bayespv.inference.interface import Columns
from bayespv.inference.labels import labelled
from bayespv.inference.measures import PREDICTIVE_VALUES, Quantity, to_tables
from bayespv.inference.results import Result
from bayespv.inference.study_warnings import estimate_warnings
from bayespv.methods.frequentist import em, sem
from bayespv.methods.frequentist.delta import Delta, cell_covariance, table_covariance
from bayespv.methods.frequentist.likelihood import (
    at_fixed_point,
    em_warnings,
    fixed_assumptions,
    likelihood_options,
    saved_inference,
)
from bayespv.methods.registry import METHODS, Saved
from bayespv.support import validate
from bayespv.support.errors import UnsupportedError, announced
from bayespv.support.frames import inert

JACOBIANS = ("exact", "ratio")
_MOST_CELLS_SHOWN = 512


def em_sem_inference(
    counts: Array, assumptions: Assumptions, run: em.EMRun | None = None
) -> tuple[Delta, em.EMRun]:
    """Run EM and the exact covariance on a batch of studies."""
    run = run or em.run_em(counts, assumptions)
    covariance = None
    if assumptions.standard:
        covariance = sem.sem_covariance(run.cells, counts)
    elif assumptions.reference is None:
        # SEM would also need the verification rates as parameters, and give the same answer.
        covariance = table_covariance(cell_covariance(counts, assumptions.fixed_odds))
    return at_fixed_point(counts, run, assumptions, covariance), run


def _matrices(
    study: Study, cells: Array, assumptions: Assumptions, ratio_tolerance: float | None
) -> tuple[list[str], sem.Matrices]:
    simple = len(study.strata) == 1
    one_test = simple and len(study.tests) == 1
    reasons = {
        "with unverified_odds": assumptions.odds is not None,
        "with an imperfect reference, but for one test and one stratum": (
            assumptions.reference is not None and not one_test
        ),
        "when nobody was verified in a pattern": nobody_verified(study.counts).any(),
        f"for more than {_MOST_CELLS_SHOWN} cells": cells.size > _MOST_CELLS_SHOWN,
    }
    if one_test:
        parameters = sem.accuracy_parameters(study.tests[0])
    elif simple and len(study.tests) == 2:
        parameters = sem.paper_parameters(study.tests)
    else:
        groups = np.reshape(name_groups(study, np.ones_like(cells[:, 0])), (len(cells), -1))
        labels = [f"{status}[{g}]" for row in groups for status in STATUSES[:2] for g in row]
        parameters = sem.cell_parameters(labels, cells.shape)
    reason = next((reason for reason, holds in reasons.items() if holds), None)
    if reason is None:
        found = sem.sem_matrices(parameters, cells, study.counts, assumptions, ratio_tolerance)
        if found is not None:
            return parameters.labels, found
    raise UnsupportedError(
        f"SEM's matrices and its ratio iteration are not available "
        f"{reason or 'when a zero cell leaves a parameter undefined'}. The estimates and the "
        "default, exact standard errors are."
    )


class EMResult(Result):
    """A `Result` with EM's trace and SEM's matrices.

    For two tests the matrices are in the paper's parameters: each test's PPV and NPV, the
    prevalence, alpha1 and alpha0. For one test they are in sensitivity, specificity and
    prevalence, and otherwise in the cell probabilities.

    Attributes
    ----------
    iterations : int
    converged : bool
    trace : DataFrame
        The log-likelihood, predictive values and prevalence at each iteration.
    """

    def __init__(
        self, study: Study, inference: Delta, run: em.EMRun, trace: pd.DataFrame, **options: Any
    ) -> None:
        super().__init__("em-sem", METHODS["em-sem"].title, study, inference, **options)
        self.iterations = int(run.iterations)
        self.converged = bool(run.converged)
        self.trace = trace
        self._cells = run.cells
        self._core.arrays = {
            "tables": inference.tables,
            "covariance": inference.covariance,
            "cells": run.cells,
            "ending": np.array([self.iterations, self.converged]),
            "trace": trace.to_numpy(),
        }

    @cached_property
    def _sem(self) -> tuple[list[str], sem.Matrices]:
        ratio = self.settings["tolerance"] if self.settings["jacobian"] == "ratio" else None
        return _matrices(self.study, self._cells, self._core.assumptions, ratio)

    def _labelled(self, matrix: Array) -> pd.DataFrame:
        return inert(pd.DataFrame(matrix, index=self._sem[0], columns=self._sem[0]))

    @property
    def theta(self) -> pd.Series:
        """The estimated parameters."""
        return pd.Series(self._sem[1].theta, index=self._sem[0], name="estimate")

    @property
    def inverse_information(self) -> pd.DataFrame:
        """The inverse of the complete-data information, I_oc^-1."""
        return self._labelled(self._sem[1].inverse_information)

    @property
    def dm(self) -> pd.DataFrame:
        """The Jacobian of the EM map; a row is the response to one parameter."""
        return self._labelled(self._sem[1].rate)

    @property
    def covariance(self) -> pd.DataFrame:
        """SEM's covariance of `theta`: I_oc^-1 (I - DM)^-1."""
        return self._labelled(self._sem[1].covariance)

    def missing_information(self) -> pd.DataFrame:
        """Return the share of each estimate's variance that is due to unknown statuses."""
        complete = Delta.from_complete(self._cells.sum(axis=0))

        def columns(quantity: Quantity) -> Columns:
            kept = complete.moments(quantity)[1] / self._core.inference.estimate(quantity)[1] ** 2
            return {"missing_information": np.maximum(1 - kept, 0)}

        return labelled(self.study, self._quantities(None), columns)

    def _remarks(self) -> list[str]:
        ended = "converged in" if self.converged else "did not converge in"
        return [f"EM {ended} {self.iterations:,} iterations."]

    def _details(self, level: float) -> dict[str, Any]:
        try:
            labels, found = self._sem
            matrices = {
                "parameters": labels,
                "theta": found.theta,
                "inverse_information": found.inverse_information,
                "dm": found.rate,
                "covariance": found.covariance,
            }
        except UnsupportedError:
            matrices = None
        return {
            "iterations": self.iterations,
            "converged": self.converged,
            "missing_information": self.missing_information(),
            "sem": matrices if len(self.study.tests) <= 2 and len(self._cells) == 1 else None,
        }


def em_sem(
    study: Study,
    *,
    unverified_odds: UnverifiedOdds = 1.0,
    reference: Reference | None = None,
    jacobian: str = "exact",
    tolerance: float = em.TOLERANCE,
    max_iterations: int = em.MAX_ITERATIONS,
) -> EMResult:
    """Estimate by EM, with standard errors by supplemented EM (Roldán-Nofuentes, 2021).

    Parameters
    ----------
    study, unverified_odds, reference
        As in `maximum_likelihood`.
    jacobian : {"exact", "ratio"}
        ``"exact"`` differentiates the EM map, and agrees with the delta method.
        ``"ratio"`` is the papers' SEM, from ratios of successive iterates; with an
        imperfect reference it can understate the error.
    tolerance : float
        EM stops when the complete-data log-likelihood moves by less than this.
    max_iterations : int

    Returns
    -------
    EMResult
        With missing test results, a plain `Result` without the trace and the matrices.

    References
    ----------
    Roldán-Nofuentes JA (2021). Computational methods to simultaneously compare the predictive
    values of two diagnostic tests with missing data: EM-SEM algorithms and multiple imputation.
    Journal of Statistical Computation and Simulation.

    Examples
    --------
    >>> import bayespv as bpv
    >>> result = bpv.em_sem(bpv.datasets.dementia())
    >>> result.converged, round(result.global_test().statistic, 2)
    (True, 30.09)
    """
    assumptions = fixed_assumptions("em-sem", study, unverified_odds, reference)
    validate.choice(jacobian, JACOBIANS, "jacobian")
    tolerance = validate.probability(tolerance, "tolerance")
    max_iterations = validate.whole(max_iterations, "max_iterations")
    if design_of(study).untidy:
        return METHODS["em-sem"].untidy(study, jacobian, tolerance, max_iterations)
    steps: list[tuple[Array, Array]] = []

    def watch(cells: Array) -> None:
        likelihood = em.log_likelihood(cells[0], study.counts, assumptions)
        steps.append((likelihood, to_tables(cells[0].sum(axis=0))))

    run = em.run_em(study.counts, assumptions, tolerance, max_iterations, watch)
    warnings = estimate_warnings(study, assumptions) + em_warnings(study, run, assumptions)
    if jacobian == "ratio":
        covariance = _matrices(study, run.cells, assumptions, tolerance)[1].table_covariance
        inference = at_fixed_point(study.counts, run, assumptions, covariance)
    else:
        inference = em_sem_inference(study.counts, assumptions, run)[0]
    return announced(
        EMResult(
            study,
            inference,
            run,
            _trace(study, steps),
            settings={
                "jacobian": jacobian,
                "tolerance": tolerance,
                "max_iterations": max_iterations,
            },
            **likelihood_options(study, assumptions, warnings),
        )
    )


def _trace(study: Study, steps: list[tuple[Array, Array]]) -> pd.DataFrame:
    likelihood, tables = map(np.array, zip(*steps, strict=True))
    figures = [Quantity(name).values(tables) for name in (*PREDICTIVE_VALUES, "prevalence")]
    return _labelled_trace(study, np.column_stack([likelihood, *figures]))


def _labelled_trace(study: Study, rows: Array) -> pd.DataFrame:
    values = [f"{name}[{test}]" for name in PREDICTIVE_VALUES for test in study.tests]
    frame = pd.DataFrame(rows, columns=["log_likelihood", *values, "prevalence"])
    return inert(frame.rename_axis("iteration"))


def rebuild_em_sem(saved: Saved) -> EMResult:
    iterations, converged = saved.arrays["ending"]
    return EMResult(
        saved.study,
        saved_inference(saved),
        em.EMRun(cells=saved.arrays["cells"], iterations=iterations, converged=converged),
        _labelled_trace(saved.study, saved.arrays["trace"]),
        settings=saved.settings,
        **likelihood_options(saved.study, saved.assumptions, ()),
    )
