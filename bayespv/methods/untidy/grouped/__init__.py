"""The kernels for separate indeterminate results and for clusters, alone or together.

Both are studies of any set of patterns, each with its own disease rate in each stratum. The
kernels assume missing at random and a perfect reference.
"""

from bayespv.methods.untidy.grouped.draws import impute, saturated_draws
from bayespv.methods.untidy.grouped.likelihood import estimate

__all__ = ["estimate", "impute", "saturated_draws"]
