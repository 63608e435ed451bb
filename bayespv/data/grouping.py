"""The groups that one column or rule makes. Each is a set of the study's strata."""

from dataclasses import dataclass

import numpy as np

from bayespv.data.patterns import Array

MAX_SUBGROUPS = 12


@dataclass(frozen=True)
class Grouping:
    column: str
    groups: tuple[str, ...]
    of_stratum: tuple[int, ...]  # each stratum's group

    @property
    def masks(self) -> Array:
        """Mark each group's strata, as (group, stratum)."""
        return np.arange(len(self.groups))[:, None] == np.array(self.of_stratum)
