"""The commands that analyse a study: compare and run."""

from collections.abc import Callable, Iterable
from typing import Any

import click

from bayespv import datasets
from bayespv.cli import options as shared
from bayespv.cli.help import Command, option
from bayespv.comparison.followups.catalogue import FOLLOW_UPS
from bayespv.comparison.model_file import run_model_file
from bayespv.comparison.record import Comparison, without_warnings
from bayespv.comparison.run import compare
from bayespv.data.rows.options import OPTIONS
from bayespv.data.study import Study, inputs_of
from bayespv.data.study_file import read_study
from bayespv.data.typed import study_from_typed
from bayespv.inference.interface import ADJUSTMENTS
from bayespv.methods.options import SETTINGS, takers
from bayespv.methods.registry import METHODS
from bayespv.output import export, report, saved
from bayespv.support import display, files
from bayespv.support.errors import InputError, listing

_FIRST, _FILE = "What most analyses need", "How your file is laid out and coded"
_UNTIDY, _ASSUMPTIONS = "Untidy studies", "Other assumptions, and priors"
_TUNING = "Options of single methods"
_READING_GROUPS = {
    **dict.fromkeys(("tests", "disease"), _FIRST),
    **dict.fromkeys(("strata", "cluster", "covariates", "exclude_missing"), _UNTIDY),
    **dict.fromkeys(("missing_results", "indeterminate_results", "indeterminate"), _UNTIDY),
}
_EXAMPLES = """Examples:

\b
  bayespv compare dementia
  bayespv compare trial.csv --test new --test standard --disease biopsy \\
      --report trial.html
  bayespv compare dementia --margin 0.05 --analysis tipping-point
"""
_READING = shared.together(
    *(
        option(
            _READING_GROUPS.get(name, _FILE),
            each.flag,
            name,
            metavar=each.metavar,
            multiple=each.repeats,
            is_flag=each.metavar is None,
            help=each.help,
        )
        for name, each in OPTIONS.items()
    )
)
_SETTINGS = shared.together(
    *(
        option(
            _TUNING,
            shared.flag(name),
            type=click.Choice(each.choices) if each.choices else each.kind,
            help=f"{each.help} For {listing(takers(name))}.",
        )
        for name, each in SETTINGS.items()
    )
)
_WRITERS: dict[str, Callable[[Comparison, Any], Any]] = {
    "save": saved.save,
    "report": report.write_report,
    "export": export.export_table,
}


def _outputs(report_group: str) -> shared.Decorator:
    return shared.together(
        option(
            report_group, "--report", metavar="FILE.html", help="Write a report for co-authors."
        ),
        shared.PRINTING,
        option(
            shared.OUTPUT,
            "--save",
            metavar="FILE.nc",
            help="Save the results, for bayespv.load and ArviZ.",
        ),
        option(
            shared.OUTPUT,
            "--export",
            metavar="FILE",
            help="Write the figures as .csv, .md or .tex.",
        ),
    )


def _study(data: str | None, counts: str | None, reading: dict[str, Any]) -> Study:
    studies = ", ".join(datasets.BUNDLED)
    if (data is None) == (counts is None):
        raise InputError(f"Give a file, a bundled study ({studies}), or --counts: one of them.")
    if data is not None:
        path = files.as_path(data)
        with files.file_errors(path, "read"):
            exists = data == "-" or path.exists()
            bundled = data in datasets.BUNDLED and not path.is_file()
        if not (exists or bundled):
            raise InputError(
                f"There is no file {data}. Check the name and the folder, or try a bundled study: "
                f"{studies}."
            )
        if not bundled:
            return read_study(data, **reading)
    if idle := [name for name in reading if counts is None or name != "tests"]:
        flags = [OPTIONS[name].flag for name in idle]
        raise InputError(
            f"No file is being read, so there is no use for {listing(flags)}. Drop that."
        )
    return (
        datasets.BUNDLED[data]() if data else study_from_typed(counts or "", reading.get("tests"))
    )


