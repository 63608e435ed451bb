"""What the records leave open: the changes to the cells that the likelihood cannot see."""

import numpy as np
from scipy import linalg

from bayespv.data.patterns import Array
from bayespv.inference.measures import to_tables
from bayespv.methods.untidy.missing.table import by_status

_ROUNDING = 1e-9


def open_directions(fits: Array, counts: Array, cells: Array) -> Array:
    """Project on the changes to fitted cells that alter no chance of a record that was seen.

    Returns (..., cell, cell). Cells at zero stay there.
    """
    kinds, size = fits.shape
    marks = np.concatenate([counts > 0, cells == 0], axis=-1).reshape(-1, kinds + size)
    packed = np.ascontiguousarray(np.packbits(marks, axis=-1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, own = np.unique(keys, return_index=True, return_inverse=True)
    held = np.vstack([fits, np.eye(size)])
    values, vectors = np.linalg.eigh((held.T * marks[first, None, :]) @ held)
    vectors = vectors * (values < _ROUNDING)[:, None, :]
    return (vectors @ vectors.swapaxes(-1, -2))[own].reshape(*cells.shape, size)


def arbitrary_move(directions: Array) -> Array:
    """Return the change to the tables from a move along every stratum's open directions."""
    amounts = np.random.default_rng(0).uniform(-1, 1, (*directions.shape[-3:-1], 1))
    return to_tables(by_status((directions @ amounts)[..., 0].sum(axis=-2)))


def probes(cells: Array, directions: Array) -> Array | None:
    """Return two tables that the data cannot tell apart, or None if there are no such."""
    move = arbitrary_move(directions)
    largest = np.abs(move).max()
    if largest < _ROUNDING:
        return None
    # Arbitrary numbers, so that a coincidence in the counts cannot pass for identification.
    pooled = by_status(cells.sum(axis=0))
    tables = to_tables(np.random.default_rng(1).uniform(1, 2, pooled.shape) * pooled.any(axis=0))
    return np.stack([tables, tables + np.where(np.abs(move) < _ROUNDING, 0, move) / largest / 2])


def undefined_entries(replicate_directions: Array, directions: Array) -> Array:
    """Mark the open entries of the tables, in each replicate that leaves more open than its study.

    The others keep theirs, since a ratio of sensitivities can be identified when no entry is.
    """
    moves = arbitrary_move(replicate_directions)
    flat = moves.reshape(len(moves), -1)
    own = to_tables(by_status(directions.sum(axis=0))).reshape(-1, flat.shape[1])
    _, sizes, axes = linalg.svd(own)
    beyond = flat @ axes[np.count_nonzero(sizes > _ROUNDING) :].T
    return (np.abs(beyond) > _ROUNDING).any(axis=-1)[:, None, None] & (np.abs(moves) > _ROUNDING)
