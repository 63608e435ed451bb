"""The HTML report: one file that opens offline and prints."""

from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from bayespv.comparison.caveats import on_the_assumptions
from bayespv.comparison.conclusion import conclusion
from bayespv.comparison.curves.record import Curve
from bayespv.comparison.record import Comparison, as_comparison, tables_of
from bayespv.data.patterns import STATUSES
from bayespv.data.records import Records
from bayespv.data.rows.words import INDETERMINATE, MISSING
from bayespv.data.study import Study
from bayespv.inference.results import Result
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.registry import METHODS
from bayespv.output.images import figures
from bayespv.output.paragraph import curve_paragraph, methods_paragraph
from bayespv.support import display, files
from bayespv.support.display import Block, Heading, Table
from bayespv.support.errors import InputError, listing


def _workings(settings: dict[str, Any], remarks: list[str], assumptions: str) -> list[Block]:
    """Return the priors, from each method's settings, the diagnostics and the assumptions."""
    priors = [
        ["" if i else METHODS[name].label, *row]
        for name, each in settings.items()
        for i, row in enumerate(each.get("priors", {}).items())
    ]
    return [
        Heading("Priors"),
        Table(["Model", "Parameter", "Prior"], priors, 3) if priors else "No posterior was fitted.",
        Heading("Diagnostics"),
        *(remarks or ["These methods have no sampler or iteration to diagnose."]),
        Heading("Assumptions"),
        assumptions,
    ]


class _Content(NamedTuple):
    """What differs between the report of a comparison and that of a curve."""

    subject: str
    conclusion: list[str]
    tables: list[Block]
    workings: list[Block]
    paragraph: str
    references: list[str]
    imperfect: bool = False


def _content(result: Comparison | Curve) -> _Content:
    if isinstance(result, Curve):
        settings = {name: each["settings"] for name, each in result._results.items()}
        workings = _workings(settings, result._remarks, result._paragraphs[-1])
        parts = result._paragraphs, result._tables(), workings
        return _Content("ROC curves", *parts, *curve_paragraph(result))
    found, results = result._findings, result.results.items()
    settings = {name: each.settings for name, each in results if isinstance(each, Posterior)}
    remarks = [f"{METHODS[name].label}: {x}" for name, each in results for x in each._remarks()]
    workings = _workings(settings, remarks, " ".join(on_the_assumptions(found)))
    parts = conclusion(found), tables_of(result), workings
    imperfect = found.assumptions.reference is not None
    return _Content("Predictive values", *parts, *methods_paragraph(result), imperfect)


def _included(study: Study) -> str:
    """Say who was analysed, for the patient flow."""
    records = study._records or Records.from_counts(study.counts)
    who = f"rows in {records.clusters:,} clusters" if records.clusters else "patients"
    unclear = [
        f"{patients:,} with {kind} test result"
        for code, kind in ((MISSING, "a missing"), (INDETERMINATE, "an indeterminate"))
        if (patients := records.patients_with(code)[0])
    ]
    results = f", including {listing(unclear)}" if unclear else " with a result on every test"
    return f"{study.patients:,} {who}{results}"


def check_target(path: files.PathLike) -> Path:
    target = files.writable(path)
    if target.suffix.casefold() not in (".html", ".htm"):
        raise InputError(f"The report is a web page: end its name in .html, unlike {target.name}.")
    return target


def write_report(result: Comparison | Curve | Result, path: files.PathLike) -> None:
    """Write a report for co-authors, as one HTML file.

    Parameters
    ----------
    result : Comparison, Curve or Result
    path : path
        Ending in ``.html``.

    Returns
    -------
    None

    Examples
    --------
    >>> import bayespv as bpv
    >>> bpv.write_report(bpv.compare(bpv.datasets.dementia(), ["score"]), "report.html")
    """
    import jinja2

    comparison = result if isinstance(result, Curve) else as_comparison(result)
    study, target = comparison.study, check_target(path)
    files.writable(target, study._inputs)
    content = _content(comparison)
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        study=study,
        statuses=study.table()[list(STATUSES)].sum().tolist(),
        included=_included(study),
        subject=content.subject,
        imperfect=content.imperfect,
        conclusion=content.conclusion,
        warnings=comparison.warnings,
        tables=display.to_html(content.tables, "h2"),
        figures=figures(comparison),
        workings=display.to_html(content.workings, "h2"),
        paragraph=content.paragraph,
        references=content.references,
        versions=comparison._versions,
        seed=comparison.seed,
    )
    files.write_text(target, page)
