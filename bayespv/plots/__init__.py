"""Plots of studies and results. Each takes Matplotlib axes as ``ax``, and returns them."""

from bayespv.plots.checks import em_trace, predictive_check, tipping_point
from bayespv.plots.design import bias, mechanism, power, verification
from bayespv.plots.estimates import joint, prevalence, ranking
from bayespv.plots.intervals import forest

__all__ = [
    "bias",
    "em_trace",
    "forest",
    "joint",
    "mechanism",
    "power",
    "predictive_check",
    "prevalence",
    "ranking",
    "tipping_point",
    "verification",
]
