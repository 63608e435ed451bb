"""`compare`: choose the methods, run them, and follow up."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from bayespv.comparison.findings import Findings
from bayespv.comparison.followups.covariances import reference_sweep
from bayespv.comparison.followups.predictive import predictive_check
from bayespv.comparison.followups.prior import refit
from bayespv.comparison.followups.tipping import require_tipping, sweep_from
from bayespv.comparison.record import Comparison
from bayespv.comparison.verdicts import Rules
from bayespv.data.study import Study
from bayespv.inference.analysis import Analysis
from bayespv.inference.assumptions import Assumptions, Reference, UnverifiedOdds
from bayespv.inference.results import Result
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.defaults import default_model, fit_default
from bayespv.methods.frequentist.likelihood import score_obstacle
from bayespv.methods.registry import METHODS
from bayespv.support import validate
from bayespv.support.errors import UnsupportedError, announce, hold_warnings, listing

ANALYSES = ("predictive-check", "tipping-point", "prior-sensitivity", "reference-sweep")
_COMMON = ("unverified_odds", "reference", "seed", "progress")


def method_options() -> list[str]:
    """Return the options that belong to one method or another."""
    names = dict.fromkeys(name for method in METHODS.values() for name in method.options)
    return [name for name in names if name not in _COMMON]


def compare(
    study: Study,
    methods: Sequence[str] | None = None,
    *,
    unverified_odds: UnverifiedOdds = 1.0,
    reference: Reference | None = None,
    prevalence: float | None = None,
    margin: float | None = None,
    analyses: Sequence[str] | None = None,
    level: float = 0.95,
    adjust: str = "holm",
    seed: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Run the usual analysis: a posterior beside the frequentist methods, and a conclusion.

    Parameters
    ----------
    study : Study
    methods : sequence of str, optional
        From ``vacek``, ``torrance-rynard``, ``saturated``, ``hierarchical``, ``ml``,
        ``score``, ``em-sem``, ``bootstrap``, ``mi`` and ``paired``. By default, the
        model that suits the study and the frequentist methods that can honour the other
        arguments.
    unverified_odds, reference
        As in `Vacek`.
    prevalence : float, optional
        Give the predictive values for a population with this prevalence.
    margin : float, optional
        Also ask about non-inferiority and equivalence within this difference.
    analyses : sequence of str, optional
        From ``predictive-check``, ``tipping-point``, ``prior-sensitivity`` and
        ``reference-sweep``. The last is added for one test with an imperfect reference.
    level, adjust
        As in `Result.contrasts`.
    seed : int, optional
        Picked and recorded if not given. Each method gets it as it is.
    progress : bool, optional
        By default, shown in a terminal or a notebook.
    **options
        Passed to the methods that take them, such as ``priors``, ``dependence``, ``draws``
        or ``imputations``. One that no chosen method takes is refused.

    Examples
    --------
    >>> import bayespv as bpv
    >>> bpv.compare(bpv.datasets.dementia(), ["ml"]).global_test().name
    'score'
    """
    assumptions = Assumptions.of(study, unverified_odds, reference)
    rules, seed = Rules.checked(len(study.tests), level, adjust, margin), validate.seed(seed)
    prevalence = None if prevalence is None else validate.probability(prevalence, "prevalence")
    if assumptions.odds is not None and study.verified == study.patients:
        raise UnsupportedError("Everyone was verified, so unverified_odds has no use. Drop it.")
    asked = [validate.choice(name, ANALYSES, "analysis") for name in validate.several(analyses)]
    named = [validate.choice(name, METHODS, "method") for name in validate.several(methods)]
    model = None if named else default_model(study, assumptions, options)
    chosen = named or [*filter(None, [model]), *_companions(study, assumptions, prevalence)]
    if not chosen:
        raise UnsupportedError(
            f"No method can analyse {len(study.tests)} tests with an imperfect reference together "
            "with a prior, unverified_odds or nobody verified. Give the reference fixed values "
            "alone, or analyse two or three of the tests at a time."
        )
    _check_options(chosen, options, assumptions)
    if "tipping-point" in asked:
        require_tipping(study, assumptions)
    options |= assumptions.as_options() | {"seed": seed, "progress": progress}
    with hold_warnings():
        results: dict[str, Result] = dict(fit_default(study, **options)) if model else {}
        # Imputation comes last, since it may draw from a fit.
        for name in sorted(chosen, key="mi".__eq__):
            if name not in results:
                own = _source(results, options) if name == "mi" else {}
                results[name] = METHODS[name].run(study, **options | own)
        order = dict.fromkeys(
            named or [*(name for name in results if name not in chosen[1:]), *chosen]
        )
        results = {
            name: results[name] if prevalence is None else results[name].at_prevalence(prevalence)
            for name in order
        }
        comparison = Comparison(results, {}, **asdict(rules), seed=seed)
        if len(study.tests) == 1 and assumptions.reference and not assumptions.has_prior:
            asked += ["reference-sweep"] * (assumptions.odds is None and prevalence is None)
        comparison.analyses = {
            name: _follow_up(name, comparison._findings, progress) for name in dict.fromkeys(asked)
        }
    announce(comparison.warnings)
    return comparison


