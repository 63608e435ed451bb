"""The PyMC models in which the status of unverified patients is a latent variable."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bayespv.data.design import design_of
from bayespv.data.patterns import Array
from bayespv.data.study import Study
from bayespv.inference import likelihoods
from bayespv.inference.assumptions import Reference, UnverifiedOdds
from bayespv.inference.priors import Beta, Between, log_normal
from bayespv.methods.bayes import conjugate, groups
from bayespv.methods.bayes.conjugate import Draws
from bayespv.methods.bayes.models.goodness import fit_warnings
from bayespv.methods.bayes.models.latent_priors import (
    PER_TEST,
    UNIFORM,
    other_priors,
    resolve_priors,
)
from bayespv.methods.bayes.models.latent_structure import CLASSES, LatentStructure
from bayespv.methods.bayes.models.model import Model
from bayespv.methods.bayes.models.saturated import Saturated
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.bayes.samplers import independence, nuts
from bayespv.methods.bayes.samplers.independence import Chains, Values
from bayespv.methods.bayes.samplers.proposals import proposals, sequential
from bayespv.methods.bayes.structure import Data, count_data
from bayespv.methods.registry import require_tidy
from bayespv.methods.untidy import missing
from bayespv.methods.untidy.results import rows_of
from bayespv.support import display, validate
from bayespv.support import progress as reporting
from bayespv.support.errors import BayesPVWarning, InputError, UnsupportedError

LATENT_FORMS = ("marginal", "explicit")
_TUNE, _TARGET_ACCEPT = 1000, 0.9
_FRACTIONS = tuple(f"dependence_{status}" for status in CLASSES)
_REFERENCE = tuple(f"reference_{name}" for name in PER_TEST)


class _LatentModel(Model):
    _tests: ClassVar[int]

    def __init__(
        self,
        study: Study,
        *,
        dependence: str | None = None,
        priors: Mapping[str, Any] | None = None,
        latent: str = "marginal",
        unverified_odds: UnverifiedOdds = 1.0,
        reference: Reference | None = None,
    ) -> None:
        options: Any = {"dependence": dependence, "priors": priors, "latent": latent}
        super().__init__(study, unverified_odds, reference, **options)
        reference = self._assumptions.reference
        against_reference = reference is not None and len(study.tests) == 1
        if dependence is None:
            dependence = "positive" if against_reference else "free"
        self.dependence = validate.choice(dependence, likelihoods.DEPENDENCE, "dependence")
        self.latent = validate.choice(latent, LATENT_FORMS, "latent form")
        if self.latent == "explicit":
            require_tidy(study, "The explicit latent form")
        self._fixed = self._fixed_values(reference)
        fractions = [name for name in _FRACTIONS if name not in self._fixed]
        if self.dependence == "independent":
            fractions = []
        settable = ["prevalence", *fractions] if self._tests == 2 else ["prevalence"]
        self.priors = resolve_priors(priors, study.tests, settable)
        self._informative = any(prior != UNIFORM for prior in self.priors.values())
        if not study.verified and not self._informative:
            raise InputError(
                "Nobody was verified, so the data alone cannot tell disease from error. Give "
                "informative priors for at least two of the sensitivities and specificities, such "
                f"as the prior 'specificity[{study.tests[0]}]=95% between 0.9 and 0.99'."
            )
        self._betas = self._beta_shapes(fractions, reference)
        odds = self._assumptions.odds
        self._structure = LatentStructure(
            len(study.tests),
            len(study.strata),
            self.dependence,
            tuple(self._betas),
            reference=reference is not None,
            odds=None if odds is None else "prior" if isinstance(odds, Between) else "fixed",
            better_than_chance=not study.verified,
        )

    def _fixed_values(self, reference: Reference | None) -> Data:
        fixed = {}
        if isinstance(self._assumptions.odds, tuple):
            fixed["unverified_odds"] = np.array(self._assumptions.odds)
        if reference is None:
            return fixed
        if reference.covariances is not None or reference.bound != "smaller":
            raise UnsupportedError(
                f"{self._method} cannot use known covariances or the published bound, since the "
                "feasible range moves with each draw. Give a fraction instead, or use em-sem."
            )
        for name, value in zip(
            _REFERENCE, (reference.sensitivity, reference.specificity), strict=True
        ):
            if not isinstance(value, Beta):
                # At exactly 1 the range of a covariance would have no width.
                fixed[name] = np.array(min(value, 1 - 1e-12))
        if reference.fraction is not None and len(self.study.tests) == 1:
            if self.dependence != "positive":
                raise InputError("A reference's fraction needs dependence='positive'; drop one.")
            fixed |= dict(zip(_FRACTIONS, np.full(2, reference.fraction)[:, None], strict=True))
        return fixed

    def _beta_shapes(self, fractions: list[str], reference: Reference | None) -> dict[str, Array]:
        """Return the Beta parameters of each free variable, as (2, ...)."""

        def shapes(prior: Beta) -> tuple[float, float]:
            return prior.alpha, prior.beta

        betas: dict[str, Any] = {"prevalence": shapes(self.priors["prevalence"])}
        for name in PER_TEST:
            betas[name] = [shapes(self.priors[f"{name}[{test}]"]) for test in self.study.tests]
        for name in fractions:
            default = likelihoods.fraction_priors(self._tests, self.dependence)
            betas[name] = [shapes(self.priors[name])] if name in self.priors else default
        for name in _REFERENCE:
            if reference is not None and name not in self._fixed:
                betas[name] = shapes(getattr(reference, name.removeprefix("reference_")))
        return {name: np.array(value, dtype=float).T for name, value in betas.items()}

    def _data(self) -> Data:
        data = count_data(self.study.counts) | self._fixed
        for name, (alpha, beta) in self._betas.items():
            data |= {f"{name}_alpha": np.array(alpha), f"{name}_beta": np.array(beta)}
        if isinstance(self._assumptions.odds, Between):
            data["log_odds"] = np.array(log_normal(self._assumptions.odds))
        return data

    def to_pymc(self) -> Any:
        """Return a new `pm.Model` to inspect, extend or sample yourself.

        It has named coordinates, and ``cells``, ``ppv`` and ``npv`` as deterministics.
        """
        if design_of(self.study).untidy:
            coords = groups.coordinates(self.study)
            return missing.pymc_model(rows_of(self.study), self._structure, self._data(), coords)
        return self._structure.build(
            self._data(), explicit=self.latent == "explicit", coords=groups.coordinates(self.study)
        )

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

        Parameters
        ----------
        draws, chains : int
            Draws in each chain: by default 2,000, or 4,000 in the slower explicit form.
        tune, target_accept
            The settings of NUTS.
        sampler : {"auto", "independence", "nuts", "pymc"}
            ``"auto"`` tries the independence sampler, which needs no compiling, and falls
            back to nutpie's NUTS (``"nuts"``) when that would be inefficient. ``"pymc"``
            is PyMC's own NUTS, the one sampler of the explicit form.
        seed : int, optional
            Picked and recorded if not given.
        progress : bool, optional
            By default, shown in a terminal or a notebook.
        """
        explicit = self.latent == "explicit"
        validate.choice(sampler, nuts.SAMPLERS, "sampler")
        if explicit and sampler not in ("auto", "pymc"):
            raise UnsupportedError(
                f"The {sampler} sampler cannot move discrete counts. Use sampler='pymc', or the "
                "marginal form."
            )
        independence.refuse_tuning(sampler, (tune, target_accept) != (_TUNE, _TARGET_ACCEPT))
        draws, chains = self._size(draws, chains, 4000 if explicit else 2000)
        settings = self._nuts_settings(draws, chains, tune, target_accept, progress)
        seed = validate.seed(seed)
        if design_of(self.study).untidy:
            asked = {"sampler": sampler, "draws": draws, "chains": chains}
            fit = self._fit_untidy(
                asked, seed, settings, self._structure, self._data(), self._betas
            )
            return self._note_unused(
                fit, tune=tune != _TUNE, target_accept=target_accept != _TARGET_ACCEPT
            )
        rng = np.random.default_rng(seed)
        drawn, run = self._sample(sampler, settings, rng)
        used: dict[str, Any] = {"sampler": run.sampler, "draws": draws, "chains": chains}
        if run.sampler in ("nuts", "pymc"):
            used |= {"tune": tune, "target_accept": target_accept}
        latent = run.values.get("unverified_diseased")
        fit = self._finish(drawn, rng, seed, used, run.statistics, latent)
        return self._note_unused(
            fit, tune=tune != _TUNE, target_accept=target_accept != _TARGET_ACCEPT
        )

    def _sample(
        self, sampler: str, settings: nuts.Settings, rng: np.random.Generator
    ) -> tuple[Draws, Chains]:
        explicit, data, run = self.latent == "explicit", self._data(), None
        if explicit or sampler == "pymc":
            run = nuts.sample_pymc(self._structure, data, settings, rng, explicit)
        elif sampler != "nuts":
            reporting.note(f"Fitting the {self._method} model ...", settings.progress)
            run = self._without_compiling(data, settings, rng)
            independence.require_run(sampler, run)
        run = run or nuts.sample_nutpie(self._structure, data, settings, rng)
        if "risk" in run.values:
            fields = {k: v for k, v in run.values.items() if k != "unverified_odds"}
            drawn = Draws(**fields)  # type: ignore[arg-type]
        else:
            drawn = self._forward(run.values)
        return self._with_extras(drawn, run.values), run

    def _without_compiling(
        self, data: Data, settings: nuts.Settings, rng: np.random.Generator
    ) -> Chains | None:
        structure, counts, size = (
            self._structure,
            self.study.counts,
            settings.draws * settings.chains,
        )
        for proposal in proposals(
            structure, data, counts, self._assumptions, self._draw_betas, rng
        ):
            if run := independence.sample(proposal, settings.draws, settings.chains, rng):
                return run
        return sequential(structure, data, counts, self._betas, size, rng)

    @np.errstate(all="ignore")
    def _forward(self, values: Values) -> Draws:
        size = len(values["prevalence"])
        fixed = {
            name: value
            if name == "unverified_odds"
            else np.broadcast_to(value, (size, *value.shape))
            for name, value in self._fixed.items()
        }
        return self._structure.forward(fixed | values)

    def _with_extras(self, draws: Draws, values: Values) -> Draws:
        extras = {name: values[name] for name in (*_REFERENCE, "unverified_odds") if name in values}
        if len(self.study.tests) == 1:
            extras |= {name: values[name][:, 0] for name in _FRACTIONS if name in values}
        return replace(draws, extras=extras)

    def _draw_betas(self, size: int, rng: np.random.Generator) -> Values:
        return {
            k: rng.beta(alpha, beta, (size, *alpha.shape))
            for k, (alpha, beta) in self._betas.items()
        }

    def _prior_draws(self, size: int, rng: np.random.Generator) -> Draws:
        values = self._draw_betas(size, rng)
        for _ in range(10_000):
            worse = values["sensitivity"] + values["specificity"] <= 1
            if not (self._structure.better_than_chance and worse.any()):
                break
            fresh = self._draw_betas(size, rng)
            values |= {name: np.where(worse, fresh[name], values[name]) for name in PER_TEST}
        strata, patterns = self.study.counts[:, 0].shape
        if strata > 1:
            weights = np.full(strata, self._structure.stratum_weight)
            values["stratum_share"] = rng.dirichlet(weights, (size, 2, patterns)) + 1e-300
        if self._structure.odds is not None:
            values["verification"] = conjugate.draw_verification(0 * self.study.counts, size, rng)
        if self._structure.odds == "prior":
            values["unverified_odds"] = np.ravel(self._assumptions.draw_odds(rng, (size,)))
        return self._with_extras(self._forward(values), values)

    def _alternatives(self) -> dict[str, Model]:
        others: dict[str, Model] = {
            label: self._variant(priors=priors)
            for label, priors in other_priors(self.priors, bool(self.study.verified)).items()
        }
        if _FRACTIONS[0] not in self._fixed:
            for dependence in likelihoods.DEPENDENCE:
                # A prior on a fraction means something else in another range.
                priors = {k: v for k, v in self.priors.items() if k not in _FRACTIONS}
                if dependence != self.dependence:
                    model = self._variant(dependence=dependence, priors=priors)
                    others[f"{dependence} dependence"] = model
        if self.study.verified and self._assumptions.reference is None:
            others["saturated"] = Saturated(self.study, **self._assumptions.as_options())
        return others

    def _settings(self) -> dict[str, Any]:
        return {
            "dependence": self.dependence,
            "latent": self.latent,
            "informative": self._informative or self.dependence == "independent",
        }

    def _priors(self) -> dict[str, str]:
        priors = dict(self.priors)
        reference = self._assumptions.reference
        for name in _REFERENCE:
            if name in self._betas:
                priors[name] = getattr(reference, name.removeprefix("reference_"))
        words = {
            name: f"{prior}, 95% from {display.interval(*prior.interval())}"
            for name, prior in priors.items()
        }
        words["dependence"] = {
            "free": "free: any feasible covariances",
            "positive": "positive: covariances of zero or more",
            "independent": "independent: no covariance",
        }[self.dependence]
        return words | {
            k: f"fixed at {v.item():.4g}" for k, v in self._fixed.items() if v.size == 1
        }

    def _misfit(self, fit: Posterior) -> list[BayesPVWarning]:
        return fit_warnings(fit, self._structure, self._betas)


