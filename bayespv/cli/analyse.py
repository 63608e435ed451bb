"""The commands that analyse a study: compare and run."""

from collections.abc import Callable
from typing import Any

import click

from bayespv import datasets
from bayespv.cli import options as shared
from bayespv.comparison.model_file import run_model_file
from bayespv.comparison.record import Comparison
from bayespv.comparison.run import ANALYSES, compare
from bayespv.data.rows.options import OPTIONS
from bayespv.data.study import Study
from bayespv.data.study_file import read_study
from bayespv.data.typed import study_from_typed
from bayespv.inference.interface import ADJUSTMENTS
from bayespv.inference.likelihoods import DEPENDENCE
from bayespv.methods.bayes.models.latent import LATENT_FORMS, SAMPLERS
from bayespv.methods.frequentist.em_sem import JACOBIANS
from bayespv.methods.imputation.pooling import INDIVIDUAL_TESTS
from bayespv.methods.registry import METHODS
from bayespv.output import export, report, saved
from bayespv.support import display, files
from bayespv.support.errors import InputError, listing

_READING = shared.together(
    *(
        click.option(
            option.flag,
            name,
            metavar=option.metavar,
            multiple=option.repeats,
            is_flag=option.metavar is None,
            help=option.help,
        )
        for name, option in OPTIONS.items()
    )
)
_WRITERS: dict[str, Callable[[Comparison, Any], Any]] = {
    "save": saved.save,
    "report": report.write_report,
    "export": export.export_table,
}
_OUTPUTS = shared.together(
    shared.PRINTING,
    click.option("--report", metavar="FILE.html", help="Write a report."),
    click.option("--save", metavar="FILE.nc", help="Save the results, for bayespv.load and ArviZ."),
    click.option("--export", metavar="FILE", help="Write the figures as .csv, .md or .tex."),
)


def _study(data: str | None, counts: str | None, reading: dict[str, Any]) -> Study:
    studies = ", ".join(datasets._BUNDLED)
    if (data is None) == (counts is None):
        raise InputError(f"Give a file, a bundled study ({studies}), or --counts: one of them.")
    if data is not None:
        path = files.as_path(data)
        with files.file_errors(path, "read"):
            exists = data == "-" or path.exists()
            bundled = data in datasets._BUNDLED and not path.is_file()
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
        datasets._BUNDLED[data]() if data else study_from_typed(counts or "", reading.get("tests"))
    )


def _check_outputs(outputs: dict[str, str]) -> None:
    """Refuse a bad name before the slow work."""
    if len({files.writable(path).resolve() for path in outputs.values()}) < len(outputs):
        raise InputError("Two outputs have the same file name. Give each its own.")
    checks = {"save": saved.check_target, "report": report.check_target, "export": export.format_of}
    for name, path in outputs.items():
        checks[name](path)


def _deliver(comparison: Comparison, as_json: bool, outputs: dict[str, str]) -> None:
    """Print first, so that a write that fails loses nothing."""
    if as_json:
        shared.print_json(comparison.to_dict())
    else:
        click.echo(display.to_text(comparison._body()))
    shared.print_warnings(comparison.warnings)
    for name, path in outputs.items():
        _WRITERS[name](comparison, path)


@click.command("compare", short_help="Compare the tests of a study.")
@click.argument("data", required=False)
@click.option(
    "--counts",
    metavar="N,N,...",
    help="Instead of DATA: the diseased, healthy and unverified, each in the order ++, +-, -+, --.",
)
@_READING
@click.option(
    "--method", "methods", metavar="NAME", multiple=True, help=f"Repeatable: {', '.join(METHODS)}."
)
@click.option(
    "--analysis",
    "analyses",
    metavar="NAME",
    multiple=True,
    help=f"Repeatable: {', '.join(ANALYSES)}.",
)
@click.option(
    "--unverified-odds",
    metavar="X",
    multiple=True,
    help="Odds of disease, unverified over verified: a number, one for each pattern, PATTERN=X, "
    "or '95% between 0.5 and 2'.",
)
@shared.REFERENCE
@click.option("--prevalence", type=float, help="Give predictive values at this prevalence.")
@click.option("--margin", type=float, help="For non-inferiority and equivalence, such as 0.05.")
@click.option(
    "--adjust", type=click.Choice(ADJUSTMENTS), help="For multiple comparisons; holm by default."
)
@click.option(
    "--prior",
    metavar="NAME=PRIOR",
    multiple=True,
    help="Such as 'sensitivity[new]=95% between 0.7 and 0.9'.",
)
@click.option("--dependence", type=click.Choice(DEPENDENCE), help="Between the tests.")
@click.option("--latent", type=click.Choice(LATENT_FORMS), help="The form of the latent counts.")
@click.option("--concentration", type=float, help="saturated: each cell's prior weight.")
@click.option("--spread", type=float, help="hierarchical: larger pools less.")
@click.option(
    "--sampler", type=click.Choice(SAMPLERS), help="For vacek, torrance-rynard and hierarchical."
)
@click.option("--draws", type=int, help="In each chain.")
@click.option("--chains", type=int, help="4 by default.")
@click.option("--tune", type=int, help="Warm-up steps of NUTS.")
@click.option("--target-accept", type=float, help="Of NUTS.")
@click.option("--imputations", type=int, help="mi: how many.")
@click.option("--source", metavar="NAME", help="mi: saturated, chain, or a model that is also run.")
@click.option(
    "--individual", type=click.Choice(INDIVIDUAL_TESTS), help="mi: the test of each pair."
)
@click.option("--replicates", type=int, help="bootstrap: how many.")
@click.option("--jacobian", type=click.Choice(JACOBIANS), help="em-sem: ratio is the papers' SEM.")
@click.option("--tolerance", type=float, help="em-sem: when to stop.")
@click.option("--max-iterations", type=int, help="em-sem: when to give up.")
@click.option("--variant", metavar="NAME", help="paired: one method throughout, such as 'LR(a)'.")
@shared.LEVEL_AND_SEED
@_OUTPUTS
def compare_command(
    data: str | None, counts: str | None, as_json: bool, quiet: bool, **options: Any
) -> None:
    """Compare the predictive values of the tests in DATA.

    DATA is a CSV, TSV, Excel, OpenDocument, Stata or SPSS file, - for standard input, or a
    bundled study: dementia, stenosis, weiner or hiv.
    """
    study, outputs = (
        _study(data, counts, shared.take(options, OPTIONS)),
        shared.take(options, _WRITERS),
    )
    _check_outputs(outputs)
    options["reference"] = shared.reference(options)
    options["unverified_odds"] = shared.unverified_odds(options["unverified_odds"])
    options["priors"] = (
        shared.assignments(options.pop("prior"), "prior", "'prevalence=Beta(2, 8)'") or None
    )
    _deliver(compare(study, progress=not quiet, **shared.given(options)), as_json, outputs)


@click.command("run", short_help="Run a TOML model file.")
@click.argument("model_file")
@_OUTPUTS
def run_command(model_file: str, as_json: bool, quiet: bool, **options: Any) -> None:
    """Run the analysis that MODEL_FILE states: its data, likelihood, priors, sampler and seed."""
    outputs = shared.given(options)
    _check_outputs(outputs)
    comparison = run_model_file(model_file, progress=not quiet)
    _check_outputs(outputs)  # the inputs are known only now
    _deliver(comparison, as_json, outputs)
