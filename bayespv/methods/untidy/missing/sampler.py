"""Nearly independent draws from the saturated posterior of a study with missing results.

Data augmentation alone mixes at the rate of the missing information. So each of its steps is
followed by a Hamiltonian one on the observed likelihood, in many chains at once. The first
serves the long tails of empty cells, and the second the ridges that loose records make.
"""

import math

import numpy as np

from bayespv.data.patterns import Array
from bayespv.inference.measures import to_tables
from bayespv.methods.bayes import conjugate
from bayespv.methods.untidy.missing import em
from bayespv.methods.untidy.missing.table import UNVERIFIED, Table, by_status, fitting_cells
from bayespv.methods.untidy.missing.tree import Tree

CHAINS = 200
_TUNING, _TRIAL = 8, 12
_ACCEPTANCE, _PATH, _MOST_LEAPS = 0.8, 1.6, 12
_MEMORY, _MOST_THINNING = 0.15, 10


def default_weights(table: Table) -> Array:
    """Return the design-based prior weight of each pattern's cells, as (1, pattern).

    A pattern's patients are estimated from the results alone. Its verified patients are those
    with every result, since only they show that pattern's own disease rate.
    """
    counts = table.counts.sum(axis=0)
    blind = fitting_cells(table.results, np.full_like(table.status, UNVERIFIED))
    patients = em.maximise(by_status(blind)[:, 0], counts, 1e-10, 200).cells
    verified = by_status((counts * (table.fits.sum(axis=1) == 1)) @ table.fits).sum(axis=0)
    return conjugate.default_weights(np.stack([verified, 0 * verified, patients - verified])[None])


class _Chains:
    """One stratum's chains, tuned and warmed up; `memory` is the correlation of kept draws."""

    def __init__(self, tree: Tree, rng: np.random.Generator) -> None:
        self._tree, self._rng = tree, rng
        self.thinning, self.memory = 1, 0.0
        if tree.exact:
            return
        mode, self._root = tree.laplace()
        self._points = mode + rng.standard_normal((CHAINS, len(mode))) @ self._root
        self._step = len(mode) ** -0.25
        for _ in range(_TUNING):
            self._step *= math.exp(1.5 * (self._sweep() - _ACCEPTANCE))
        trial = self._run(_TRIAL)
        memories = [_memory(trial, lag) for lag in range(1, _MOST_THINNING + 1)]
        while self.thinning < _MOST_THINNING and memories[self.thinning - 1] > _MEMORY:
            self.thinning += 1
        self.memory = memories[self.thinning - 1]
        self._run(3)

    @np.errstate(all="ignore")
    def _sweep(self) -> float:
        """Move every chain, and return the share of Hamiltonian steps that were accepted."""
        tree, rng, root = self._tree, self._rng, self._root
        start = points = tree.augment(self._points, rng)
        # Steps of many sizes, since the curvature changes from place to place.
        step = self._step * rng.uniform(0.5, 1.3, (CHAINS, 1))
        momentum = rng.standard_normal(start.shape)
        before = tree.log_density(start) - (momentum**2).sum(axis=1) / 2
        force = tree.gradient(points) @ root.T * (step / 2)
        for _ in range(min(math.ceil(_PATH / self._step), _MOST_LEAPS)):
            momentum += force
            points = points + step * momentum @ root
            force = tree.gradient(points) @ root.T * (step / 2)
            momentum += force
        after = tree.log_density(points) - (momentum**2).sum(axis=1) / 2
        taken = after - before + rng.standard_exponential(CHAINS) > 0
        self._points = np.where(taken[:, None], points, start)
        return float(taken.mean())

    def _run(self, steps: int) -> Array:
        kept = []
        for _ in range(steps):
            for _ in range(self.thinning):
                self._sweep()
            kept.append(self._tree.cells(self._points))
        return np.array(kept)

    def draw(self, steps: int) -> Array:
        """Return the cells within the stratum, as (step, chain, cell)."""
        if self._tree.exact:
            points = self._tree.draw(steps * CHAINS, self._rng)
            return self._tree.cells(points).reshape(steps, CHAINS, -1)
        return self._run(steps)


def _memory(cells: Array, lag: int) -> float:
    """Return the greatest rank autocorrelation among the entries of the tests' tables."""
    entries = to_tables(by_status(cells)).reshape(len(cells) * CHAINS, -1)
    ranks = entries.argsort(axis=0).argsort(axis=0).reshape(len(cells), CHAINS, -1)
    scores = (ranks - ranks.mean()) / ranks.std()
    return float((scores[lag:] * scores[:-lag]).mean(axis=(0, 1)).max())


class Sampler:
    """The strata are independent given their shares of the patients, which are Dirichlet."""

    def __init__(self, table: Table, weights: Array | float, rng: np.random.Generator) -> None:
        strata, patterns = len(table.counts), table.fits.shape[1] // 2
        prior = np.tile(np.broadcast_to(weights, (1, patterns))[0], 2) / strata
        self._rng, self._shapes = rng, table.counts.sum(axis=1) + prior.sum()
        trees = [Tree(table.fits, counts, prior) for counts in table.counts]
        self._strata = [_Chains(tree, rng) for tree in trees]
        self.exact = all(tree.exact for tree in trees)
        self.thinning = max(chains.thinning for chains in self._strata)
        # A stratum's slowness matters as far as the stratum does.
        self.memory = float(np.average([c.memory for c in self._strata], weights=self._shapes))

    def draw(self, size: int, *, by_chain: bool = True) -> Array:
        """Return (draw, stratum, 2, pattern): whole chains end to end, or else step by step."""
        steps = math.ceil(size / CHAINS)
        within = np.stack([chains.draw(steps) for chains in self._strata], axis=2)
        if by_chain:
            within = within.swapaxes(0, 1)
        within = within.reshape(steps * CHAINS, *within.shape[2:])[:size]
        return by_status(within * self._rng.dirichlet(self._shapes, size)[..., None])