def _check_outputs(outputs: dict[str, str], inputs: Iterable[files.Input]) -> None:
    """Refuse a bad name before the slow work."""
    if len({files.writable(path, inputs).resolve() for path in outputs.values()}) < len(outputs):
        raise InputError("Two outputs have the same file name. Give each its own.")
    checks = {"save": saved.check_target, "report": report.check_target, "export": export.format_of}
    for name, path in outputs.items():
        checks[name](path)


def _deliver(comparison: Comparison, as_json: bool, outputs: dict[str, str]) -> None:
    """Print first, so that a write that fails loses nothing."""
    if as_json:
        shared.print_json(comparison.to_dict())
    else:
        click.echo(display.to_text(without_warnings(comparison)))
    shared.print_warnings(comparison.warnings)
    for name, path in outputs.items():
        _WRITERS[name](comparison, path)


@click.command(
    "compare",
    cls=Command,
    short_help="Compare the tests of a study.",
    groups=(_FIRST, _FILE, _UNTIDY, shared.ANALYSIS, _ASSUMPTIONS, shared.IMPERFECT, _TUNING),
    epilog=_EXAMPLES,
)
@click.argument("data", required=False)
@_READING
@option(
    _FIRST,
    "--counts",
    metavar="N,N,...",
    help="Instead of DATA: the diseased, healthy and unverified, each in the order ++, +-, -+, --.",
)
@option(
    _FIRST,
    "--margin",
    type=float,
    help="Ask whether the first test is worse by less than this, such as 0.05.",
)
@option(
    shared.ANALYSIS,
    "--method",
    "methods",
    metavar="NAME",
    multiple=True,
    help=f"Run only these; repeatable: {', '.join(METHODS)}.",
)
@option(
    shared.ANALYSIS,
    "--analysis",
    "analyses",
    metavar="NAME",
    multiple=True,
    help=f"Follow up with these; repeatable: {', '.join(FOLLOW_UPS)}.",
)
@option(
    shared.ANALYSIS, "--prevalence", type=float, help="Give predictive values at this prevalence."
)
@option(
    shared.ANALYSIS,
    "--adjust",
    type=click.Choice(ADJUSTMENTS),
    help="For multiple comparisons; holm by default.",
)
@option(
    _ASSUMPTIONS,
    "--unverified-odds",
    metavar="X",
    multiple=True,
    help="Odds of disease, unverified over verified: a number, one for each pattern, PATTERN=X, "
    "or '95% between 0.5 and 2'.",
)
@option(
    _ASSUMPTIONS,
    "--prior",
    metavar="NAME=PRIOR",
    multiple=True,
    help="Such as 'sensitivity[new]=95% between 0.7 and 0.9'.",
)
@shared.REFERENCE
@_SETTINGS
@shared.LEVEL_AND_SEED
@_outputs(_FIRST)
def compare_command(
    data: str | None, counts: str | None, as_json: bool, quiet: bool, **options: Any
) -> None:
    """Compare the predictive values of the tests in DATA.

    DATA is a CSV, TSV, Excel, OpenDocument, Stata or SPSS file, - for standard input, or a
    bundled study: dementia, stenosis, weiner, hiv or heart.
    """
    study, outputs = (
        _study(data, counts, shared.take(options, OPTIONS)),
        shared.take(options, _WRITERS),
    )
    _check_outputs(outputs, inputs_of(study))
    options["reference"] = shared.reference(options)
    options["unverified_odds"] = shared.unverified_odds(options["unverified_odds"])
    options["priors"] = (
        shared.assignments(options.pop("prior"), "prior", "'prevalence=Beta(2, 8)'") or None
    )
    _deliver(compare(study, progress=not quiet, **shared.given(options)), as_json, outputs)


@click.command("run", short_help="Run a TOML model file.")
@click.argument("model_file")
@_outputs(shared.OUTPUT)
def run_command(model_file: str, as_json: bool, quiet: bool, **options: Any) -> None:
    """Run the analysis that MODEL_FILE states: its data, likelihood, priors, sampler and seed."""
    outputs = shared.given(options)
    _check_outputs(outputs, [files.as_path(model_file)])
    comparison = run_model_file(model_file, progress=not quiet)
    _check_outputs(outputs, inputs_of(comparison.study))  # the inputs are known only now
    _deliver(comparison, as_json, outputs)
