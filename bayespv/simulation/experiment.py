"""Experiments: how methods behave over many studies drawn from known truths."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import xarray as xr

from bayespv.inference.measures import (
    ACCURACY_MEASURES,
    PREDICTIVE_VALUES,
    SCALES,
    margin_bound,
)
from bayespv.simulation.checkpoint import Checkpoint
from bayespv.simulation.chunk import Design, Sums, one_thread, run_chunk
from bayespv.simulation.execution import Task, executor_for, in_order
from bayespv.simulation.procedures import Procedure
from bayespv.simulation.rates import rates
from bayespv.simulation.scenario import Scenario
from bayespv.support import isolation, validate
from bayespv.support import progress as reporting
from bayespv.support.errors import InputError, UnsupportedError
from bayespv.support.files import PathLike
from bayespv.support.version import __version__
from bayespv.support.wording import Cure, named, option

ZERO_CELLS = ("keep", "discard", "replace")
_SIZES = {"draws": 1000, "imputations": 20}


def simulate(
    scenarios: Scenario | Sequence[Scenario] | Mapping[str, Scenario],
    patients: int | Sequence[int],
    methods: Sequence[str] = ("default", "ml"),
    *,
    studies: int = 1000,
    measures: Sequence[str] = PREDICTIVE_VALUES,
    scale: str = "difference",
    margin: float | None = None,
    informed: bool = False,
    zero_cells: str = "keep",
    draws: int = _SIZES["draws"],
    imputations: int = _SIZES["imputations"],
    level: float = 0.95,
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Measure size, power, bias, coverage and width over scenarios and sample sizes.

    Parameters
    ----------
    scenarios : Scenario, or a sequence or mapping of them
    patients : int or sequence of int
    methods : sequence of str
        A method of `compare`, ``"verified-only"``, or ``"default"`` for the test and the
        intervals of the written conclusion. Add a test after a colon: a global one, as in
        ``"ml:score"``, or an adjustment of the pairwise tests, as in ``"ml:holm"``.
    studies : int
        For each scenario and sample size. Every method sees the same ones.
    measures : sequence of str
        Those whose estimates to follow; ``[]`` runs the tests alone, which is much quicker.
    scale, margin
        The contrasts' scale, and the non-inferiority margin behind ``shown``.
    informed : bool
        Tell the methods each scenario's ``unverified_odds`` and ``reference``. Otherwise
        they assume missing at random and a perfect reference.
    zero_cells : {"keep", "discard", "replace"}
        To follow the papers, discard studies with a zero among the verified counts, or
        replace each such zero by 0.05.
    draws, imputations : int
        Posterior draws or bootstrap replicates, and imputations, in each study.
    level : float
    workers : int
        Local processes. The numbers do not depend on it.
    executor : concurrent.futures.Executor or Dask client, optional
    checkpoint : path, optional
        Keep finished chunks in this file; the same call then resumes from it.
    seed : int, optional
        Picked, or taken from the checkpoint, and recorded in ``attrs``: as text if it has
        over 64 bits, which netCDF cannot hold.
    progress : bool, optional

    Returns
    -------
    Dataset
        Over scenario, patients and procedure (the `methods`; xarray keeps the word "method"
        for itself): ``rejection``, among the studies that define the test; ``undefined``,
        the share that do not; and ``rejection_overall``, among all.
        Also over figure: ``bias``, ``coverage``, ``width``, ``interval_undefined``,
        ``pair_rejection`` (two-sided, unadjusted) and ``shown`` (the first test is better,
        or within the margin). Each ``*_mcse`` is a Monte Carlo error.

    Examples
    --------
    >>> import bayespv as bpv
    >>> scenario = bpv.Scenario(
    ...     prevalence=0.25, ppv=[0.85, 0.7], npv=[0.95, 0.95], verification=[0.9, 0.6, 0.6, 0.2]
    ... )
    >>> found = bpv.simulate(scenario, 500, ["ml:score"], studies=500, seed=1, progress=False)
    >>> found["rejection"].item() > 0.5
    True
    """
    by_name = _named(scenarios)
    sizes = list(
        dict.fromkeys(validate.whole(n, named("patients")) for n in validate.several(patients))
    )
    labels = list(dict.fromkeys(validate.several(methods)))
    if not sizes or not labels:
        raise InputError("Give at least one number of patients and one method.")
    studies = validate.whole(studies, named("studies"))
    saved = None if checkpoint is None else Checkpoint(checkpoint)
    design = Design(
        tuple(map(Procedure.parse, labels)),
        tuple(
            dict.fromkeys(
                validate.choice(m, ACCURACY_MEASURES, "measure") for m in validate.several(measures)
            )
        ),
        validate.choice(scale, SCALES, "scale"),
        0.0 if margin is None else margin_bound(validate.margin(margin, scale), scale),
        validate.probability(level, named("level")),
        bool(informed),
        validate.choice(zero_cells, ZERO_CELLS, "zero_cells"),
        validate.whole(draws, named("draws"), 20),
        validate.whole(imputations, named("imputations"), 2),
        validate.seed(
            saved.header.get("seed") if seed is None and saved and saved.header else seed
        ),
    )
    grid = list(by_name.values())
    _check(design, grid)
    if saved:
        saved.start(design.seed, _fingerprint(design, grid, studies))
    totals: dict[tuple[int, int], Sums] = {(i, n): {} for i in range(len(grid)) for n in sizes}
    chunks = [design.chunk_size(scenario) for scenario in grid]
    with (
        one_thread(),
        isolation.standard_streams(),
        executor_for(executor, workers) as pool,
        reporting.bar(studies * len(totals), "studies", progress) as bar,
    ):
        for (i, n, number), sums in in_order(_tasks(design, grid, sizes, studies), pool, saved):
            totals[i, n] = totals[i, n] | {k: totals[i, n].get(k, 0) + v for k, v in sums.items()}
            bar.update(min(chunks[i], studies - number * chunks[i]))
    rows = [
        xr.concat([rates(design, scenario, totals[i, n], studies) for n in sizes], "patients")
        for i, scenario in enumerate(grid)
    ]
    data = xr.concat(rows, "scenario", data_vars="all", join="outer")
    if design.measures:
        order = [x for each in grid for names in design.figures(each).values() for x in names]
        data = data.sel(figure=list(dict.fromkeys(order)))
        data["truth"] = data["truth"].isel(patients=0)
    settings = {
        "studies": studies,
        "level": design.level,
        "seed": validate.storable_seed(design.seed),
    }
    settings_text = {"zero_cells": zero_cells, "bayespv": __version__}
    data = data.assign_coords(scenario=list(by_name), patients=sizes, procedure=labels)
    return data.assign_attrs(
        settings | settings_text | ({} if margin is None else {"margin": float(margin)})
    )


