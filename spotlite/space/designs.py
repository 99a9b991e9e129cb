"""Space-filling designs in the unit cube."""

import numpy as np

from spotlite._types import Array


def sobol(points: int, dimension: int, rng: np.random.Generator) -> Array:
    """The first points of a scrambled Sobol sequence."""
    from scipy.stats import qmc  # imported late, as it is slow to load

    return qmc.Sobol(dimension, rng=rng).random_base2((points - 1).bit_length())[:points]


def latin_hypercube(points: int, dimension: int, rng: np.random.Generator) -> Array:
    """One point in each of `points` equal slices of every variable."""
    from scipy.stats import qmc

    return qmc.LatinHypercube(dimension, rng=rng).random(points)


BY_NAME = {"sobol": sobol, "lhs": latin_hypercube}
