"""Matrices that are known by their products with panels: (n, k) arrays of k vectors."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spotlite._types import Array

Product = Callable[[Array], Array]


class Operator(NamedTuple):
    size: int
    times: Product

    @classmethod
    def of(cls, matrix: Any, name: str = "A", size: int | None = None) -> "Operator":
        """Check and wrap a user's matrix. Symmetry is tested with two random vectors."""
        if isinstance(matrix, Operator):
            return matrix
        if isinstance(matrix, np.ndarray) or not hasattr(matrix, "dtype"):
            matrix = np.asarray(matrix)
        if np.dtype(matrix.dtype).kind not in "biuf":
            raise TypeError(f"{name} must be a real array, sparse matrix or LinearOperator")
        shape = tuple(matrix.shape)
        if len(shape) != 2 or not 0 < shape[0] == shape[1] == (size or shape[0]):
            wanted = f"of size {size}" if size else "that is not empty"
            raise ValueError(f"{name} must be a square matrix {wanted}, got the shape {shape}")
        operator = cls(shape[0], lambda panel: np.asarray(matrix @ panel, dtype=float))
        pair = np.random.default_rng(0).standard_normal((shape[0], 2))
        if not np.isfinite(images := operator.times(pair)).all():
            raise ValueError(f"{name} contains NaN or infinity")
        asymmetry = abs(pair[:, 0] @ images[:, 1] - pair[:, 1] @ images[:, 0])
        if asymmetry > 1e-4 * np.linalg.norm(images):
            raise ValueError(f"{name} is not symmetric")
        return operator

    def panel(self, vectors: Any, name: str = "B") -> Array:
        """Check a user's vector or panel, and return a copy of shape (n, k)."""
        panel = np.asarray(vectors)
        if panel.dtype.kind not in "biuf" or not np.isfinite(panel).all():
            raise ValueError(f"{name} must hold finite real numbers")
        if panel.ndim not in (1, 2) or len(panel) != self.size:
            message = f"{name} must be a vector or a panel of {self.size} rows: {panel.shape}"
            raise ValueError(message)
        return np.array(panel if panel.ndim == 2 else panel[:, None], dtype=float, order="C")

    def columns(self, indices: Any) -> Array:
        return self.times((np.arange(self.size)[:, None] == indices).astype(float))
