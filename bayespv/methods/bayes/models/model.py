"""What the Bayesian models share."""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from bayespv.data.patterns import Array
from bayespv.data.study import Study
from bayespv.inference.assumptions import Assumptions
from bayespv.inference.priors import Between
from bayespv.methods.bayes import compat, groups
from bayespv.methods.bayes.conjugate import Draws
from bayespv.methods.bayes.posterior import TITLES, Posterior
from bayespv.methods.bayes.posterior_warnings import posterior_warnings
from bayespv.methods.bayes.samplers import nuts
from bayespv.support import display, validate
from bayespv.support.errors import BayesPVWarning

# Beyond this many strata times patterns, memory matters more than the last digit.
_MANY_GROUPS = 256


class Model(display.Displayed):
    """A model of one study. Building it is cheap, and printing it shows its priors."""

    _method: ClassVar[str]

    def __init__(self, study: Study, assumptions: Assumptions, **options: Any) -> None:
        self.study = study
        self._assumptions = assumptions
        self._options = options | assumptions.as_options()

    @abstractmethod
    def fit(
        self,
        *,
        draws: int | None = None,
        chains: int = 4,
        seed: int | None = None,
        progress: bool | None = None,
    ) -> Posterior:
        """Sample the posterior."""

    def _variant(self, study: Study | None = None, **changes: Any) -> Self:
        """Return this model for another study, or with some options changed."""
        make: Any = type(self)
        return make(study or self.study, **(self._options | changes))

    @abstractmethod
    def _alternatives(self) -> dict[str, "Model"]:
        """Return other reasonable priors, by a short description."""

    @abstractmethod
    def _priors(self) -> dict[str, str]:
        """Return each prior in words."""

    @abstractmethod
    def _prior_draws(self, size: int, rng: np.random.Generator) -> Draws: ...

    def _settings(self) -> dict[str, Any]:
        return {}

    def _own_warnings(self, fit: Posterior) -> list[BayesPVWarning]:
        return []

    def sample_prior(self, draws: int = 4000, *, seed: int | None = None) -> Any:
        """Draw the measures from the prior, with the studies that it predicts.

        Returns
        -------
        InferenceData or DataTree
            With the groups ``prior`` and ``observed_data``, and ``prior_predictive``: each
            pattern's patients, and the diseased among as many as the study verified.
        """
        size, seed = validate.whole(draws, "draws"), validate.seed(seed)
        rng, counts = np.random.default_rng(seed), self.study.counts
        prior = self._prior_draws(size, rng)
        patients = rng.multinomial(self.study.patients, prior.patterns.reshape(size, -1))
        rate = np.clip(np.nan_to_num(prior.positive_rate), 0, 1)
        predicted = {
            "patients": patients.reshape(prior.patterns.shape),
            "diseased": rng.binomial(counts[:, :2].sum(axis=1), rate),
        }
        measures = groups.dataset(self.study, groups.measure_variables(self.study, prior), 1)
        return compat.to_idata(
            {
                "prior": measures.assign_attrs(seed=validate.storable_seed(seed)),
                "prior_predictive": groups.dataset(self.study, groups.by_group(predicted), 1),
                "observed_data": groups.observed(self.study),
            }
        )

    def _size(self, draws: int | None, chains: int, default: int = 2000) -> tuple[int, int]:
        if draws is None:
            draws = default if self.study.counts[:, 0].size <= _MANY_GROUPS else default // 2
        return validate.whole(draws, "draws", 10), validate.whole(chains, "chains")

    def _nuts_settings(
        self, draws: int, chains: int, tune: int, target_accept: float, progress: bool | None
    ) -> nuts.Settings:
        accept = validate.probability(target_accept, "target_accept")
        return nuts.Settings(draws, validate.whole(tune, "tune"), chains, accept, progress)

    def _finish(
        self,
        draws: Draws,
        rng: np.random.Generator,
        seed: int,
        settings: dict[str, Any],
        statistics: dict[str, Array] | None = None,
        explicit: Array | None = None,
    ) -> Posterior:
        laid_out = groups.posterior_groups(
            self.study, draws, settings["chains"], rng, statistics or {}, explicit
        )
        fit = Posterior(
            self._method,
            self.study,
            laid_out,
            assumptions=self._assumptions,
            settings={"priors": self._all_priors(), **self._settings(), **settings},
            seed=seed,
        )
        fit._model = self
        fit._warn(posterior_warnings(fit) + self._own_warnings(fit))
        return fit._announced()

    def _all_priors(self) -> dict[str, str]:
        odds = self._assumptions.odds
        prior = {"unverified_odds": f"log-normal, {odds}"} if isinstance(odds, Between) else {}
        return self._priors() | prior

    def _blocks(self) -> list[display.Block]:
        return [
            display.Heading(f"{TITLES[self._method]} for {', '.join(self.study.tests)}"),
            display.Table(["Parameter", "Prior"], list(self._all_priors().items()), 2),
        ]
