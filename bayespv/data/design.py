"""What kind of study a table of counts is, for one study or a batch."""

import numpy as np

from bayespv.data.patterns import (
    Array,
    count_tests,
    nobody_verified,
    pairs,
    positives,
    share,
    split,
    times,
)

# The shares of a variance that strata may hide before intervals get too short. They are reached
# with about five, and about eight, verified patients in each stratum and pattern.
_TOO_THIN_FOR_SCORE = 0.15
_TOO_THIN_UNPOOLED = 0.10


def is_screen_positive(counts: Array) -> Array:
    """Mark the studies in which patients with every test negative were never verified."""
    diseased, healthy, unverified = split(counts.sum(axis=-3))
    verified = diseased + healthy
    return (verified[..., -1] == 0) & (unverified[..., -1] > 0) & (verified.sum(axis=-1) > 0)


def _hidden_variance(counts: Array) -> Array:
    """Return the share of a figure's variance that the verified patients cannot show.

    A rate estimated from m patients shows (m - 1)/m of its own variance. The figures are those
    of each test's positives and negatives, and of each pair's discordant patients.
    """
    results = positives(count_tests(counts))
    discordant = [results[:, [j]] != results[:, [k]] for j, k in pairs(count_tests(counts))]
    members = np.hstack([results, 1 - results, *discordant])
    patients, verified = counts.sum(axis=-2) * 1.0, counts[..., :2, :].sum(axis=-2) * 1.0
    variance = share(patients**2, verified).sum(axis=-2)
    hidden = share(patients * (patients - verified), verified**2).sum(axis=-2)
    return share(times(hidden, members), times(variance, members))


def _hidden_by_strata(counts: Array) -> Array:
    if counts.shape[-3] == 1:
        return np.zeros(counts.shape[:-3])
    lost = _hidden_variance(counts) - _hidden_variance(counts.sum(axis=-3, keepdims=True))
    return lost.max(axis=-1)


def thin_strata(counts: Array) -> Array:
    """Mark the studies whose strata have too few verified patients for the score method."""
    return np.asarray(_hidden_by_strata(counts) > _TOO_THIN_FOR_SCORE)


def needs_pooling(counts: Array) -> Array:
    """Mark the studies whose many strata or tests leave too few verified in each pattern."""
    many = counts.shape[-3] > 1 or count_tests(counts) > 3
    return np.asarray((has_gaps(counts) & many) | (_hidden_by_strata(counts) > _TOO_THIN_UNPOOLED))


def has_gaps(counts: Array) -> Array:
    """Mark the studies that, other than by design, verified nobody in some stratum and pattern."""
    unknown = nobody_verified(counts)
    # What a screen-positive design leaves out on purpose is withheld, not extrapolated.
    unknown[..., -1] &= ~is_screen_positive(counts)[..., None]
    return np.asarray(unknown.any(axis=(-2, -1)))
