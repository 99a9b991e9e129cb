"""Saddle-point systems by the null-space method (Bindel, "Computing with kernels", 2025).

    ⎡ A   P ⎤ ⎡ c ⎤   ⎡ f ⎤
    ⎣ Pᵀ  0 ⎦ ⎣ d ⎦ = ⎣ g ⎦

P    (n, p), of full rank: the polynomial tail of an RBF model
Z    a basis of the null space of Pᵀ, so that ZᵀAZ has a Cholesky factor
U    p rows, the anchors, in which P is well conditioned: a unisolvent set

For the first rows, Z is orthonormal, from the QR factorization of P. A later row i adds the column
``eᵢ − e_U P_U⁻ᵀ pᵢ``. That leaves the earlier columns as they are, so the factor can grow.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import lapack, qr

from spotlite._types import Array, Indices
from spotlite.linalg.cholesky import Cholesky


@dataclass(frozen=True)
class Saddle:
    reflectors: tuple[Array, Array]  # the Householder QR of P's first rows, in LAPACK's form
    anchors: Indices
    inverse: Array  # P_U⁻¹
    anchored: Array  # the anchors' columns of A, (n, p)
    later: Array  # P_U⁻ᵀ pᵢ for each later row, (p, m)
    factor: Cholesky | None  # None while Z has no column

    @classmethod
    def of(cls, A: Array, P: Array) -> Self:
        """Factorize, in O(n³)."""
        p = P.shape[1]
        reflectors = qr(P, mode="raw")[0] if p else (P, np.zeros(0))
        anchors = qr(P.T, mode="r", pivoting=True)[1][:p] if p else np.zeros(0, dtype=np.intp)
        parts = np.linalg.inv(P[anchors]), A[:, anchors], np.zeros((p, 0))
        saddle = cls(reflectors, anchors, *parts, None)
        if len(A) == p:
            return saddle
        return replace(saddle, factor=Cholesky.of(saddle.reduce(saddle.reduce(A).T)))

    def extend(self, cross: Array, corner: Array, P_new: Array) -> Self | None:
        """With m more rows of A, ``[crossᵀ, corner]``, in O(n²m). None if the step breaks down."""
        shares, at_anchors = self.inverse.T @ P_new.T, cross[self.anchors]
        images = cross - self.anchored @ shares  # A × the new columns of Z, in the old rows
        among = corner - at_anchors.T @ shares - shares.T @ images[self.anchors]
        if not (factor := self.factor and self.factor.extend(self.reduce(images), among)):
            return None
        anchored, later = np.vstack([self.anchored, at_anchors.T]), np.hstack([self.later, shares])
        return replace(self, anchored=anchored, later=later, factor=factor)

    def solve(self, f: Array, g: Array) -> tuple[Array, Array]:
        """Solve Ac + Pd = f and Pᵀc = g, for f of shape (n, k) and g of (p, k), in O(n²k)."""
        particular, c = self.inverse.T @ g, np.zeros(f.shape)
        if self.factor:
            c = self.expand(self.factor.backward(self.whiten(f - self.anchored @ particular)))
        c[self.anchors] += particular
        return c, self.inverse @ (f[self.anchors] - self.anchored.T @ c)

    def whiten(self, f: Array) -> Array:
        """R⁻ᵀZᵀf, where ZᵀAZ = RᵀR."""
        return self.factor.forward(self.reduce(f)) if self.factor else f[:0]

    def reduce(self, f: Array) -> Array:
        """Zᵀf."""
        first, p = self.reflectors[0].shape
        later = f[first:] - self.later.T @ f[self.anchors]
        return np.vstack([self._rotate(f[:first], "T")[p:], later])

    def expand(self, w: Array) -> Array:
        """Zw."""
        first, p = self.reflectors[0].shape
        early, later = np.pad(w[: first - p], [(p, 0), (0, 0)]), w[first - p :]
        c = np.vstack([self._rotate(early, "N"), later])
        c[self.anchors] -= self.later @ later
        return c

    def _rotate(self, f: Array, transposed: str) -> Array:
        if len(self.anchors) == 0:
            return f
        # LAPACK writes to the reflectors while it works, and they may be shared or read-only.
        copies = (np.array(part, order="F") for part in self.reflectors)
        return lapack.dormqr("L", transposed, *copies, f, 64 * (f.shape[1] + 65))[0]
