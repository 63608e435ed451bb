"""The HTML report: one file that opens offline and prints."""

from importlib import resources
from pathlib import Path

from bayespv.comparison.caveats import on_the_assumptions
from bayespv.comparison.conclusion import conclusion
from bayespv.comparison.record import Comparison, as_comparison, tables_of
from bayespv.data.patterns import STATUSES
from bayespv.data.records import Records
from bayespv.data.rows.words import INDETERMINATE, MISSING
from bayespv.data.study import Study
from bayespv.inference.results import Result
from bayespv.methods.bayes.posterior import Posterior
from bayespv.methods.registry import METHODS
from bayespv.output.images import figures
from bayespv.output.paragraph import methods_paragraph
from bayespv.support import display, files
from bayespv.support.display import Block, Heading, Table
from bayespv.support.errors import InputError, listing


def _workings(comparison: Comparison) -> list[Block]:
    """Return the priors, the diagnostics and the assumptions."""
    priors, remarks = [], []
    for name, result in comparison.results.items():
        label = METHODS[name].label
        if isinstance(result, Posterior):
            priors += [
                ["" if i else label, *row]
                for i, row in enumerate(result.settings["priors"].items())
            ]
        remarks += [f"{label}: {remark}" for remark in result._remarks()]
    return [
        Heading("Priors"),
        Table(["Model", "Parameter", "Prior"], priors, 3) if priors else "No posterior was fitted.",
        Heading("Diagnostics"),
        *(remarks or ["These methods have no sampler or iteration to diagnose."]),
        Heading("Assumptions"),
        " ".join(on_the_assumptions(comparison._findings)),
    ]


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


def write_report(result: Comparison | Result, path: files.PathLike) -> None:
    """Write a report for co-authors, as one HTML file.

    Parameters
    ----------
    result : Comparison or Result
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

    comparison, target = as_comparison(result), check_target(path)
    study = comparison.study
    files.writable(target, study._inputs)
    paragraph, references = methods_paragraph(comparison)
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined).render(
        study=study,
        statuses=study.table()[list(STATUSES)].sum().tolist(),
        included=_included(study),
        imperfect=comparison._findings.assumptions.reference is not None,
        conclusion=conclusion(comparison._findings),
        warnings=comparison.warnings,
        tables=display.to_html(tables_of(comparison), "h2"),
        figures=figures(comparison),
        workings=display.to_html(_workings(comparison), "h2"),
        paragraph=paragraph,
        references=references,
        versions=comparison._versions,
        seed=comparison.seed,
    )
    files.write_text(target, page)
