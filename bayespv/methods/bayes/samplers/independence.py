"""Independence Metropolis sampling, the route that needs no compiling.

Proposals do not depend on the chain, so all of them are weighed in one vectorised call.
The sampler measures its own efficiency, and declines when that is poor.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from bayespv.data.patterns import Array
from bayespv.support.errors import UnsupportedError

Values = dict[str, Array]
# Given a size, returns proposals and the log of target density over proposal density.
Proposal = Callable[[int], tuple[Values, Array]]

_PILOT = 3000
_BLOCK = 20_000
_LEAST_EFFICIENCY = 0.06
_LEAST_AGREEMENT = 0.9
_T_DF = 8


@dataclass
class Chains:
    """Draws with the chains end to end on the first axis, and the sampler's statistics."""

    sampler: str
    values: Values
    statistics: Values = field(default_factory=dict)


def refuse_tuning(sampler: str, tuned: bool) -> None:
    if sampler == "independence" and tuned:
        raise UnsupportedError("tune and target_accept are for NUTS. Drop them, or the sampler.")


def require_run(sampler: str, run: Chains | None) -> None:
    """Refuse to fall back to NUTS when the user named this sampler."""
    if sampler == "independence" and run is None:
        raise UnsupportedError(
            "The independence sampler has no efficient proposal for this posterior. "
            "Use sampler='nuts', or 'auto'."
        )


def efficiency(log_weights: Array) -> float:
    """Return the effective share of importance weights."""
    if not np.isfinite(log_weights.max()):
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / (weights**2).mean())


def tempered_weights(log_weights: Array, least: float) -> tuple[Array, float]:
    """Flatten importance weights until they are `least` efficient; also returns the power."""
    power = 1.0
    while efficiency(power * log_weights) < least and power > 1e-12:
        power *= 0.7
    return special.softmax(power * log_weights), power


def metropolis(log_weights: Array, rng: np.random.Generator) -> Array:
    """Return the index of the proposal that the chain holds after each step."""
    thresholds = (log_weights + rng.standard_exponential(len(log_weights))).tolist()
    weights, held, path = log_weights.tolist(), 0, []
    for step, threshold in enumerate(thresholds):
        if threshold > weights[held]:
            held = step
        path.append(held)
    return np.array(path)


def sample(propose: Proposal, draws: int, chains: int, rng: np.random.Generator) -> Chains | None:
    """Run the chains, thinned to nearly independent draws; None if the proposal is poor."""
    pilot = efficiency(propose(_PILOT)[1])
    if pilot < _LEAST_EFFICIENCY:
        return None
    thin = math.ceil(1.7 / pilot)
    warm_up = 50 * thin
    length = warm_up + draws * thin
    kept, weights, moved = [], [], []
    for _ in range(chains):
        blocks = [propose(min(_BLOCK, length - start)) for start in range(0, length, _BLOCK)]
        log_weights = np.concatenate([block[1] for block in blocks])
        path = metropolis(log_weights, rng)
        index = path[warm_up::thin]
        kept.append({k: np.concatenate([b[0][k] for b in blocks])[index] for k in blocks[0][0]})
        moved.append(index == np.arange(warm_up, length, thin))
        weights.append(log_weights)
    # A pilot can miss the rare heavy weights that show a tail the proposal does not cover.
    if efficiency(np.concatenate(weights)) < max(pilot / 3, _LEAST_EFFICIENCY / 2):
        return None
    values = {name: np.concatenate([chain[name] for chain in kept]) for name in kept[0]}
    return Chains("independence", values, {"accepted": np.concatenate(moved)})


def corrected(
    sampler: str, values: Values, log_weights: Array, rng: np.random.Generator
) -> Chains | None:
    """Pass draws from a copy of the model through a Metropolis step on the model itself.

    `log_weights` is the model's log-density less the copy's, which should be a constant. None
    if it is far from one.
    """
    if efficiency(log_weights) < _LEAST_AGREEMENT:
        return None
    path = metropolis(log_weights, rng)
    accepted = path == np.arange(len(path))
    return Chains(sampler, {k: v[path] for k, v in values.items()}, {"accepted": accepted})


def end_to_end(steps: list[Values], draws: int) -> Values:
    """Lay out the steps of chains that ran side by side, so that R-hat compares whole chains."""
    stacked = {name: np.stack([step[name] for step in steps], axis=1) for name in steps[0]}
    return {name: each.reshape(-1, *each.shape[2:])[:draws] for name, each in stacked.items()}


def packing(
    shapes: dict[str, tuple[int, ...]],
) -> tuple[Callable[[Values], Array], Callable[[Array], Values]]:
    """Return functions from named batches of parameters to the rows of a matrix, and back."""
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1]

    def pack(values: Values) -> Array:
        return np.hstack([values[name].reshape(len(values[name]), -1) for name in shapes])

    def unpack(rows: Array) -> Values:
        parts = zip(shapes, np.split(rows, ends, axis=1), strict=True)
        return {name: part.reshape(len(rows), *shapes[name]) for name, part in parts}

    return pack, unpack


def adapted_proposal(
    log_density: Callable[[Values], Array], start: Values, rng: np.random.Generator
) -> Proposal:
    """Fit a multivariate t to a density on the unit cube, by tempered importance sampling.

    `start` holds rough draws of each parameter. The t lives on the probit scale, where the
    tails of Beta-like posteriors are close to normal.
    """
    pack, unpack = packing({name: value.shape[1:] for name, value in start.items()})
    rough = special.ndtri(np.clip(pack(start), 1e-12, 1 - 1e-12))
    centre, root = rough.mean(axis=0), np.diag(rough.std(axis=0))

    def draw(size: int) -> tuple[Array, Values, Array]:
        unit = rng.standard_normal((size, len(centre)))
        unit /= np.sqrt(rng.chisquare(_T_DF, (size, 1)) / _T_DF)
        points = centre + unit @ root.T
        values = unpack(special.ndtr(points))
        own = -(_T_DF + len(centre)) / 2 * np.log1p((unit**2).sum(axis=1) / _T_DF)
        return points, values, log_density(values) - (points**2).sum(axis=1) / 2 - own

    settled = 0
    for _ in range(40):
        points, _, log_weights = draw(_PILOT)
        if not np.isfinite(log_weights.max()):
            break
        weights, power = tempered_weights(log_weights, 0.08)
        centre = weights @ points
        spread = (points - centre).T @ (weights[:, None] * (points - centre))
        root = np.linalg.cholesky(spread * (1 + 1e-9 * np.eye(len(centre))) + 1e-30)
        settled += power > 0.4
        if settled == 5:
            break
    return lambda size: draw(size)[1:]
