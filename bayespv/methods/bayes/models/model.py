"""What the Bayesian models share."""

from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from bayespv.data.patterns import Array
from bayespv.data.study import Study
from bayespv.inference.assumptions import Reference, UnverifiedOdds
from bayespv.inference.priors import Between
from bayespv.inference.results import core_of
from bayespv.methods.bayes import compat, groups
from bayespv.methods.bayes.conjugate import Draws
from bayespv.methods.bayes.posterior import Posterior, draws_of
from bayespv.methods.bayes.posterior_warnings import posterior_warnings
from bayespv.methods.bayes.samplers import nuts
from bayespv.methods.registry import METHODS, accept, require_tidy
from bayespv.support import display, validate
from bayespv.support.errors import BayesPVWarning, announced, listing

# Beyond this many strata times patterns, memory matters more than the last digit.
_MANY_GROUPS = 256


class Model(display.Displayed):
    """A model of one study. Building it is cheap, and printing it shows its priors."""

    _method: ClassVar[str]

    def __init__(
        self,
        study: Study,
        unverified_odds: UnverifiedOdds = 1.0,
        reference: Reference | None = None,
        **options: Any,
    ) -> None:
        self.study = study
        self._assumptions = accept(self._method, study, unverified_odds, reference)
        self._options = options
        if not self._assumptions.standard:
            self._options |= self._assumptions.as_options()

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

    def _alternatives(self) -> dict[str, "Model"]:
        """Return other reasonable priors, by a short description."""
        return {}

    @abstractmethod
    def _priors(self) -> dict[str, str]:
        """Return each prior in words."""

    @abstractmethod
    def _prior_draws(self, size: int, rng: np.random.Generator) -> Draws: ...

    def _settings(self) -> dict[str, Any]:
        return {}

    def _misfit(self, fit: Posterior) -> list[BayesPVWarning]:
        """Warn if the model does not fit the table."""
        return []

    def sample_prior(self, draws: int = 4000, *, seed: int | None = None) -> Any:
        """Draw the measures from the prior, with the studies that it predicts.

        Returns
        -------
        InferenceData or DataTree
            With the groups ``prior`` and ``observed_data``, and ``prior_predictive``: each
            pattern's patients, and the diseased among as many as the study verified.
        """
        require_tidy(self.study, "sample_prior")
        size, seed = validate.whole(draws, "draws"), validate.seed(seed)
        rng, counts = np.random.default_rng(seed), self.study.counts
        prior = self._prior_draws(size, rng)
        patients = rng.multinomial(self.study.patients, prior.patterns.reshape(size, -1))
        rate = np.clip(np.nan_to_num(prior.positive_rate), 0, 1)
        predicted = {
            "patients": patients.reshape(prior.patterns.shape),
            "diseased": rng.binomial(counts[:, :2].sum(axis=1), rate),
        }
        variables = groups.measure_variables(self.study, prior.cells(), prior.extras)
        measures = groups.dataset(self.study, variables, 1)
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
        draws_of(fit).model, core_of(fit).misfit = self, self._misfit(fit)
        fit.warnings = tuple(posterior_warnings(fit))
        return fit

    def _fit_untidy(self, used: dict[str, Any], seed: int, *more: Any) -> Posterior:
        """Hand an untidy study to the method's kernel."""
        settings = {"priors": self._all_priors(), **self._settings(), **used}
        fit = METHODS[self._method].untidy(self._method, self.study, settings, seed, *more)
        draws_of(fit).model = self
        return fit

    def _note_unused(self, fit: Posterior, **tuning: bool) -> Posterior:
        """Name the settings of NUTS that were given, if it did not run."""
        unused = [name for name, given in tuning.items() if given]
        if unused and fit.sampler not in ("nuts", "pymc"):
            message = (
                f"{listing(unused)} had no effect: the {fit.sampler} sampler ran, which tunes "
                "itself. To run NUTS with your settings, give sampler='nuts'."
            )
            fit.warnings += (BayesPVWarning("unused-option", message),)
        return announced(fit)

    def _all_priors(self) -> dict[str, str]:
        odds = self._assumptions.odds
        prior = {"unverified_odds": f"log-normal, {odds}"} if isinstance(odds, Between) else {}
        return self._priors() | prior

    def _blocks(self) -> list[display.Block]:
        return [
            display.Heading(f"{METHODS[self._method].title} for {', '.join(self.study.tests)}"),
            display.Table(["Parameter", "Prior"], list(self._all_priors().items()), 2),
        ]


def name_of(model: Model) -> str:
    return model._method


def alternatives_of(model: Model) -> dict[str, Model]:
    return model._alternatives()


def refitted_to(model: Model, study: Study) -> Model:
    """Return the same model of another study."""
    return model._variant(study)


def prior_draws_of(model: Model, size: int, rng: np.random.Generator) -> Draws:
    return model._prior_draws(size, rng)
