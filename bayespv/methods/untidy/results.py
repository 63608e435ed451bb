"""The frequentist methods on an untidy study: pick the kernel, and label what it returns."""

from typing import Any

import numpy as np

from bayespv.data.design import design_of
from bayespv.data.layout import layout_of
from bayespv.data.patterns import Array
from bayespv.data.records import Records
from bayespv.data.study import Study, records_of
from bayespv.inference.assumptions import Assumptions
from bayespv.inference.identification import Identification
from bayespv.inference.results import Result, core_of
from bayespv.inference.study_warnings import study_warnings
from bayespv.methods.frequentist import estimation
from bayespv.methods.frequentist.score_intervals import Score
from bayespv.methods.imputation.imputed import Imputed, rebuild_imputed
from bayespv.methods.imputation.pooling import Pooled
from bayespv.methods.registry import METHODS, Saved
from bayespv.methods.untidy import covariates, grouped, missing
from bayespv.methods.untidy.tables import Estimate, Notes
from bayespv.support.errors import BayesPVWarning, InputError, UnsupportedError, announced
from bayespv.support.frames import plain

_UNIDENTIFIED_SHARE = 0.02


def rows_of(study: Study) -> Records:
    """Return the records that an analysis needs, which a saved study may no longer have."""
    records = records_of(study) or Records.from_counts(study.counts)
    lost_clusters = records.clusters and records.cluster is None
    if lost_clusters or (records.covariate_names and records.covariates is None):
        raise InputError(
            "This study comes from a saved result, which holds no clusters or covariates of single "
            "patients. Read the data again to run another analysis."
        )
    return records


def plain_estimate(study: Study) -> tuple[Estimate, Notes]:
    """Return an estimate that shows what the data identify, and that no covariate can spoil."""
    records = rows_of(study)
    if records.has_missing:
        return missing.estimate(records, study.tests)
    return grouped.estimate(records.added_up() if records.covariate_names else records, study.tests)


def withheld_probes(study: Study, estimate: Estimate) -> Array | None:
    """Return the probes of what a design leaves out on purpose, for which no prior may speak."""
    records = rows_of(study)
    unseen = 0
    if records.has_missing:
        patterns, counts = records.table()
        blank, patients = patterns > 1, counts.sum(axis=(0, 1))
        clear = patterns[~blank.any(axis=1)]
        fits = ((patterns[:, None] == clear) | blank[:, None]).all(axis=-1).any(axis=-1)
        unseen = patients[~fits].sum()
    by_design = design_of(study).screen_positive or unseen > _UNIDENTIFIED_SHARE * study.patients
    return estimate.probes if by_design else None


def as_arrays(estimate: Estimate, **more: Array | None) -> dict[str, Array]:
    """Return what a saved file needs of an estimate; no row of a patient is among it."""
    own = {"tables": estimate.tables, "covariance": estimate.covariance, "probes": estimate.probes}
    named = {f"estimate_{name}": array for name, array in own.items()} | more
    named["estimate_df"] = np.array([estimate.df], dtype=float)
    return {name: array for name, array in named.items() if array is not None}


def from_arrays(arrays: dict[str, Array]) -> Estimate:
    tables, covariance = arrays["estimate_tables"], arrays["estimate_covariance"]
    estimate = Estimate(tables, covariance, arrays.get("estimate_probes"), arrays["estimate_df"][0])
    return estimate


def score_from(study: Study, arrays: dict[str, Array]) -> Any:
    """Return the score inference of a study, or None where it has none."""
    design, records = design_of(study), records_of(study)
    if records is None or design.missing_results or design.covariates:
        return None
    return Score(estimation.Estimate.restored(layout_of(study), Assumptions(), arrays))


def keep_notes(result: Result, notes: Notes) -> None:
    figures = core_of(result).figures
    figures["remarks",], figures["notes",] = notes.remarks, plain(notes.details)


def _assemble(
    method: str, study: Study, arrays: dict[str, Array], settings: dict[str, Any], seed: int | None
) -> Result:
    """Build a result from arrays alone, so that a saved one comes back the same way."""
    each = Estimate(arrays["imputed_tables"], arrays["imputed_covariances"])
    inference = Pooled.of_estimates(each, Identification.between(arrays.get("withheld")))
    score, tests = score_from(study, arrays), ["d1", "d2"]
    about: Any = {"assumptions": Assumptions(), "warnings": (), "settings": settings, "seed": seed}
    result = Result(method, METHODS[method].title, study, inference, tests=tests, **about)
    core_of(result).arrays, core_of(result).score = arrays, score
    return result


def _finish(result: Result, notes: Notes, *more: BayesPVWarning) -> Any:
    found = [*study_warnings(result.study, Assumptions()), *notes.warnings, *more]
    result.warnings = tuple(dict.fromkeys([*found, *result.warnings]))
    keep_notes(result, notes)
    return announced(result)


def imputed(study: Study, settings: dict[str, Any], seed: int) -> Result:
    design, records, rng = design_of(study), rows_of(study), np.random.default_rng(seed)
    if not (isinstance(settings["source"], str) and settings["source"] == "saturated"):
        raise UnsupportedError(
            "With unclear results or covariates, mi imputes from its own model. Drop source."
        )
    estimate, notes = plain_estimate(study)
    about, withheld = (
        (records, study.tests, settings["imputations"], rng),
        withheld_probes(study, estimate),
    )
    if design.indeterminate:
        if settings["individual"] != "wang":
            raise UnsupportedError("With indeterminate results, mi has only individual='wang'.")
        tables, covariances = grouped.impute(*about)
        arrays = as_arrays(
            estimate, imputed_tables=tables, imputed_covariances=covariances, withheld=withheld
        )
        return _finish(_assemble("mi", study, arrays, settings, seed), Notes(notes.warnings))
    if design.covariates:
        tables, notes = covariates.impute(*about)
        settings = settings | {"source": "regression"}
    else:
        tables = missing.impute(*about)
    arrays = as_arrays(estimate, tables=tables, withheld=withheld)
    return _finish(Imputed(study, arrays, Assumptions(), settings, seed), Notes(notes.warnings))


def rebuild(saved: Saved) -> Result:
    if "tables" in saved.arrays:
        return rebuild_imputed(saved)
    return _assemble(saved.method, saved.study, saved.arrays, saved.settings, saved.seed)
