"""Partial pooling of the disease rates, for many tests or many strata."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import expit

from bayespv import likelihoods, validate
from bayespv.assumptions import Assumptions, Reference, UnverifiedOdds
from bayespv.bayes import compat, conjugate, groups, nuts
from bayespv.bayes.conjugate import Draws
from bayespv.bayes.independence import Chains, Values
from bayespv.bayes.model import Model
from bayespv.bayes.posterior import Posterior
from bayespv.bayes.saturated import Saturated, require_verified
from bayespv.bayes.structure import Data, Structure, count_data
from bayespv.errors import UnsupportedError
from bayespv.patterns import positives
from bayespv.study import Study

_INTERCEPT_SD = 2.5
_SLOPE_SD = 3.0
_STRATUM_SD = 1.0
_PATTERN_SD = 0.5


@dataclass(frozen=True)
class PooledStructure(Structure):
    tests: int
    strata: int

    def normals(self) -> dict[str, tuple[float, tuple[int, ...]]]:
        """Return the scale and shape of each normal variable."""
        patterns = 2**self.tests
        normals = {
            "intercept": (_INTERCEPT_SD, ()),
            "slope": (_SLOPE_SD, (self.tests,)),
            "pattern_effect": (1.0, (patterns,)),
        }
        if self.strata > 1:
            normals["stratum_effect"] = (1.0, (self.strata,))
            normals["interaction_effect"] = (1.0, (self.strata, patterns))
        return normals

    def log_odds(self, values: Mapping[str, Any]) -> Any:
        """Return the log odds of disease among the verified, as (stratum, pattern)."""
        linear = values["intercept"][..., None] + values["slope"] @ (positives(self.tests).T - 0.5)
        total = (linear + values["pattern_sd"][..., None] * values["pattern_effect"])[..., None, :]
        if self.strata == 1:
            return total
        stratum = values["stratum_sd"][..., None] * values["stratum_effect"]
        interaction = values["interaction_sd"][..., None, None] * values["interaction_effect"]
        return total + stratum[..., None] + interaction

    def spreads(self) -> list[str]:
        return ["pattern_sd", *["stratum_sd", "interaction_sd"] * (self.strata > 1)]

    def define(self, data: Mapping[str, Any], labelled: bool) -> tuple[Any, Any]:
        import pytensor.tensor as pt

        pm = compat.pymc()
        values = {k: pm.Normal(k, 0, sd, shape=shape) for k, (sd, shape) in self.normals().items()}
        values |= {name: pm.HalfNormal(name, data[f"{name}_scale"]) for name in self.spreads()}
        log_odds = self.log_odds(values)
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


class Hierarchical(Model):
    """Partial pooling, for when many tests or strata leave patterns with nobody verified.

    The log odds of disease are linear in the test results, plus random effects of the
    pattern, the stratum and their interaction.

    Parameters
    ----------
    study : Study
    spread : float
        The scale of the half-normal priors on the standard deviations of the pattern and
        interaction effects. Larger values pool less.
    unverified_odds : float, sequence, mapping or Between
        As in `maximum_likelihood`, or a prior.
    reference : None
        An imperfect reference is refused.
    """

    _method = "hierarchical"

    def __init__(
        self,
        study: Study,
        *,
        spread: float = _PATTERN_SD,
        unverified_odds: UnverifiedOdds = 1.0,
        reference: Reference | None = None,
    ) -> None:
        super().__init__(study, Assumptions.of(study, unverified_odds, reference), spread=spread)
        self._assumptions.require_perfect_reference("hierarchical")
        require_verified(study, "hierarchical")
        self.spread = validate.positive(spread, "spread")
        self._structure = PooledStructure(len(study.tests), len(study.strata))

    def _scales(self) -> dict[str, float]:
        return {
            k: _STRATUM_SD if k == "stratum_sd" else self.spread for k in self._structure.spreads()
        }

    def _data(self) -> Data:
        scales = {f"{name}_scale": np.array(scale) for name, scale in self._scales().items()}
        return count_data(self.study.counts) | scales

    def to_pymc(self) -> Any:
        """Return a new `pm.Model`, as `Vacek.to_pymc` does; it assumes missing at random."""
        if self._assumptions.odds is not None:
            raise UnsupportedError(
                "The hierarchical model applies unverified_odds after sampling, so its pm.Model "
                "cannot hold them. Build the model without unverified_odds."
            )
        return self._structure.build(self._data(), coords=groups.coordinates(self.study))

    def fit(
        self,
        *,
        draws: int | None = None,
        chains: int = 4,
        tune: int = 1000,
        target_accept: float = 0.95,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> Posterior:
        """Sample the posterior with NUTS; the parameters are those of `Vacek.fit`."""
        draws, chains = self._size(draws, chains)
        settings = self._nuts_settings(draws, chains, tune, target_accept, progress)
        seed = validate.seed(seed)
        rng = np.random.default_rng(seed)
        drawn, run = self._sample("nuts", settings, rng)
        used = {"sampler": run.sampler, "draws": draws, "chains": chains, "tune": tune}
        return self._finish(
            drawn, rng, seed, used | {"target_accept": target_accept}, run.statistics
        )

    def _sample(
        self, sampler: str, settings: nuts.Settings, rng: np.random.Generator
    ) -> tuple[Draws, Chains]:
        run = nuts.sample_nutpie(self._structure, self._data(), settings, rng)
        return self._complete(self.study.counts, run.values, rng), run

    def _complete(self, counts: Any, values: Values, rng: np.random.Generator) -> Draws:
        risk = expit(self._structure.log_odds(values))
        weight = conjugate.default_concentration(counts.shape[-1])
        patterns = conjugate.draw_patterns(counts, len(risk), rng, weight)
        drawn = conjugate.from_verified_risk(counts, patterns, risk, self._assumptions, rng)
        return replace(drawn, extras=drawn.extras | {k: values[k] for k in self._scales()})

    def _prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        normals = self._structure.normals()
        values = {k: rng.normal(0, sd, (size, *shape)) for k, (sd, shape) in normals.items()}
        values |= {k: np.abs(rng.normal(0, scale, size)) for k, scale in self._scales().items()}
        return self._complete(0 * self.study.counts, values, rng)

    def _alternatives(self) -> dict[str, Model]:
        spreads = (self.spread / 2, self.spread * 2)
        others: dict[str, Model] = {f"spread {s:g}": self._variant(spread=s) for s in spreads}
        return others | {"saturated": Saturated(self.study, **self._assumptions.as_options())}

    def _settings(self) -> dict[str, Any]:
        return {"spread": self.spread}

    def _priors(self) -> dict[str, str]:
        return {
            "intercept": f"Normal(0, {_INTERCEPT_SD:g}), on the log odds of disease",
            "slope of each test": f"Normal(0, {_SLOPE_SD:g})",
            **{name: f"HalfNormal({scale:g})" for name, scale in self._scales().items()},
        }
