"""Partial pooling of the disease rates, for many tests or many strata."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from bayespv.data.design import design_of
from bayespv.data.study import Study
from bayespv.inference.assumptions import Reference, UnverifiedOdds
from bayespv.methods.bayes import groups
from bayespv.methods.bayes.conjugate import Draws
from bayespv.methods.bayes.models.model import Model
from bayespv.methods.bayes.models.pooled_structure import (
    DEFAULT_SPREAD,
    INTERCEPT_SD,
    JEFFREYS,
    SLOPE_SD,
    PooledStructure,
    with_shares,
)
from bayespv.methods.bayes.models.saturated import Saturated
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.bayes.samplers import independence, nuts
from bayespv.methods.bayes.samplers.density import log_density
from bayespv.methods.bayes.samplers.independence import Chains, Values
from bayespv.methods.bayes.samplers.pooled_sampler import run_chains
from bayespv.methods.bayes.structure import Data, count_data
from bayespv.methods.untidy import covariates
from bayespv.methods.untidy.results import rows_of
from bayespv.support import progress as reporting
from bayespv.support import validate
from bayespv.support.errors import UnsupportedError

_TUNE, _TARGET_ACCEPT = 1000, 0.95
_WARM_UP = 12
_LEAST_ACCEPTANCE = 0.1
_GROUPS_AT_ONCE = 200_000


class Hierarchical(Model):
    """Partial pooling, for when many tests or strata leave patterns with nobody verified.

    The log odds of disease are linear in the test results, plus random effects of the
    pattern, the stratum and their interaction. With two or more tests, the all-positive and
    all-negative patterns each have a risk of their own in place of the linear part.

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

    Examples
    --------
    >>> import bayespv as bpv
    >>> fit = bpv.Hierarchical(bpv.datasets.stenosis()).fit(draws=200, seed=1, progress=False)
    >>> fit.summary(measures=["ppv"])["estimate"].round(1).tolist()
    [0.7, 0.6, 0.8]
    """

    _method = "hierarchical"

    def __init__(
        self,
        study: Study,
        *,
        spread: float = DEFAULT_SPREAD,
        unverified_odds: UnverifiedOdds = 1.0,
        reference: Reference | None = None,
    ) -> None:
        super().__init__(study, unverified_odds, reference, spread=spread)
        self.spread = validate.positive(spread, "spread")
        self._structure = PooledStructure(len(study.tests), len(study.strata))

    def _scales(self) -> dict[str, float]:
        return self._structure.scales(self.spread)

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
        if design_of(self.study).untidy:
            return covariates.pymc_model(rows_of(self.study), self.study.tests, self.spread)
        return self._structure.build(self._data(), coords=groups.coordinates(self.study))

    def fit(
        self,
        *,
        draws: int | None = None,
        chains: int = 4,
        tune: int = _TUNE,
        target_accept: float = _TARGET_ACCEPT,
        sampler: str = "auto",
        seed: int | None = None,
        progress: bool | None = None,
    ) -> Posterior:
        """Sample the posterior.

        The parameters are those of `Vacek.fit`. With covariates, each chain has 500 draws by
        default.
        """
        validate.choice(sampler, nuts.SAMPLERS, "sampler")
        independence.refuse_tuning(sampler, (tune, target_accept) != (_TUNE, _TARGET_ACCEPT))
        # With covariates each draw costs a pass over the patients.
        draws, chains = self._size(draws, chains, 500 if design_of(self.study).covariates else 2000)
        settings = self._nuts_settings(draws, chains, tune, target_accept, progress)
        seed = validate.seed(seed)
        if design_of(self.study).untidy:
            asked = {"sampler": sampler, "draws": draws, "chains": chains}
            return self._note_unused(
                self._fit_untidy(asked, seed, settings),
                tune=tune != _TUNE,
                target_accept=target_accept != _TARGET_ACCEPT,
            )
        rng = np.random.default_rng(seed)
        run = None
        if sampler == "pymc":
            run = nuts.sample_pymc(self._structure, self._data(), settings, rng, explicit=False)
        elif sampler != "nuts":
            reporting.note("Fitting the hierarchical model ...", progress)
            run = self._without_compiling(draws * chains, rng)
            independence.require_run(sampler, run)
        run = run or nuts.sample_nutpie(self._structure, self._data(), settings, rng)
        drawn = self._complete(self.study.counts, run.values, rng)
        used: dict[str, Any] = {"sampler": run.sampler, "draws": draws, "chains": chains}
        if run.sampler in ("nuts", "pymc"):
            used |= {"tune": tune, "target_accept": target_accept}
        fit = self._finish(drawn, rng, seed, used, run.statistics)
        return self._note_unused(
            fit, tune=tune != _TUNE, target_accept=target_accept != _TARGET_ACCEPT
        )

    def _without_compiling(self, size: int, rng: np.random.Generator) -> Chains | None:
        structure, counts, data = self._structure, self.study.counts, self._data()
        run = run_chains(structure, counts, self._scales(), size, rng, warm_up=_WARM_UP)
        if run.acceptance < _LEAST_ACCEPTANCE:
            return None
        block = _GROUPS_AT_ONCE // counts[:, 0].size
        density = [
            log_density(structure, data, {k: v[i : i + block] for k, v in run.values.items()})
            for i in range(0, size, block)
        ]
        return independence.corrected(
            "hamiltonian", run.values, np.concatenate(density) - run.log_density, rng
        )

    def _complete(self, counts: Any, values: Values, rng: np.random.Generator) -> Draws:
        drawn = with_shares(counts, expit(self._structure.log_odds(values)), self._assumptions, rng)
        return replace(drawn, extras=drawn.extras | {k: values[k] for k in self._scales()})

    def _prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        normals = self._structure.normals()
        values = {k: rng.normal(0, sd, (size, *shape)) for k, (sd, shape) in normals.items()}
        values |= {k: np.abs(rng.normal(0, scale, size)) for k, scale in self._scales().items()}
        if self._structure.tests > 1:
            # A draw can round to 1, whose log odds are infinite.
            values["unanimous_risk"] = np.minimum(
                rng.beta(JEFFREYS, JEFFREYS, (size, 2)), 1 - 1e-16
            )
        return self._complete(0 * self.study.counts, values, rng)

    def _alternatives(self) -> dict[str, Model]:
        spreads = (self.spread / 2, self.spread * 2)
        others: dict[str, Model] = {f"spread {s:g}": self._variant(spread=s) for s in spreads}
        if design_of(self.study).covariates:
            return others
        return others | {"saturated": Saturated(self.study, **self._assumptions.as_options())}

    def _settings(self) -> dict[str, Any]:
        return {"spread": self.spread}

    def _priors(self) -> dict[str, str]:
        priors = {
            "intercept": f"Normal(0, {INTERCEPT_SD:g}), on the log odds of disease",
            "slope of each test": f"Normal(0, {SLOPE_SD:g})",
        }
        if self._structure.tests > 1:
            priors["all positive, all negative"] = (
                f"Beta({JEFFREYS:g}, {JEFFREYS:g}) on each risk, in place of the linear part"
            )
        return priors | {name: f"HalfNormal({scale:g})" for name, scale in self._scales().items()}
