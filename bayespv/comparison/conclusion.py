"""The conclusion, in plain words."""

from typing import Any

from bayespv import display
from bayespv.bayes.doubts import misfit
from bayespv.bayes.posterior import Posterior
from bayespv.cautions import is_sparse
from bayespv.comparison.findings import Findings
from bayespv.defaults import set_aside
from bayespv.errors import listing
from bayespv.measures import MEASURES, PREDICTIVE_VALUES
from bayespv.methods import METHODS
from bayespv.priors import Between

_MOST_PAIRS = 6


def conclusion(found: Findings) -> list[str]:
    """Return the paragraphs."""
    paragraphs = [_comparison(found) if found.compared else _one_test(found)]
    if found.compared:
        paragraphs += [_margin(found), _choice(found)]
    paragraphs.append(_model(found))
    return [" ".join(each) for each in (*paragraphs, assumption_sentences(found)) if each]


def _interval(found: Findings, row: Any, scale: float = 1, digits: int = 3) -> str:
    kind = "credible" if isinstance(found.lead, Posterior) else "confidence"
    low, high = sorted([scale * row.lower, scale * row.upper])
    return (
        f"{display.level_text(found.level)} {kind} interval {display.interval(low, high, digits)}"
    )


def _one_test(found: Findings) -> list[str]:
    table = found.lead.summary(found.level, measures=PREDICTIVE_VALUES)
    return [
        f"The {MEASURES[row.measure].label} of {row.test} "
        + (
            "cannot be estimated from these data."
            if display.missing(row.estimate)
            else f"is {display.number(row.estimate)} ({_interval(found, row)})."
        )
        for row in table.itertuples()
    ]


def _comparison(found: Findings) -> list[str]:
    test = found.headline[1]
    verdict, table = found.rejects(test), found.pairs(found.lead)
    evidence = f"({test.name} test, p {display.p_relation(test._p_text())})"
    sentences = [
        {
            True: f"The tests' predictive values differ {evidence}.",
            False: f"These data give no clear evidence that the predictive values differ "
            f"{evidence}. That does not show that they are the same.",
            None: "The data do not allow a global test of the predictive values.",
        }[verdict]
    ]
    clear = (table["sign"].abs() > 0) & (verdict is not False)
    if verdict and not clear.any():
        sentences.append("No single pair differs clearly after allowing for multiple comparisons.")
    shown = table if len(table) <= _MOST_PAIRS else table[clear].head(_MOST_PAIRS)
    sentences += [_pair(found, row, clear[row.Index]) for row in shown.itertuples()]
    if len(shown) < len(table):
        sentences.append(f"In all, {clear.sum()} of the {len(table)} comparisons are clear.")
    return sentences


def _pair(found: Findings, row: Any, clear: bool) -> str:
    label = MEASURES[row.measure].label
    if display.missing(row.estimate) or display.missing(row.lower):
        return f"The {label}s of {row.first} and {row.second} cannot be compared from these data."
    prior = " This rests partly on the prior." if getattr(row, "rests_on_prior", False) else ""
    if clear:
        higher, lower = (row.first, row.second)[:: int(row.sign)]
        return (
            f"The {label} of {higher} is higher than that of {lower}, by "
            f"{abs(100 * row.estimate):.1f} percentage points "
            f"({_interval(found, row, 100 * row.sign, 1)}).{prior}"
        )
    unadjusted = row.lower > 0 or row.upper < 0
    return (
        f"The {label}s of {row.first} and {row.second} are not clearly different"
        f"{' once all the comparisons are allowed for' * unadjusted}: {row.first} minus "
        f"{row.second} is {100 * row.estimate:z.1f} points "
        f"({_interval(found, row, 100, 1)}).{prior}"
    )


def _margin(found: Findings) -> list[str]:
    if found.margin is None:
        return []
    table = found.lead.non_inferiority(found.margin, level=found.level)
    sentences = []
    for shown, verb in ((True, "is shown"), (False, "is not shown")):
        rows = table[table["shown"] == shown].itertuples()
        names = [f"the {MEASURES[r.measure].label} of {r.first} against {r.second}" for r in rows]
        if names:
            sentences.append(
                f"Non-inferiority within {100 * found.margin:g} points {verb} for {listing(names)}."
            )
    if table["shown"].any() and is_sparse(found.study.counts):
        sentences.append("In a table this sparse, treat a narrow pass with caution.")
    return sentences


