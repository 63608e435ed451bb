"""Which warnings a comparison prints. The others stay in their own results."""

import re
from collections.abc import Collection, Iterable

from bayespv.comparison.caveats import left_open
from bayespv.comparison.findings import Findings
from bayespv.inference.analysis import Analysis
from bayespv.methods.bayes.posterior import Posterior
from bayespv.support.errors import BayesPVWarning, listing

# A posterior's warnings about its Bayes factor, which no conclusion quotes.
_UNQUOTED = {"test-withheld", "uninformative-tests"}
# Its warnings about the prior. Where the score method can step in, it has.
_CURED = {"prior-narrows", "few-negatives", "rests-on-prior", "unverified-pattern"}
_SENTENCE_END = re.compile(r"(?<=\w\w\w\.) (?=[A-Z])|(?<=\)\.) ")


def printed_warnings(
    found: Findings, named: Collection[str], analyses: Iterable[Analysis]
) -> tuple[BayesPVWarning, ...]:
    """Return the warnings on the quoted figures, the `named` methods and the analyses."""
    warnings = _on_the_quoted(found)
    warnings += [each for name in named for each in found.results[name].warnings]
    if found.score is not None and "score" in found.results:
        warnings += found.results["score"]._core.late_warnings()
    own = found.lead.warnings
    warnings += [each for analysis in analyses for each in analysis.warnings if each not in own]
    return _each_once(warnings)


def _on_the_quoted(found: Findings) -> list[BayesPVWarning]:
    if not isinstance(found.lead, Posterior):
        return list(found.lead.warnings)
    if found.quoted.score is None:
        return [each for each in found.lead.warnings if each.code not in _UNQUOTED]
    kept = [each for each in found.lead.warnings if each.code not in _UNQUOTED | _CURED]
    if figures := left_open(found):
        kept += [each for each in found.lead.warnings if each.code == "unverified-pattern"]
        outcome = "rest partly on the pooling" if found.quoted.pooled else "are not quoted"
        message = (
            f"Those patients are enough to move {listing(figures, 8)} by over a standard error, "
            f"so those figures {outcome}. The score intervals show what the data allow. Only "
            "verifying some of those patients can mend that."
        )
        kept.append(BayesPVWarning("unverified-pattern", message))
    return kept


def _each_once(warnings: Iterable[BayesPVWarning]) -> tuple[BayesPVWarning, ...]:
    """Join the warnings that share a code, without the sentences that they repeat."""
    sentences: dict[str, dict[str, None]] = {}
    for each in warnings:
        sentences.setdefault(each.code, {}).update(dict.fromkeys(_SENTENCE_END.split(each.message)))
    return tuple(BayesPVWarning(code, " ".join(parts)) for code, parts in sentences.items())