def _named(scenarios: Any) -> dict[str, Scenario]:
    if not isinstance(scenarios, Mapping):
        scenarios = {f"scenario{i + 1}": each for i, each in enumerate(validate.several(scenarios))}
    if not scenarios or not all(isinstance(each, Scenario) for each in scenarios.values()):
        raise InputError("Give a Scenario, or a list or a mapping of them.")
    return {str(name): each for name, each in scenarios.items()}


def _check(design: Design, grid: list[Scenario]) -> None:
    for scenario in grid:
        if not design.measures and len(scenario.tests) == 1:
            raise InputError("One test has no global test, so name at least one measure.")
        for procedure in design.procedures:
            procedure.check(scenario, design.assumptions(scenario))
    if (design.bound or design.scale != "difference") and not design.measures:
        raise InputError("margin and scale apply to the measures, so name at least one.")
    for name, default in _SIZES.items():
        if getattr(design, name) != default and all(p.drawn != name for p in design.procedures):
            raise UnsupportedError(
                "None of these methods takes ", named(name), ".", cures=[Cure(drop={name: ...})]
            )
    if design.zero_cells == "replace" and any(
        p.drawn or p.test == "score-exact" for p in design.procedures
    ):
        raise UnsupportedError(
            option(zero_cells="replace"),
            " makes fractional counts, which exact tests and methods that draw cannot use. Keep "
            "it for ml, em-sem and paired.",
        )


def _fingerprint(design: Design, grid: list[Scenario], studies: int) -> str:
    truths = [
        (
            each.cells.round(12).tolist(),
            each._truth.table.round(12).tolist(),
            each._truth.assumptions,
        )
        + ((each.quota.tolist(),) if each._truth.rationed else ())
        for each in grid
    ]
    return hashlib.sha256(repr((__version__, design, truths, studies)).encode()).hexdigest()


def _tasks(design: Design, grid: list[Scenario], sizes: list[int], studies: int) -> Iterator[Task]:
    for i, scenario in enumerate(grid):
        step = design.chunk_size(scenario)
        for patients in sizes:
            for number, start in enumerate(range(0, studies, step)):
                key = i, patients, number
                yield key, partial(run_chunk, design, scenario, key, min(step, studies - start))
