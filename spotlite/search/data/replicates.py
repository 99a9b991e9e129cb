"""Repeats at one point become one observation of more weight, so the matrix does not grow.

firsts    (n,), for each row the first that is at the same point
"""

import numpy as np

from spotlite._types import Array, Indices, Mask

#: From this many repeats on, the noise is estimated from their scatter and is not fitted.
LEAST_REPEATS = 5
#: The weight of a single observation is kept between 1 / MAX_WEIGHT and MAX_WEIGHT.
MAX_WEIGHT = 1e6


def first_at_each_point(firsts: Indices, usable: Mask) -> Mask:
    """The first usable row at each point."""
    rows, chosen = np.flatnonzero(usable), np.zeros(len(usable), dtype=bool)
    chosen[rows[np.unique(firsts[rows], return_index=True)[1]]] = True
    return chosen


def firsts_among(firsts: Indices, kept: Mask) -> Indices:
    """`firsts`, with the first kept row at each point in place of one that is not kept."""
    rows, replacements = np.flatnonzero(first_at_each_point(firsts, kept)), np.arange(len(firsts))
    replacements[firsts[rows]] = rows
    return replacements[firsts]


def pool(
    y: Array, variances: Array, firsts: Indices, usable: Mask
) -> tuple[Array, Array | None, float | None]:
    """For each row the mean at its point and that mean's weight, and the noise at weight one.

    A row without a variance gets the median of the first told ones.
    """
    told = variances[usable & (variances > 0)][:9]  # only the first, so that the unit is stable
    noise = float(np.median(told)) if len(told) else None
    each = usable.astype(float)
    if noise:
        relative = np.clip(np.nan_to_num(variances / noise, nan=1.0), 1 / MAX_WEIGHT, MAX_WEIGHT)
        each /= relative
    weights = np.bincount(firsts, each)[firsts].astype(float)
    shares = np.divide(each, weights, where=usable, out=np.zeros(len(y)))
    means = np.where(weights > 0, np.bincount(firsts, shares * np.where(usable, y, 0))[firsts], y)
    if not noise and (repeats := usable.sum() - len(np.unique(firsts[usable]))) >= LEAST_REPEATS:
        scatter = (y - means)[usable & (weights > 1)]
        if 1e-14 * np.abs(means[usable]).max() < np.abs(scatter).max() < 1e150:
            noise = float(scatter @ scatter / repeats)
    return means, None if (weights[usable] == 1).all() else weights, noise