def _companions(study: Study, assumptions: Assumptions, prevalence: float | None) -> list[str]:
    """Return the frequentist methods that can honour the assumptions."""
    if not study.verified:
        return []
    if assumptions.reference is not None:
        return ["ml", "em-sem"] * assumptions.suits_likelihood
    if assumptions.has_prior:
        return ["mi"]
    chosen = ["ml"]
    if study.verified < study.patients:
        chosen += ["em-sem", "mi"]
    elif len(study.tests) > 1 and prevalence is None:
        chosen.append("paired")
    return chosen if score_obstacle(study.counts, assumptions) else [*chosen, "score"]


def _check_options(chosen: list[str], options: dict[str, Any], assumptions: Assumptions) -> None:
    for option in options:
        validate.choice(option, method_options(), "option")
        if not any(option in METHODS[name].options for name in chosen):
            takers = [name for name, method in METHODS.items() if option in method.options]
            raise UnsupportedError(
                f"The option {option} is for {listing(takers)}, and this analysis runs "
                f"{listing(chosen)}. Drop the option, or name a method that takes it."
            )
    given = {"unverified_odds": assumptions.odds, "reference": assumptions.reference}
    for name in chosen:
        for option, value in given.items():
            if value is not None and option not in METHODS[name].options:
                raise UnsupportedError(f"{name} cannot honour {option}. Use ml or a posterior.")


def _source(results: dict[str, Result], options: dict[str, Any]) -> dict[str, Any]:
    """Impute from a fit where the saturated posterior cannot serve, or the user names one."""
    source = options.get("source")
    if source is None:
        able = ["vacek", "torrance-rynard"] if options["reference"] else ["hierarchical"]
        source = next((name for name in able if name in results), None)
    fit = results.get(source) if isinstance(source, str) else None
    return {"source": fit} if isinstance(fit, Posterior) and source != "saturated" else {}


def _follow_up(name: str, found: Findings, progress: bool | None) -> Analysis:
    reference, lead = found.assumptions.reference, found.lead
    if name == "reference-sweep":
        if reference is None or found.assumptions.odds or lead.prevalence:
            raise UnsupportedError(
                "reference-sweep needs an imperfect reference, and takes neither unverified_odds "
                "nor another prevalence."
            )
        return reference_sweep(found.study, reference)
    if name == "tipping-point":
        return sweep_from(found)
    fits = [result for result in found.results.values() if isinstance(result, Posterior)]
    if not fits:
        raise UnsupportedError(f"{name} needs a posterior, and this analysis fits none.")
    if name == "predictive-check":
        return predictive_check(fits[0])
    quoted = lead if isinstance(lead, Posterior) else fits[0]
    return refit(found.led_by(quoted, confirmed=False), quoted._model._alternatives(), progress)
