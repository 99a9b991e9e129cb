"""Radial basis functions of r = ε ‖x − x'‖, with the signs that make them conditionally definite.

Each is positive definite on the weights that annihilate polynomials up to its `degree`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from spotlite._types import Array
from spotlite.kernels import builders


class Radial(NamedTuple):
    of_square: Callable[[Array], Array]
    degree: int

    def cross(self, A: Array, B: Array) -> Array:
        """Its values between points that have been multiplied by ε, (m, n)."""
        squares, d = np.empty((len(A), len(B))), A.shape[1]
        A, Bt = np.ascontiguousarray(A), np.ascontiguousarray(B.T)
        builders.distances(A, Bt, np.ones(d), np.zeros(d, dtype=bool), None, squares)
        return self.of_square(squares)


def _cubic(squares: Array) -> Array:
    return squares * np.sqrt(squares)


def _thin_plate(squares: Array) -> Array:
    return xlogy(squares / 2, squares)


def _linear(squares: Array) -> Array:
    return -np.sqrt(squares)


def _multiquadric(squares: Array) -> Array:
    return -np.sqrt(1 + squares)


def _inverse_multiquadric(squares: Array) -> Array:
    return 1 / np.sqrt(1 + squares)


BY_NAME = {
    "cubic": Radial(_cubic, 1),
    "thin_plate": Radial(_thin_plate, 1),
    "linear": Radial(_linear, 0),
    "multiquadric": Radial(_multiquadric, 0),
    "inverse_multiquadric": Radial(_inverse_multiquadric, -1),
}
#: SciPy's name is taken too.
BY_NAME["thin_plate_spline"] = BY_NAME["thin_plate"]