def _prior_led(found: Findings) -> bool:
    doubted = any(warning.code == "rests-on-prior" for warning in found.lead.warnings)
    return doubted and bool(found.lead.settings.get("informative")) and bool(found.study.verified)


def _model(found: Findings) -> list[str]:
    """Say when the quoted figures are not the data's own."""
    sentences = []
    if _prior_led(found):
        sentences.append(
            "The priors or the dependence that were chosen, more than the data, shape "
            "some of these "
            "figures. They hold only if that choice is right: report it, with a run "
            "under the defaults."
        )
    if misfit(found.lead):
        sentences.append("The model does not fit the table, so do not rely on its intervals.")
    return sentences


def _choice(found: Findings) -> list[str]:
    """Say which test and method the conclusion follows, where that needs saying."""
    test, lead = found.headline[1].name, METHODS[found.lead.method].label
    sparse, sentences = bool(is_sparse(found.study.counts)), []
    if test.startswith("score") and sparse:
        sentences.append(
            "The score test is used because some pattern has under five verified diseased or "
            "healthy patients, where Wald tests can mislead."
        )
    if test == "score-exact":
        sentences.append("Its exact form allows for the few verified patients who bear on it.")
    if isinstance(found.lead, Posterior) and not set_aside(found.lead):
        others = [METHODS[name].label for name, each in found.results.items() if set_aside(each)]
        if others:
            sentences.append(
                f"The intervals are those of the {lead} model, since the {listing(others)} model "
                "draws a warning here."
            )
    if dissenters := [METHODS[name].label for name in found.dissenters()]:
        sentences.append(f"The methods disagree: {listing(dissenters)} would conclude otherwise.")
        if test.startswith("score"):
            sentences.append(f"Trust the {test} test, which holds its size in small tables.")
        else:
            sentences.append(f"The conclusion follows the {test} test.")
        if isinstance(found.lead, Posterior) and not (_prior_led(found) or misfit(found.lead)):
            sentences.append(
                f"For the pairs trust the {lead} posterior, which needs no large table."
            )
        sentences.append("Report the result as borderline." * (not sparse and not _model(found)))
    return [sentence for sentence in sentences if sentence]


def assumption_sentences(found: Findings) -> list[str]:
    study, odds, reference = found.study, found.assumptions.odds, found.assumptions.reference
    alike = "the same test results" + " and stratum" * (len(study.strata) > 1)
    if not study.verified:
        sentences = ["Nobody was verified, so the answer rests on the priors and the model."]
    elif study.verified == study.patients:
        sentences = ["Everyone was verified, so no assumption about missing statuses is needed."]
    elif odds is None:
        sentences = [
            "This assumes that disease status is missing at random: among patients with "
            f"{alike}, the verified and the unverified are as likely to be diseased. The data "
            "cannot check that."
        ]
    else:
        if isinstance(odds, Between):
            stated = f"a prior with {odds}"
        elif len(set(odds)) == 1:
            stated = f"{odds[0]:g}"
        else:
            stated = listing(f"{o:g} in {p}" for p, o in zip(study.patterns, odds, strict=True))
        sentences = [
            f"This does not assume missing at random. Among patients with {alike}, the odds of "
            f"disease in the unverified over those in the verified are set to {stated}. The data "
            "cannot check that."
        ]
    if reference is not None:
        sentences.append(
            f"The reference standard is taken to have a sensitivity of {reference.sensitivity} "
            f"and a specificity of {reference.specificity}."
        )
    if found.lead.prevalence is not None:
        sentences.append(
            f"Predictive values are for a prevalence of {found.lead.prevalence:g}, with the "
            "study's sensitivities and specificities carried over."
        )
    if study.excluded:
        sentences.append(
            f"{study.excluded:,} patient(s) without a clear test result were excluded."
        )
    return sentences
