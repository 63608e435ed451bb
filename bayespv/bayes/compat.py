"""Every difference between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from bayespv.patterns import Array


@cache
def arviz() -> Any:
    """Import ArviZ without the notice that version 0.23 prints."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz


@cache
def pymc() -> Any:
    arviz()
    import pymc

    return pymc


def _legacy() -> bool:
    return bool(arviz().__version__.startswith("0."))


def to_idata(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return an `InferenceData` or a `DataTree`, whichever this ArviZ takes."""
    return arviz().InferenceData(**groups) if _legacy() else xr.DataTree.from_dict(dict(groups))


def groups_of(idata: Any) -> dict[str, xr.Dataset]:
    if isinstance(idata, xr.DataTree):
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def set_group(idata: Any, name: str, dataset: xr.Dataset) -> None:
    if isinstance(idata, xr.DataTree):
        idata[name] = xr.DataTree(dataset)
    elif name in idata.groups():
        setattr(idata, name, dataset)
    else:
        idata.add_groups({name: dataset})


def _per_figure(function: str, draws: Array, **options: Any) -> Array:
    # ArviZ would log a complaint about a withheld figure, so it gets zeros in its place.
    usable = np.isfinite(draws).all(axis=(0, 1))
    data = xr.Dataset({"x": (("chain", "draw", "figure"), np.where(usable, draws, 0))})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found = getattr(arviz(), function)(data, **options)["x"].transpose(..., "figure")
    return np.where(usable, found, np.nan)


def diagnostics(draws: Array) -> dict[str, Array]:
    """Return ArviZ's diagnostics of draws shaped (chain, draw, figure)."""
    return {
        "mcse": _per_figure("mcse", draws),
        "ess_bulk": _per_figure("ess", draws, method="bulk"),
        "r_hat": _per_figure("rhat", draws),
    }


def convergence(draws: Array) -> tuple[Array, Array]:
    """Return R-hat and the bulk effective sample size."""
    return _per_figure("rhat", draws), _per_figure("ess", draws, method="bulk")


def hdi(draws: Array, level: float) -> Array:
    """Return highest-density intervals, as (2, figure)."""
    return _per_figure("hdi", draws, **{"hdi_prob" if _legacy() else "prob": level})


@contextmanager
def hushed() -> Iterator[None]:
    """Silence the samplers' chatter; our own diagnostics say what matters."""
    loggers = [logging.getLogger(name) for name in ("pymc", "pytensor")]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)
