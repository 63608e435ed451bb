"""A posterior's draws, as the rest of the package reads them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayespv.data.patterns import Array
from bayespv.data.study import Study
from bayespv.inference.identification import Identification
from bayespv.inference.likelihoods import join_cells
from bayespv.inference.measures import to_tables
from bayespv.methods.bayes import conjugate
from bayespv.methods.bayes.groups import TABLE_GROUP, flat
from bayespv.methods.bayes.sample import Sample


@dataclass(eq=False)
class LabelledDraws:
    study: Study
    groups: dict[str, xr.Dataset]  # as ArviZ has them
    withhold: Identification | None
    model: Any = None  # a loaded fit has none

    @property
    def chains(self) -> int:
        return self.groups["posterior"].sizes["chain"]

    @cached_property
    def sample(self) -> Sample:
        stored = self.groups[TABLE_GROUP]
        drawn = stored["cells" if "cells" in stored else "tables"].to_numpy()
        drawn = drawn.reshape(-1, *drawn.shape[2:])
        return Sample(to_tables(drawn) if "cells" in stored else drawn, self.withhold)

    def probabilities(self) -> tuple[Array, Array, Array]:
        """Return each pattern's share, rate among the verified, and chance of verification."""
        table = self.groups[TABLE_GROUP]
        shares, rates, chances = (
            flat(table, name, self.study)
            for name in ("pattern_share", "positive_rate", "verification")
        )
        return shares, rates, chances

    def at_random(self) -> Sample:
        """Return what the same draws give if the unverified are like the verified."""
        shares, rates, _ = self.probabilities()
        return Sample(to_tables(join_cells(shares, rates).sum(axis=-3)), self.withhold)

    def completed(self) -> Array:
        """Return each draw's completed table."""
        counts, posterior = self.study.counts, self.groups["posterior"]
        none = np.zeros((len(self.sample.tables), *counts[:, 0].shape), int)
        latent = {"unverified_diseased": none}
        for name in ("unverified_diseased", "verified_diseased"):
            if name in posterior:
                latent[name] = flat(posterior, name, self.study)
        return conjugate.complete_tables(counts, latent)