class Vacek(_LatentModel):
    """Vacek's (1985) model of two dependent tests, or of one test and an imperfect reference.

    Parameters
    ----------
    study : Study
    dependence : {"free", "positive", "independent"}, optional
        The covariances of the tests within each disease class. By default free, or
        positive between one test and its reference.
    priors : mapping, optional
        For ``prevalence``, ``sensitivity``, ``specificity``, ``dependence_diseased`` and
        ``dependence_healthy`` (each covariance as a fraction of its range); uniform by
        default. A prior is a `Beta`, a `Between`, a pair of Beta parameters or text such
        as ``"95% between 0.7 and 0.9"``. Name one test as ``{"sensitivity": {"new": ...}}``
        or ``{"sensitivity[new]": ...}``.
    latent : {"marginal", "explicit"}
        Sum the latent counts out and draw them back, or keep them in the model and
        sample them by a Gibbs step. The posterior is the same.
    unverified_odds : float, sequence, mapping or Between
        As in `maximum_likelihood`, or a prior.
    reference : Reference, optional
        An imperfect reference, which makes everyone's true status latent.

    References
    ----------
    Vacek PM (1985). The effect of conditional dependence on the evaluation of diagnostic tests.
    Biometrics 41, 959-968.

    Examples
    --------
    >>> import bayespv as bpv
    >>> fit = bpv.Vacek(bpv.datasets.dementia()).fit(seed=1, progress=False)
    >>> fit.summary(measures=["ppv"])["estimate"].round(2).tolist()
    [0.5, 0.34]
    """

    _method = "vacek"
    _tests = 2


class TorranceRynard(_LatentModel):
    """Torrance-Rynard and Walter's (1997) model of three tests with pairwise dependence.

    It takes the parameters of `Vacek`, but its dependence has a fixed, uniform prior. It has
    no three-way term, so each fit checks it against the table and warns if it fails.

    References
    ----------
    Torrance-Rynard VL, Walter SD (1997). Effects of dependent errors in the assessment of
    diagnostic test performance. Statistics in Medicine 16, 2157-2175.

    Examples
    --------
    >>> import bayespv as bpv
    >>> model = bpv.TorranceRynard(bpv.datasets.stenosis())
    >>> fit = model.fit(draws=200, seed=1, progress=False)
    >>> fit.summary(measures=["ppv"])["estimate"].round(2).tolist()
    [0.74, 0.62, 0.8]
    """

    _method = "torrance-rynard"
    _tests = 3
