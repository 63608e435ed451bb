"""The hierarchical model with a main effect for each covariate, as a PyMC model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayespv.data.patterns import Array
from bayespv.methods.bayes import compat, conjugate
from bayespv.methods.bayes.models.pooled_structure import (
    INTERCEPT_SD,
    JEFFREYS,
    SLOPE_SD,
    PooledStructure,
)
from bayespv.methods.bayes.structure import Data, Structure
from bayespv.methods.frequentist.covariates.rows import Rows

COVARIATE_SD = 2.5


@dataclass(frozen=True)
class CovariateStructure(Structure):
    pooled: PooledStructure
    terms: int

    @classmethod
    def of(cls, rows: Rows) -> "CovariateStructure":
        return cls(PooledStructure(rows.tests, rows.strata), rows.covariates.shape[1])

    def normals(self) -> dict[str, tuple[float, tuple[int, ...]]]:
        """Return the scale and shape of each normal variable."""
        normals = self.pooled.normals()
        if self.terms:
            normals["covariate_effect"] = (COVARIATE_SD, (self.terms,))
        return normals

    def priors(self, spread: float) -> dict[str, str]:
        """Return each prior in words."""
        priors = {
            "intercept": f"Normal(0, {INTERCEPT_SD:g}), on the log odds of disease",
            "slope of each test": f"Normal(0, {SLOPE_SD:g})",
        }
        if self.pooled.tests > 1:
            priors["all positive, all negative"] = (
                f"Beta({JEFFREYS:g}, {JEFFREYS:g}) on each risk at the covariates' means, in place "
                "of the linear part"
            )
        if self.terms:
            priors["effect of each covariate"] = (
                f"Normal(0, {COVARIATE_SD:g}), for one standard deviation or for a category"
            )
        priors |= {k: f"HalfNormal({v:g})" for k, v in self.pooled.scales(spread).items()}
        return priors | {"population": "Bayesian bootstrap of the patients"}

    def data(self, rows: Rows, spread: float) -> Data:
        """Return the verified records, and the priors' scales."""
        seen = rows.verified
        data = {f"{k}_scale": np.array(float(v)) for k, v in self.pooled.scales(spread).items()}
        if self.terms:
            data["covariates"] = rows.covariates[seen]
        return data | {
            "group": rows.group[seen].astype(np.int32),
            "record_verified": rows.patients[seen],
            "record_diseased": (rows.patients * rows.diseased)[seen],
        }

    def define(self, data: Mapping[str, Any], labelled: bool) -> tuple[Any, Any]:
        import pytensor.tensor as pt

        pm, pooled = compat.pymc(), self.pooled
        values = {k: pm.Normal(k, 0, sd, shape=shape) for k, (sd, shape) in self.normals().items()}
        values |= {name: pm.HalfNormal(name, data[f"{name}_scale"]) for name in pooled.scales()}
        if pooled.tests > 1:
            values["unanimous_risk"] = pm.Beta("unanimous_risk", JEFFREYS, JEFFREYS, shape=2)
        by_group = pooled.log_odds(values, pt).flatten()

        def log_odds(prefix: str) -> Any:
            own = by_group[data[f"{prefix}group"]]
            if not self.terms:
                return own
            return own + data[f"{prefix}covariates"] @ values["covariate_effect"]

        verified, diseased, seen = data["record_verified"], data["record_diseased"], log_odds("")
        if not labelled:
            # The binomial less its constant, which is several times quicker without a compiler.
            softplus = pt.maximum(seen, 0) + pt.log1p(pt.exp(-pt.abs(seen)))
            pm.Potential("diseased", pt.dot(seen, diseased) - pt.dot(softplus, verified))
            return None, None  # the patients' shares are conjugate, and drawn exactly afterwards
        pm.Binomial("diseased", verified, logit_p=seen, observed=diseased)
        shares = pm.Dirichlet("record_share", data["population_patients"])
        risk, patterns = pt.sigmoid(log_odds("population_")), 2**pooled.tests
        pattern = data["population_group"] % patterns
        cells = [
            pt.inc_subtensor(pt.zeros(patterns)[pattern], shares * r) for r in (risk, 1 - risk)
        ]
        return pt.stack(cells), risk


def population(rows: Rows) -> dict[str, Array]:
    """Return the records of the Bayesian bootstrap, in the order of their patterns.

    Each group also gets the plain model's prior weight, as a record at the covariates' means.
    """
    weight = 2 * conjugate.default_concentration(rows.patterns) / rows.strata
    group = np.concatenate([rows.group, np.arange(rows.groups)])
    order = np.argsort(group % rows.patterns, kind="stable")
    return {
        "group": group[order].astype(np.int32),
        "patients": np.concatenate([rows.patients, np.full(rows.groups, weight)])[order],
        "covariates": np.pad(rows.covariates, [(0, rows.groups), (0, 0)])[order],
    }
