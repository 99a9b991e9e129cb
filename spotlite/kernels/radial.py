"""Radial basis functions of r = ε ‖x − x'‖, signed to be conditionally positive definite.

Each is positive definite on coefficients that are orthogonal to the polynomials up to its `degree`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from spotlite._types import Array
from spotlite.kernels import loops


class Radial(NamedTuple):
    of_square: Callable[[Array], Array]
    slope: Callable[[Array], Array]  # The derivative in r², for r > 0.
    degree: int

    def cross(self, A: Array, B: Array) -> Array:
        """The values between points that have already been multiplied by ε, (m, n)."""
        return self.of_square(_squares(A, B))

    def slopes(self, A: Array, B: Array) -> Array:
        """The derivatives in r², set to zero where two points coincide."""
        squares = _squares(A, B)
        return np.where(squares > 0, self.slope(np.maximum(squares, 1e-300)), 0.0)


def _squares(A: Array, B: Array) -> Array:
    squares, d = np.empty((len(A), len(B))), A.shape[1]
    A, Bt = np.ascontiguousarray(A), np.ascontiguousarray(B.T)
    loops.distances(A, Bt, np.ones(d), np.zeros(d, dtype=bool), None, squares)
    return squares


BY_NAME = {
    "cubic": Radial(lambda s: s * np.sqrt(s), lambda s: 1.5 * np.sqrt(s), 1),
    "thin_plate": Radial(lambda s: xlogy(s / 2, s), lambda s: (np.log(s) + 1) / 2, 1),
    "linear": Radial(lambda s: -np.sqrt(s), lambda s: -0.5 / np.sqrt(s), 0),
    "multiquadric": Radial(lambda s: -np.sqrt(1 + s), lambda s: -0.5 / np.sqrt(1 + s), 0),
    "inverse_multiquadric": Radial(lambda s: (1 + s) ** -0.5, lambda s: -0.5 * (1 + s) ** -1.5, -1),
}
#: SciPy's name for it is accepted too.
BY_NAME["thin_plate_spline"] = BY_NAME["thin_plate"]
