"""Draws in NumPy of any structure whose variables are probabilities, from a rough guess."""

from collections.abc import Callable

import numpy as np

from bayespv.data.patterns import Array
from bayespv.methods.bayes.samplers import importance
from bayespv.methods.bayes.samplers.chains import Chains, LogDensity, Values, take
from bayespv.methods.bayes.samplers.density import Data
from bayespv.methods.bayes.structure import Structure
from bayespv.methods.bayes.variables import Unconstrained, draw_each

Guess = Callable[[int, np.random.Generator], Values]
_FITTED = 500  # draws of a guess that a first proposal is fitted to, for each part
_PARTS = 24


def unconstrained_density(
    structure: Structure, data: Data, space: Unconstrained, held: Values | None = None
) -> LogDensity:
    """Return the log-density of points; `held` has one value of each variable that they lack."""

    def log_density(points: Array) -> Array:
        values, jacobian = space.values(points)
        for name, each in (held or {}).items():
            values[name] = np.broadcast_to(each, (len(points), *np.shape(each)))
        found = structure.log_density(data, values) + jacobian
        return np.nan_to_num(found, nan=-np.inf, neginf=-np.inf)

    return log_density


@np.errstate(all="ignore")
def propose(
    structure: Structure,
    data: Data,
    near: Guess | None,
    wide: Guess,
    size: int,
    rng: np.random.Generator,
) -> Chains | None:
    """Adapt a proposal from a guess `near` a single mode, or from a `wide` one; or else temper."""
    exact = structure.conjugate(data)
    space = Unconstrained({k: v for k, v in structure.variables(data).items() if k not in exact})
    if space.size > importance.MOST_DIMENSIONS:
        return None
    # The conjugate variables are independent of the rest, so any value of theirs will do.
    drawn, points, sampler = draw_each(exact, size, rng), None, "independence"
    target = unconstrained_density(structure, data, space, take(drawn, 0))
    for guess, parts in ((near, 1), (wide, _PARTS)):
        if points is None and guess is not None:
            rough = space.points(guess(_FITTED * parts, rng))
            points = importance.by_adapting(target, rough, parts, size, rng)
    if points is None:
        effort, sampler = importance.THOROUGH, "tempering"
        rough = space.points(wide(effort.chains * effort.least_steps, rng))
        points, mixed = importance.by_tempering(target, rough, size, effort, rng)
        if not mixed:
            return None
    values = space.values(points)[0] | drawn
    return Chains(sampler, values, {}, structure.log_densities(data, values))
