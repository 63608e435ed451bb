"""One stratum's posterior under a Dirichlet prior, as a tree of binary splits of the cells.

Each split is on a test or on the status, and has its own Beta prior. A record whose cells make
up one branch adds to the splits above it, with nothing imputed. So the posterior is exact when
every record does, as when each test is given only after the one before. The others are loose.
"""

import numpy as np
from scipy import special

from bayespv.data.patterns import Array, count_tests, positives
from bayespv.methods.untidy.missing import em
from bayespv.methods.untidy.missing.table import share_out

_TINY = 1e-280


def _grow(fits: Array, counts: Array) -> Array:
    """Return (node, cell), with the children of node i at 2i + 1 and 2i + 2.

    Each node splits on whatever is known for most of the patients who may belong to it.
    """
    size = fits.shape[1]
    results = np.tile(positives(count_tests(fits) - 1).T, 2) > 0
    sides = np.vstack([results, np.arange(size) < size // 2])
    known = (fits @ sides.T == 0) | (fits @ ~sides.T == 0)
    nodes = [np.ones(size, dtype=bool)]
    for i in range(size - 1):
        node = nodes[i]
        unused = (sides & node).any(axis=1) & (~sides & node).any(axis=1)
        patients = (counts * (fits @ node) / fits.sum(axis=1)) @ known
        side = sides[np.argmax(np.where(unused, patients, -1))]
        nodes += [node & side, node & ~side]
    return np.array(nodes, dtype=float)


class Tree:
    """Points are the log-odds of the splits, as (chain, split)."""

    def __init__(self, fits: Array, counts: Array, prior: Array) -> None:
        fits, counts = fits[counts > 0], counts[counts > 0]
        self._all = np.vstack([fits, np.eye(len(prior))]), np.concatenate([counts, prior])
        self._prior = prior
        self._nodes = nodes = _grow(fits, counts)
        self._left, self._right = nodes[1::2], nodes[2::2]
        sizes = nodes.sum(axis=1)
        self._within = (nodes @ nodes.T == sizes[:, None]).astype(float)
        # A record's pieces are the largest branches that lie wholly among its cells.
        pieces = fits @ nodes.T == sizes
        pieces[:, 1:] &= ~pieces[:, np.arange(len(nodes) - 1) // 2]
        loose = pieces.sum(axis=1) > 1
        self._shapes = nodes @ prior + counts[~loose] @ pieces[~loose] @ self._within
        self._fits, self._counts = fits[loose], counts[loose]
        self._pieces = [np.flatnonzero(row) for row in pieces[loose]]
        self.exact = not loose.any()

    def _logs(self, points: Array) -> tuple[Array, Array]:
        """Return the log chance of each split's two sides."""
        left = np.minimum(points, 0) - np.log1p(np.exp(-np.abs(points)))
        return left, left - points

    def _cells(self, left: Array, right: Array) -> Array:
        return np.exp(left @ self._left + right @ self._right) + _TINY

    def cells(self, points: Array) -> Array:
        return self._cells(*self._logs(points))

    def log_density(self, points: Array) -> Array:
        left, right = self._logs(points)
        loose = np.log(self._cells(left, right) @ self._fits.T) @ self._counts
        return left @ self._shapes[1::2] + right @ self._shapes[2::2] + loose

    def gradient(self, points: Array) -> Array:
        left, right = self._logs(points)
        cells = self._cells(left, right)
        expected = cells * (self._counts / (cells @ self._fits.T) @ self._fits)
        first = expected @ self._left.T + self._shapes[1::2]
        second = expected @ self._right.T + self._shapes[2::2]
        return first - (first + second) * np.exp(left)

    def draw(self, size: int, rng: np.random.Generator, extra: Array | float = 0.0) -> Array:
        """Draw the splits, given the records that are not loose and `extra` in each node."""
        shapes = np.broadcast_to(self._shapes + extra, (size, len(self._nodes)))[:, 1:]
        # The logarithm of a Gamma variable, in a form that a small shape cannot underflow.
        logs = np.log(rng.standard_gamma(shapes + 1))
        logs -= rng.standard_exponential(shapes.shape) / shapes
        return logs[:, ::2] - logs[:, 1::2]

    def augment(self, points: Array, rng: np.random.Generator) -> Array:
        """Take a step of data augmentation, imputing no more than puts each record on a branch."""
        masses = self.cells(points) @ self._nodes.T
        placed = np.zeros(masses.shape)
        for patients, pieces in zip(self._counts, self._pieces, strict=True):
            placed[:, pieces] += share_out(patients, masses[:, pieces], rng)
        return self.draw(len(points), rng, placed @ self._within)

    def laplace(self) -> tuple[Array, Array]:
        """Return the mode, and a matrix that turns rows of standard normals to its spread."""
        # On this scale the prior counts as so many more patients in each cell.
        cells = np.maximum(em.maximise(*self._all, 1e-8, 200).cells, self._prior)
        cells /= cells.sum()
        mode = np.log(self._left @ cells) - np.log(self._right @ cells)
        chance = special.expit(mode)[:, None]
        slopes = cells * (self._left * (1 - chance) - self._right * chance)
        curvature = slopes @ em.observed_information(*self._all, cells) @ slopes.T
        return mode, np.linalg.inv(np.linalg.cholesky(curvature))
