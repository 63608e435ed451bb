"""Which figures the data identify when nobody was verified in some pattern."""

import copy

import numpy as np

from bayespv.data.patterns import Array, nobody_verified
from bayespv.inference.measures import GlobalContrast, Quantity, to_tables


class Identification:
    """Finds the figures that depend on the disease rate of a pattern with nobody verified.

    The check moves that rate in a table of arbitrary numbers with the study's empty
    patterns, so a coincidence in the real counts cannot pass for identification.
    """

    _possible: Array | None = None

    def __init__(self, counts: Array, *, entangled: Array | bool = False) -> None:
        unknown = np.asarray(nobody_verified(counts).any(axis=-2))
        self._affected = np.asarray(unknown.any(axis=-1))
        # Where entangled, every figure depends on every pattern.
        self._entangled = np.broadcast_to(entangled, self._affected.shape)[self._affected][:, None]
        occupied = counts[self._affected].sum(axis=(-3, -2)) > 0
        arbitrary = np.random.default_rng(0).uniform(1, 2, (3, counts.shape[-1]))
        cells = occupied[:, None, :] * arbitrary[:2]
        moved = (unknown[self._affected] * arbitrary[2] / 2)[:, None, :] * [[1], [-1]]
        self._tables = to_tables(np.stack([cells, cells + moved]))

    @classmethod
    def between(cls, probes: Array | None) -> "Identification":
        """Check one study by two tables, as (2, row, test), that no data could tell apart.

        They must differ, by arbitrary amounts, in every way that the data leave open.
        """
        found = cls.__new__(cls)
        found._affected, found._entangled = np.array(probes is not None), np.array([[False]])
        found._tables = np.empty(0) if probes is None else probes[:, None]
        return found

    def among(self, possible: Array) -> "Identification":
        """Also mark what is undefined when only these entries of the tables can hold patients."""
        found = copy.copy(self)
        found._possible = possible * 1.0
        return found

    def lacking(self, quantity: Quantity | GlobalContrast) -> Array:
        """Mark the values of a figure that are not identified."""
        empty = False if self._possible is None else np.isnan(quantity.values(self._possible))
        if not self._affected.any():
            return np.array(empty)
        before, after = quantity.values(self._tables)
        marks = np.zeros((*self._affected.shape, before.shape[-1]), dtype=bool)
        marks[self._affected] = self._entangled | (np.abs(before - after) > 1e-11)
        return marks | empty

    def keep(self, quantity: Quantity | GlobalContrast, values: Array) -> Array:
        """Return `values` with NaN where the figure is not identified."""
        return np.where(self.lacking(quantity), np.nan, values)
