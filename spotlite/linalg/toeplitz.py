"""Products with multilevel Toeplitz matrices, by circulant embedding and the FFT.

column    the matrix's first column, which has an entry for each lag, in the shape of the grid
"""

import functools
from typing import Any

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz
from scipy.sparse.linalg import LinearOperator

from spotlite._types import Array

#: Up to this size, a dense factor of a Kronecker product is faster than an FFT.
DENSE = 400
#: Entries below this share of the largest are rounding error.
NEGLIGIBLE = 1e-14


def separate(column: Array) -> list[Array] | None:
    """The vectors, one per axis, whose outer product is `column`, or None if there are none."""
    peak: Any = np.unravel_index(np.abs(column).argmax(), column.shape)
    scale = column[peak] or 1.0
    parts = [column[(*peak[:k], slice(None), *peak[k + 1 :])] / scale for k in range(column.ndim)]
    parts[0] = parts[0] * scale
    misfit = np.abs(functools.reduce(np.multiply.outer, parts) - column).max()
    return parts if misfit <= 100 * NEGLIGIBLE * abs(scale) else None


class Toeplitz:
    """A symmetric multilevel Toeplitz matrix, as a Kronecker product if it is separable."""

    def __init__(self, column: Array) -> None:
        self.shape, parts = column.shape, separate(column)
        self._whole = None if parts else _Circulant(column)
        self._factors = [toeplitz(c) if len(c) <= DENSE else _Circulant(c) for c in parts or ()]

    def __call__(self, panel: Array) -> Array:
        """The product with (m, k), whose rows go through the grid in C order."""
        if self._whole:
            return np.column_stack([self._whole(v.reshape(self.shape)).ravel() for v in panel.T])
        result = panel
        for factor, size in zip(self._factors, self.shape, strict=True):
            rows = result.reshape(size, -1).T  # each factor moves its axis from first to last
            result = factor(rows) if isinstance(factor, _Circulant) else rows @ factor
        return np.ascontiguousarray(result.reshape(panel.shape[::-1]).T)


class _Circulant:
    """The circulant embedding of a Toeplitz matrix, padded only by its bandwidth."""

    def __init__(self, column: Array) -> None:
        self._inner, band = column.shape, np.abs(column) > NEGLIGIBLE * np.abs(column).max()
        widths = [int(lags.max(initial=0)) for lags in np.nonzero(band)]
        pairs = list(zip(self._inner, widths, strict=True))
        self._outer = [fft.next_fast_len(size + width, real=True) for size, width in pairs]
        lags, wrapped = [np.arange(-width, width + 1) for width in widths], np.zeros(self._outer)
        wrapped[np.ix_(*lags)] = column[np.ix_(*map(np.abs, lags))]
        self._eigenvalues = fft.rfftn(wrapped).real

    def __call__(self, values: Array) -> Array:
        """The product, along the last axes of `values`."""
        spectrum = fft.rfftn(values, self._outer)
        spectrum *= self._eigenvalues
        return fft.irfftn(spectrum, self._outer, overwrite_x=True)[..., *map(slice, self._inner)]


def lag_sums(A: Array, B: Array, shape: tuple[int, ...]) -> Array:
    """The derivative of ⟨A, T B⟩ in each entry of T's column, for two panels on the grid."""
    padded = [fft.next_fast_len(2 * size - 1, real=True) for size in shape]
    pairs = zip(A.T, B.T, strict=True)
    spectra = ([fft.rfftn(v.reshape(shape), padded) for v in pair] for pair in pairs)
    sums = fft.irfftn(sum(a * b.conj() for a, b in spectra), padded)
    # Opposite lags share an entry of the column. Lag zero would be counted twice.
    for axis, size in enumerate(shape):
        sums = sums.take(np.arange(size), axis) + sums.take(-np.arange(size), axis)
        np.moveaxis(sums, axis, 0)[0] /= 2
    return sums


def toeplitz_operator(column: Any) -> LinearOperator:
    """The matrix on a grid of m points whose entry at a lag is ``column[abs(lag)]``.

    >>> toeplitz_operator([2.0, 1.0, 0.0]) @ [1.0, 0.0, 0.0]
    array([2., 1., 0.])

    `column` has an axis for each of the grid's. A product costs O(m log m).
    """
    column = np.asarray(column, dtype=float)
    if column.ndim == 0 or column.size == 0 or not np.isfinite(column).all():
        raise ValueError("column must be an array of finite numbers that is not empty")
    matrix, m = Toeplitz(column), column.size

    def product(vectors: Array) -> Array:
        return matrix(np.asarray(vectors, dtype=float).reshape(m, -1))

    return LinearOperator((m, m), product, product, product, float, product)
