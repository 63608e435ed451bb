"""The hierarchical model: a logistic regression of disease on the tests, with random effects."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayespv.data.patterns import Array, positives
from bayespv.inference import likelihoods
from bayespv.inference.assumptions import Assumptions
from bayespv.methods.bayes import compat, conjugate
from bayespv.methods.bayes.conjugate import Draws
from bayespv.methods.bayes.structure import Structure

INTERCEPT_SD = 2.5
SLOPE_SD = 3.0
JEFFREYS = 0.5
STRATUM_SCALE = 1.0
DEFAULT_SPREAD = 0.5


@dataclass(frozen=True)
class PooledStructure(Structure):
    tests: int
    strata: int

    @property
    def unanimous(self) -> Array:
        """Return a row that marks the all-positive pattern, and one for the all-negative.

        With two or more tests these stand apart from the additive line, under Jeffreys' prior.
        Disease that every test misses puts them far off it, and a prior centred on the line
        would take a zero count there as proof of no disease.
        """
        patterns = 2**self.tests
        marked = [0, patterns - 1] if self.tests > 1 else []
        return np.equal.outer(marked, np.arange(patterns)).astype(float)

    def regressors(self) -> dict[str, tuple[float, Array]]:
        """Return each linear effect's prior sd, and its design with the pattern last."""
        additive = 1 - self.unanimous.sum(axis=0)
        slopes = (positives(self.tests).T - 0.5) * additive
        return {"intercept": (INTERCEPT_SD, additive), "slope": (SLOPE_SD, slopes)}

    def normals(self) -> dict[str, tuple[float, tuple[int, ...]]]:
        """Return the scale and shape of each normal variable."""
        patterns = 2**self.tests
        normals = {name: (sd, rows.shape[:-1]) for name, (sd, rows) in self.regressors().items()}
        normals["pattern_effect"] = (1.0, (patterns,))
        if self.strata > 1:
            normals["stratum_effect"] = (1.0, (self.strata,))
            normals["interaction_effect"] = (1.0, (self.strata, patterns))
        return normals

    def scales(self, spread: float = DEFAULT_SPREAD) -> dict[str, float]:
        """Return the scale of the half-normal prior on each random effect's sd."""
        if self.strata == 1:
            return {"pattern_sd": spread}
        return {"pattern_sd": spread, "stratum_sd": STRATUM_SCALE, "interaction_sd": spread}

    def log_odds(self, values: Mapping[str, Any], xp: Any = np) -> Any:
        """Return the log odds of disease among the verified, as (stratum, pattern)."""
        total = values["pattern_sd"][..., None] * values["pattern_effect"]
        for name, (_, rows) in self.regressors().items():
            value = values[name]
            total = total + (value[..., None] * rows if rows.ndim == 1 else value @ rows)
        if self.tests > 1:
            risk = values["unanimous_risk"]
            total = total + (xp.log(risk) - xp.log1p(-risk)) @ self.unanimous
        total = total[..., None, :]
        if self.strata == 1:
            return total
        stratum = values["stratum_sd"][..., None] * values["stratum_effect"]
        interaction = values["interaction_sd"][..., None, None] * values["interaction_effect"]
        return total + stratum[..., None] + interaction

    def define(self, data: Mapping[str, Any], labelled: bool) -> tuple[Any, Any]:
        import pytensor.tensor as pt

        pm = compat.pymc()
        values = {k: pm.Normal(k, 0, sd, shape=shape) for k, (sd, shape) in self.normals().items()}
        values |= {name: pm.HalfNormal(name, data[f"{name}_scale"]) for name in self.scales()}
        if self.tests > 1:
            values["unanimous_risk"] = pm.Beta("unanimous_risk", JEFFREYS, JEFFREYS, shape=2)
        log_odds = self.log_odds(values, pt)
        verified, diseased = data["pattern_verified"], data["pattern_diseased"]
        pm.Binomial("diseased", verified, logit_p=log_odds, observed=diseased)
        risk = pt.sigmoid(log_odds)
        if not labelled:
            return None, risk  # the patterns' shares are conjugate, and drawn exactly afterwards
        patients = data["pattern_patients"].flatten()
        weight = 2 * conjugate.default_concentration(2**self.tests) / self.strata
        shares = pm.Dirichlet("pattern_share", np.full(self.strata * 2**self.tests, weight))
        pm.Multinomial("patients", patients.sum(), shares, observed=patients)
        return likelihoods.join_cells(shares.reshape(risk.shape), risk, pt).sum(0), risk


def with_shares(
    counts: Array, risk: Array, assumptions: Assumptions, rng: np.random.Generator
) -> Draws:
    """Add the patterns' shares, which are conjugate, to draws of the risk among the verified."""
    weight = conjugate.default_concentration(counts.shape[-1])
    patterns = conjugate.draw_patterns(counts, len(risk), rng, weight)
    return conjugate.from_verified_risk(counts, patterns, risk, assumptions, rng)
