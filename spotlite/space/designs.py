"""Space-filling designs in the unit cube."""

import numpy as np

from spotlite._types import Array, Mask


def sobol(points: int, dimension: int, rng: np.random.Generator) -> Array:
    """The first points of a scrambled Sobol sequence."""
    from scipy.stats import qmc  # imported late, as it is slow to load

    return qmc.Sobol(dimension, rng=rng).random_base2((points - 1).bit_length())[:points]


def latin_hypercube(points: int, dimension: int, rng: np.random.Generator) -> Array:
    """One point in each of `points` equal slices of every variable."""
    from scipy.stats import qmc

    return qmc.LatinHypercube(dimension, rng=rng).random(points)


def stratified(points: int, dimension: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube too, for which the first `ask` need not wait until `scipy.stats` loads."""
    slices = rng.permuted(np.tile(np.arange(points), (dimension, 1)), axis=1).T
    return (slices + rng.random((points, dimension))) / points


BY_NAME = {"sobol": sobol, "lhs": latin_hypercube}


def representatives(X: Array, factors: Mask, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` rows of X: the one nearest to each k-means centre.

    Unlike a maximin design, this keeps away from the boundary.
    """
    from scipy.cluster.vq import kmeans, vq

    if len(X := np.unique(X, axis=0)) <= count:
        return X
    columns = zip(X.T, factors, strict=True)
    encoded = [x[:, None] == np.unique(x) if f else x / (np.ptp(x) or 1) for x, f in columns]
    features = np.column_stack(encoded).astype(float)  # factors are one-hot
    centres = kmeans(features, count, iter=1, rng=rng)[0]
    return X[vq(centres, features)[0]]
